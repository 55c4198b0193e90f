"""The reader contribution, and the lazy Image layers that show a capture."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from typing import Any

import napari
import numpy as np

from ..base.errors import InputError, UnreadableFrameError
from ..io.reading import read
from ..numerics.images import evenly_spaced_indices
from ..stacks.capture import Capture, ColourPreview
from ..stacks.presentation import AXIS_LABELS
from .forms.messages import flags_to_controls
from .layers.conversion import LayerData
from .layers.display import enhance_viewer
from .layers.saved_results import saved_result_metadata
from .layers.sliders import take_channel

# The contrast limits are these percentiles of a sample of pixels from a few frames.
_CONTRAST_PERCENTILES = (0.01, 99.99)
_CONTRAST_FRAMES = 3
_MAX_SAMPLES_PER_FRAME = 10**6
# Results inherit the contrast limits, and deconvolution raises the peaks.
_CONTRAST_HEADROOM = 1.1

# Channels take these colormaps in turn. The first two can be told apart with any common colour blindness.
_CHANNEL_COLORMAPS = ("green", "magenta", "cyan", "yellow", "red", "blue")
# A channel whose name contains one of these words gets the colour that is customary for it.
_WORDS_BY_COLORMAP = {
    "green": ("green", "gfp", "gcamp", "fitc"),
    "magenta": ("red", "rfp", "tomato", "cherry", "tritc"),
    "cyan": ("blue", "cfp", "dapi", "hoechst"),
}


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    """Return the reader function. napari has already matched `path` against the manifest's patterns."""
    return _read_layers


def capture_layer_data(capture: Capture) -> LayerData:
    """Return a capture as a ``LayerDataTuple``, with its axis labels, scales, contrast limits and any record.

    A Bayer mosaic is shown in colour.
    """
    info = capture.info
    is_mosaic = bool(info.bayer) and not set(capture.axes) & set("CS")
    data = ColourPreview(capture) if is_mosaic else capture
    axes = capture.axes.replace("S", "")
    keywords: dict[str, Any] = {
        "name": info.path.stem if info.path else None,
        "rgb": "S" in data.axes,
        "multiscale": False,
        "axis_labels": tuple(AXIS_LABELS[axis] for axis in axes),
        "contrast_limits": _estimate_contrast_limits(capture),
        "metadata": saved_result_metadata(capture, data),
    }
    if spacings := _axis_spacings(capture):
        scale, units = zip(*(spacings.get(axis, (1, None)) for axis in axes), strict=True)
        keywords.update(scale=scale, units=tuple(map(_parse_unit, units)))
    return data, keywords, "image"


def channel_layer_data(capture: Capture) -> list[LayerData]:
    """Return a named and coloured layer for each channel of a capture, or its one layer if it has no C axis."""
    if "C" not in capture.axes:
        return [capture_layer_data(capture)]
    count = capture.shape[capture.axes.index("C")]
    names = [name or f"channel {index}" for index, name in enumerate(capture.info.channels or [""] * count)]
    # The axes that the user gave describe the file, and would not fit one channel.
    overrides = {name: value for name, value in capture.info.overrides.items() if name != "axes"}
    layers = []
    for index, (name, colormap) in enumerate(zip(names, _choose_colormaps(names), strict=True)):
        info = replace(capture.info, channels=capture.info.channels[index : index + 1], overrides=overrides)
        channel = Capture(take_channel(capture, capture.axes, index), capture.axes.replace("C", ""), info)
        data, keywords, layer_type = capture_layer_data(channel)
        keywords.update(name=f"{keywords['name']} {name}", colormap=colormap, blending="additive")
        layers.append((data, keywords, layer_type))
    return layers


def _choose_colormaps(channel_names: list[str]) -> list[str]:
    """Return a colormap for each channel. They differ for as long as there are enough."""
    chosen: dict[int, str] = {}
    for colormap, words in _WORDS_BY_COLORMAP.items():
        for index, name in enumerate(channel_names):
            if index not in chosen and any(word in name.lower() for word in words):
                chosen[index] = colormap
                break
    spare = cycle([colormap for colormap in _CHANNEL_COLORMAPS if colormap not in chosen.values()])
    return [chosen.get(index) or next(spare) for index in range(len(channel_names))]


def _axis_spacings(capture: Capture) -> dict[str, tuple[float, str | None]]:
    """Return the step and the unit of each axis that the file calibrates."""
    info = capture.info
    spacings: dict[str, tuple[float, str | None]] = {}
    if info.pixel_size:
        spacings.update(Y=(info.pixel_size[0], info.unit), X=(info.pixel_size[1], info.unit))
        if info.z_step:
            spacings["Z"] = info.z_step, info.unit
    if info.interval and 0 < info.interval < np.inf and len(capture) > 1:
        spacings["T"] = _slider_step(float(info.interval), len(capture)), "s"
    return spacings


def _slider_step(interval: float, num_frames: int) -> float:
    """Return `interval`, rounded if the last frame would otherwise be out of the slider's reach.

    napari counts a slider's steps by truncating the quotient of its range and its step. With a step of single
    precision, both the product and the quotient are exact.
    """
    last = num_frames - 1
    return interval if int(last * interval / interval) == last else float(np.float32(interval))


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
    if viewer := napari.current_viewer():
        enhance_viewer(viewer)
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
