"""How often a result is worse than the mean after the true shifts: `python harm.py [FIRST_SEED [COUNT]]`."""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from cases import Case, score
from intruders import DISTURBANCES, DisturbedRecording, simulate_disturbed_recording
from tables import print_table

import napari_turbulence as nt

# A result is degraded if it loses more PSNR than this, or if its shifts err by more than this.
MAX_PSNR_LOSS_DB = 1.5
MAX_SHIFT_ERROR_PIXELS = 1.0


class Outcome(NamedTuple):
    """How the default pipeline did on one recording."""

    #: The kind of disturbance.
    event: str
    #: The PSNR in dB above that of the mean after the true shifts, where the scene was never occluded.
    gain: float
    #: The mean error in pixels of Prepare's shifts, which are whole pixels.
    error: float
    is_warned: bool

    @property
    def is_harmed(self) -> bool:
        return self.gain < -MAX_PSNR_LOSS_DB or self.error > MAX_SHIFT_ERROR_PIXELS


def evaluate_recording(recording: DisturbedRecording) -> Outcome:
    """Restore a recording, and compare the result with the mean after the true shifts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nt.TurbulenceWarning)
        prepared = nt.prepare(recording.frames)
        result = nt.restore(recording.frames)

    true_fields = np.broadcast_to(recording.shifts[:, None, None], (*recording.frames.shape, 2))
    baseline = np.mean(nt.warp(recording.frames, true_fields), axis=0)
    case = Case("", recording.frames, recording.truth, recording.clear)
    psnr, _ = score(np.nan_to_num(result.image), case)
    baseline_psnr, _ = score(baseline, case)

    shift_errors = prepared.shifts - recording.shifts[prepared.indices]
    # An error that all frames share only moves the image.
    shift_errors = shift_errors - np.median(shift_errors, axis=0)
    mean_error = float(np.hypot(*shift_errors.T).mean())
    return Outcome(recording.event, psnr - baseline_psnr, mean_error, bool(result.warnings))


def summarize(event: str, outcomes: list[Outcome]) -> list[str]:
    """Return the table row for one kind of disturbance."""
    selected = [outcome for outcome in outcomes if outcome.event == event]
    gains = [outcome.gain for outcome in selected]
    degraded = [outcome for outcome in selected if outcome.is_harmed]
    return [
        event,
        str(len(selected)),
        f"{np.median(gains):+.1f}",
        f"{min(gains):+.1f}",
        str(len(degraded)),
        str(sum(not outcome.is_warned for outcome in degraded)),
        str(sum(outcome.is_warned for outcome in selected)),
    ]


def main(first_seed: int = 1000, count: int = 120) -> None:
    seeds = range(first_seed, first_seed + count)
    outcomes = [evaluate_recording(simulate_disturbed_recording(seed)) for seed in seeds]
    header = ["Disturbance", "Recordings", "Median dB", "Worst dB", "Degraded", "Degraded without warning", "Warned"]
    print_table(header, (summarize(event, outcomes) for event in DISTURBANCES))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
