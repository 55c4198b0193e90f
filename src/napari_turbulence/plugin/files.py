"""Between files and layers: napari's reader and writer hooks."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, UnreadableFrameError
from ..io.names import TIFF
from ..io.reading import read
from ..io.result import Restored
from ..io.writing import bare_picture, write
from ..numerics.images import spread_out
from ..stacks.capture import Capture
from ..stacks.frames import Frames
from ..stacks.info import Info
from ..stacks.lazy import LazyArray
from .forms.wording import in_viewer_words
from .layers.look import AXIS_LABELS
from .layers.provenance import FIELDS, MADE, history_of

LayerData = tuple[Any, dict[str, Any], str]


def reader_for(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    """The manifest has already chosen by suffix."""
    return _read_layers


def _read_layers(path: str | list[str]) -> list[LayerData]:
    try:
        capture = read(path[0] if isinstance(path, list) and len(path) == 1 else path)
    except InputError as error:
        words = in_viewer_words(str(error))
        raise InputError(
            words + " That control is in Plugins > Turbulence > Open capture." * (words != str(error))
        ) from error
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
        steps = dict(zip("YX", info.pixel_size, strict=True)) | ({"Z": info.z_step} if info.z_step else {})
        settings["scale"] = tuple(steps.get(axis, 1) for axis in axes)
        settings["units"] = tuple(_known_unit(info.unit if axis in steps else None) for axis in axes)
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


@contextlib.contextmanager
def _refusing_as_napari_expects() -> Iterator[None]:
    """It would take a ValueError for "no writer", and drop the sentence."""
    try:
        yield
    except InputError as error:
        raise OSError(in_viewer_words(str(error))) from error


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's dialog has already asked about an existing file."""
    is_foreign = MADE not in attributes["metadata"] and not isinstance(data, LazyArray)
    if is_foreign and Path(path).suffix.lower() in TIFF:
        # Having the plugin installed must not change how other layers are saved.
        from napari_builtins.io import napari_write_image

        return [napari_write_image(path, data, attributes)]
    with _refusing_as_napari_expects():
        write(path, content_of(data, attributes), overwrite=True)
    return [path]


def write_motion(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    with _refusing_as_napari_expects():
        if FIELDS not in attributes["metadata"]:
            raise InputError(f"'{attributes['name']}' has no dense fields; only a stage's motion can be saved so.")
        write(path, attributes["metadata"][FIELDS], overwrite=True)
    return [path]


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Into a folder: images as TIFF, motion as NPZ, and the rest as napari writes them."""
    import npe2

    folder = Path(path)
    written: list[str] = []
    folder.mkdir(exist_ok=True)
    for data, attributes, kind in layers:
        stem = re.sub(r"[^\w-]+", "_", attributes["name"]).strip("_") or kind
        # Names that differ only in what a file name cannot hold.
        while any(Path(name).stem.casefold() == stem.casefold() for name in written):
            stem += "_"
        if kind == "image":
            written += write_layer(str(folder / f"{stem}.tif"), data, attributes)
        elif kind == "vectors" and FIELDS in attributes["metadata"]:
            written += write_motion(str(folder / f"{stem}.npz"), data, attributes)
        elif kind == "vectors":
            np.save(target := folder / f"{stem}.npy", data)
            written.append(str(target))
        else:
            written += npe2.write(str(folder / stem), [(data, attributes, kind)], plugin_name="napari")
    return written


def content_of(data: Any, attributes: Mapping[str, Any]) -> Any:
    """An Image layer's present data as `write` takes it, with its record if it is a result."""
    content = data[0] if attributes.get("multiscale") else data
    made = history_of(attributes["metadata"], content)
    if made and made.result:
        image = np.asarray(content, np.float32) if made.axes == made.result.axes else made.result.image
        return _with_scale(replace(made.result, image=image), attributes)
    if isinstance(content, Capture | Frames):
        return content
    if made and "T" in made.axes and "1" not in made.axes:
        stack = read(content, axes=made.axes)
    elif len(content.shape) > 2 + attributes["rgb"] and (not made or len(content.shape) > 3):
        stack = read(content, axes=made.axes.replace("1", "") if made else None)
    else:
        return _with_scale(bare_picture(content), attributes)
    return stack.with_info(_scaled(stack.info, attributes))


def _with_scale(result: Restored, attributes: Mapping[str, Any]) -> Restored:
    return replace(result, _info=_scaled(result._info, attributes))


def _scaled(info: Info, attributes: Mapping[str, Any]) -> Info:
    (down, across), unit = map(float, attributes["scale"][-2:]), attributes["units"][-1]
    if info.pixel_size or (down, across) == (1, 1):
        return info
    return replace(info, pixel_size=(down, across), unit=None if unit == "pixel" else f"{unit:~}")
