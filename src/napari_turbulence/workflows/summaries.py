"""A one-line summary of what each stage did, for the widgets."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..base.messages import Message, MessageKind
from ..numerics.images import evenly_spaced_indices
from ..stacks.fields import Fields

# The RMS displacement is estimated from this many fields.
_SAMPLED_FIELDS = 8

_PREPARED = MessageKind("Drift {drift:.0f} px, {dropped} frames dropped")
_SELECTED = MessageKind("{selected:,} of {total:,} frames")
_STABILIZED = MessageKind("Removed {rms:.1f} px RMS motion")
_ABSORBED = MessageKind("Aligned {count:,} additional frames")
_REFINED = MessageKind("Refined by {rms:.2f} px RMS")
_FUSED = MessageKind("Effective frames per pixel: {count:.0f}")
_DEBLURRED = MessageKind("PSF half-flux diameter {width:.1f} px")
_DEBLURRED_WITH_SEEING = MessageKind("PSF half-flux diameter {width:.1f} px, D/r0 {d_over_r0:.1f}")

Results = Mapping[str, Any]


def summarize_stage(stage: str, results: Results) -> Message:
    """Summarize a stage, given its result and those of the stages before it."""
    return _SUMMARIZERS[stage](results)


def _summarize_prepare(results: Results) -> Message:
    prepared = results["prepare"]
    return _PREPARED(drift=np.hypot(*prepared.shifts.T).max(), dropped=len(prepared.dropped))


def _summarize_subsample(results: Results) -> Message:
    selection = results["subsample"]
    return _SELECTED(selected=len(selection.indices), total=len(selection.sharpness))


def _summarize_internal(results: Results) -> Message:
    return _STABILIZED(rms=_rms_displacement(results["internal"].fields))


def _summarize_absorbing(results: Results) -> Message:
    additional = set(results["absorbing"].frames.numbers.tolist())
    if "internal" in results:
        stable = results["internal"].frames
        additional -= stable.template.defining_frames if stable.template else set(stable.numbers.tolist())
    return _ABSORBED(count=len(additional))


def _summarize_register(results: Results) -> Message:
    kind = _REFINED if "internal" in results else _STABILIZED
    return kind(rms=_rms_displacement(results["register"].fields))


def _summarize_fuse(results: Results) -> Message:
    return _FUSED(count=np.median(results["fuse"].coverage))


def _summarize_deblur(results: Results) -> Message:
    blur = results["deblur"].blur
    if "d_over_r0" in blur:
        return _DEBLURRED_WITH_SEEING(width=blur["width"], d_over_r0=blur["d_over_r0"])
    return _DEBLURRED(width=blur["width"])


def _rms_displacement(fields: Fields) -> float:
    # The squared length is twice the mean over the two components.
    mean_squares = [
        2 * np.mean(fields.coarse(index) ** 2) for index in evenly_spaced_indices(len(fields), _SAMPLED_FIELDS)
    ]
    return float(np.sqrt(np.mean(mean_squares)))


_SUMMARIZERS: dict[str, Callable[[Results], Message]] = {
    "prepare": _summarize_prepare,
    "subsample": _summarize_subsample,
    "internal": _summarize_internal,
    "absorbing": _summarize_absorbing,
    "register": _summarize_register,
    "fuse": _summarize_fuse,
    "deblur": _summarize_deblur,
}
