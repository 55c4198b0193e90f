"""One figure for what each stage did."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..numerics.images import spread_out
from ..stacks.fields import Fields
from .chain import CHAIN

# The size of the motion is plain from this many frames.
_FIELDS = 8


def figure_of(stage: str, done: Mapping[str, Any]) -> str:
    """`done` holds the results up to and including the stage's."""
    result = done[stage]
    if stage == "prepare":
        return f"drift {np.hypot(*result.shifts.T).max():.0f} px, {len(result.dropped)} frames dropped"
    if stage == "subsample":
        return f"{len(result.indices):,} of {len(result.sharpness):,} frames"
    if stage == "internal":
        return f"motion of {_rms(result.fields):.1f} px removed"
    if stage == "absorbing":
        geometry = done["internal"].frames.geometry if "internal" in done else None
        new = set(result.frames.numbers.tolist()) - (geometry.setters if geometry else _numbers(done.get("internal")))
        return f"{len(new):,} more frames brought in"
    if stage == "register":
        before = f"motion {_rms(done['internal'].fields):.1f} px, then " if "internal" in done else "motion "
        return f"{before}{_rms(result.fields):.2f} px"
    if stage == CHAIN[-1]:
        seeing = f", D/r0 {result.blur['d_over_r0']:.1f}" if "d_over_r0" in result.blur else ""
        return f"blur {result.blur['width']:.1f} px wide{seeing}"
    return f"a pixel is worth {np.median(result.coverage):.0f} frames"


def _numbers(moved: Any) -> frozenset[int]:
    return frozenset(moved.frames.numbers.tolist() if moved else ())


def _rms(fields: Fields) -> float:
    return float(np.sqrt(np.mean([2 * np.mean(fields.coarse(at) ** 2) for at in spread_out(len(fields), _FIELDS)])))
