"""Between files and layers: napari's reader and writer hooks."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, UnreadableFrameError
from ..base.parallel import Progress
from ..io.reading import read
from ..io.writing import bare_picture, write
from ..numerics.images import spread_out
from ..stacks.capture import Capture
from ..stacks.lazy import LazyArray
from .look import AXIS_LABELS
from .provenance import MADE

LayerData = tuple[Any, dict[str, Any], str]


def reader_for(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    """The manifest has already chosen by suffix."""
    return _read_layers


def _read_layers(path: str | list[str]) -> list[LayerData]:
    paths = [Path(name) for name in (path if isinstance(path, list) else [path])]
    capture = read(paths[0]) if len(paths) == 1 else read(paths)
    if capture.info.notes:
        from napari.utils.notifications import show_warning

        show_warning(" ".join(capture.info.notes))
    return [layer_of(capture)]


def layer_of(capture: Capture) -> LayerData:
    info, axes = capture.info, capture.axes.replace("S", "")
    settings: dict[str, Any] = {
        "name": info.path and info.path.stem,
        "rgb": "S" in capture.axes,
        "multiscale": False,
        "axis_labels": tuple(AXIS_LABELS[axis] for axis in axes),
        "contrast_limits": _contrast_limits(capture),
    }
    if info.pixel_size:
        settings["scale"] = (*[1] * (len(axes) - 2), *info.pixel_size)
        settings["units"] = (*["pixel"] * (len(axes) - 2), *[_known_unit(info.unit)] * 2)
    return capture, settings, "image"


def _contrast_limits(capture: Capture) -> tuple[float, float]:
    if capture.dtype == np.uint8:
        return 0, 255
    values = [np.zeros(0)]
    for number in spread_out(len(capture), 3):
        with contextlib.suppress(UnreadableFrameError):
            frame = capture[number].ravel()
            values.append(frame[np.isfinite(frame)][:: 1 + frame.size // 10**6])
    if not (known := np.concatenate(values)).size:
        return 0, 1
    low, high = np.percentile(known, (0.01, 99.99))
    # Results take these limits over, and deblurring raises the peaks.
    return float(low), float(low + (1.1 * (high - low) or 1))


def _known_unit(unit: str | None) -> str:
    import pint

    try:
        return str(pint.get_application_registry()(unit or "pixel").units)  # type: ignore[no-untyped-call]
    except Exception:
        # A header may hold any text, and pint's parser has many ways to fail on it.
        return "pixel"


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    try:
        # napari's dialog has already asked about an existing file.
        save(Path(path), data, attributes)
    except InputError as error:
        # napari would take a ValueError for "no writer", and drop the sentence.
        raise OSError(str(error)) from error
    return [path]


def save(path: Path, data: Any, attributes: Mapping[str, Any], progress: Progress | None = None) -> None:
    """Write an Image layer's present data, with its record if it is a result."""
    content = data[0] if attributes.get("multiscale") else data
    result = getattr(attributes["metadata"].get(MADE), "result", None)
    if result and result.image.shape == content.shape:
        content = replace(result, image=np.asarray(content, np.float32))
    elif isinstance(content, LazyArray) or path.suffix.lower() == ".ser" or len(content.shape) > 3:
        return write(path, content, overwrite=True, progress=progress)
    else:
        content = bare_picture(content)
    scale, unit = tuple(map(float, attributes["scale"][-2:])), attributes["units"][-1]
    if not content._info.pixel_size and scale != (1, 1):
        info = replace(content._info, pixel_size=(scale[0], scale[1]), unit=None if unit == "pixel" else f"{unit:~}")
        content = replace(content, _info=info)
    write(path, content, overwrite=True)
