"""How often a result is worse than the plain mean after the true shifts: `python harm.py [FIRST_SEED [COUNT]]`."""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from cases import Case, score
from intruders import EVENTS, Film, film
from tables import print_table

import napari_turbulence as nt

# Decibels and pixels.
WORSE, MISPLACED = 1.5, 1.0


class Outcome(NamedTuple):
    event: str
    #: Decibels over the plain mean, where nothing came before the scene.
    gain: float
    #: The mean error of Prepare's shifts, which are whole pixels.
    error: float
    is_warned: bool

    @property
    def is_harmed(self) -> bool:
        return self.gain < -WORSE or self.error > MISPLACED


def outcome_of(made: Film) -> Outcome:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nt.TurbulenceWarning)
        prepared, result = nt.prepare(made.frames), nt.restore(made.frames)
    fields = np.broadcast_to(made.shifts[:, None, None], (*made.frames.shape, 2))
    plain, case = np.mean(nt.warp(made.frames, fields), axis=0), Case("", made.frames, made.truth, made.clear)
    errors = prepared.shifts - made.shifts[prepared.indices]
    error = np.hypot(*(errors - np.median(errors, axis=0)).T).mean()
    gain = score(np.nan_to_num(result.image), case)[0] - score(plain, case)[0]
    return Outcome(made.event, gain, float(error), bool(result.warnings))


def main(first: int = 1000, count: int = 120) -> None:
    outcomes = [outcome_of(film(seed)) for seed in range(first, first + count)]

    def row(event: str) -> list[str]:
        own = [outcome for outcome in outcomes if outcome.event == event]
        gains, harmed = [outcome.gain for outcome in own], [outcome for outcome in own if outcome.is_harmed]
        counts = len(harmed), sum(not one.is_warned for one in harmed), sum(one.is_warned for one in own)
        return [event, str(len(own)), f"{np.median(gains):+.1f}", f"{min(gains):+.1f}", *map(str, counts)]

    print_table(
        ["What goes on", "Recordings", "Median dB", "Worst dB", "Harmed", "Silently", "Warned"], map(row, EVENTS)
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
