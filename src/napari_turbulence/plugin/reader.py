"""The reader contribution: opens a capture as a lazy Image layer."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.errors import InputError, UnreadableFrameError
from ..io.reading import read
from ..numerics.images import evenly_spaced_indices
from ..stacks.capture import Capture
from .forms.messages import flags_to_controls
from .layers.axes import AXIS_LABELS

#: napari's ``LayerDataTuple``: the data, the layer's keywords and its type.
LayerData = tuple[Any, dict[str, Any], str]

# The contrast limits are these percentiles of a sample of pixels from a few frames.
_CONTRAST_PERCENTILES = (0.01, 99.99)
_CONTRAST_FRAMES = 3
_MAX_SAMPLES_PER_FRAME = 10**6
# Results inherit the contrast limits, and deconvolution raises the peaks.
_CONTRAST_HEADROOM = 1.1


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    """Return the reader function. napari has already matched `path` against the manifest's patterns."""
    return _read_layers


def capture_layer_data(capture: Capture) -> LayerData:
    """Return a capture as a ``LayerDataTuple``, with its axis labels, pixel size and contrast limits."""
    info = capture.info
    axes = capture.axes.replace("S", "")
    keywords: dict[str, Any] = {
        "name": info.path.stem if info.path else None,
        "rgb": "S" in capture.axes,
        "multiscale": False,
        "axis_labels": tuple(AXIS_LABELS[axis] for axis in axes),
        "contrast_limits": _estimate_contrast_limits(capture),
    }
    if info.pixel_size:
        spacing = dict(zip("YX", info.pixel_size, strict=True))
        if info.z_step:
            spacing["Z"] = info.z_step
        keywords["scale"] = tuple(spacing.get(axis, 1) for axis in axes)
        keywords["units"] = tuple(_parse_unit(info.unit if axis in spacing else None) for axis in axes)
    return capture, keywords, "image"


def _read_layers(path: str | list[str]) -> list[LayerData]:
    try:
        capture = read(path[0] if isinstance(path, list) and len(path) == 1 else path)
    except InputError as error:
        message = flags_to_controls(str(error))
        if message != str(error):
            message += " That control is in Plugins > Turbulence > Open capture."
        raise InputError(message) from error
    if capture.info.notes:
        from napari.utils.notifications import show_warning

        show_warning(" ".join(capture.info.notes))
    return [capture_layer_data(capture)]


def _estimate_contrast_limits(capture: Capture) -> tuple[float, float]:
    if capture.dtype == np.uint8:
        return 0, 255
    samples = [np.zeros(0)]
    for index in evenly_spaced_indices(len(capture), _CONTRAST_FRAMES):
        with suppress(UnreadableFrameError):
            frame = capture[index].ravel()
            stride = 1 + frame.size // _MAX_SAMPLES_PER_FRAME
            samples.append(frame[np.isfinite(frame)][::stride])
    values = np.concatenate(samples)
    if not values.size:
        return 0, 1
    low, high = np.percentile(values, _CONTRAST_PERCENTILES)
    span = _CONTRAST_HEADROOM * (high - low) or 1
    return float(low), float(low + span)


def _parse_unit(unit: str | None) -> str:
    """Return pint's name for a unit, or "pixel" if it has none."""
    import pint

    try:
        return str(pint.get_application_registry()(unit or "pixel").units)  # type: ignore[no-untyped-call]
    except Exception:
        # A header may hold any text, and pint's parser raises many kinds of exception.
        return "pixel"
