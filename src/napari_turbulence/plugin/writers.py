"""The writer contributions: save layers together with their processing record or displacement fields.

napari's dialog has already asked about an existing file, so these functions overwrite it.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.messages import MessageKind
from ..io.names import TIFF_SUFFIXES
from ..io.reading import read
from ..io.result import Restored
from ..io.writing import wrap_image, write
from ..stacks.capture import Capture
from ..stacks.info import Info
from ..stacks.layer_data import FIELDS_KEY, PROVENANCE_KEY, STAMP_KEY
from ..stacks.lazy import LazyArray
from ..stacks.output import ProcessedFrames
from .forms.messages import flags_to_controls
from .layers.conversion import LayerData
from .layers.provenance import data_provenance
from .layers.saved_results import reopened_result

_EDITED_RESULT = MessageKind("The image was edited after its restoration, which a recipe does not reproduce.")


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write an Image layer in the format given by the suffix of `path`."""
    if saved := reopened_result(data, attributes["metadata"], Path(path)):
        with _input_errors_as_os_errors():
            write(path, _calibrate_result(saved, attributes), overwrite=True)
        return [path]
    is_from_plugin = PROVENANCE_KEY in attributes["metadata"] or isinstance(data, LazyArray)
    if not is_from_plugin and Path(path).suffix.lower() in TIFF_SUFFIXES:
        # Having the plugin installed must not change how other layers are saved.
        from napari_builtins.io import napari_write_image

        return [napari_write_image(path, data, attributes)]
    with _input_errors_as_os_errors():
        write(path, writable_content(data, attributes), overwrite=True)
    return [path]


def write_motion(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write the motion that a stage's Vectors layer holds, from the recording to that stage."""
    from napari.layers import Vectors

    with _input_errors_as_os_errors():
        if FIELDS_KEY not in attributes["metadata"]:
            raise InputError(
                f"'{attributes['name']}' has no displacement fields; choose the motion layer of an alignment stage."
            )
        write(path, Vectors(data, name=attributes["name"], metadata=attributes["metadata"]), overwrite=True)
    return [path]


def write_folder(path: str, layers: list[LayerData]) -> list[str]:
    """Write layers into a folder: images as TIFF, motion as NPZ, other vectors as NPY, the rest as napari does."""
    import npe2

    folder = Path(path)
    folder.mkdir(exist_ok=True)
    written: list[str] = []
    for data, attributes, layer_type in layers:
        stem = _unique_stem(attributes["name"], layer_type, written)
        if layer_type == "image":
            written += write_image(str(folder / f"{stem}.tif"), data, attributes)
        elif layer_type == "vectors" and FIELDS_KEY in attributes["metadata"]:
            written += write_motion(str(folder / f"{stem}.npz"), data, attributes)
        elif layer_type == "vectors":
            file = folder / f"{stem}.npy"
            np.save(file, data)
            written.append(str(file))
        else:
            written += npe2.write(str(folder / stem), [(data, attributes, layer_type)], plugin_name="napari")
    return written


def writable_content(data: Any, attributes: Mapping[str, Any]) -> Any:
    """Convert an Image layer's current data to an object that `write` accepts.

    Parameters
    ----------
    data, attributes
        The first two items of the layer's ``LayerDataTuple``.

    Returns
    -------
    Restored, Capture or ProcessedFrames
        A restored image includes its processing record. The layer's scale stands in for a missing pixel size.
    """
    if attributes.get("multiscale"):
        data = data[0]
    provenance = data_provenance(attributes["metadata"], data)
    if provenance and provenance.result:
        result = provenance.result
        if attributes["metadata"][STAMP_KEY].matches(data):
            # This has the result's own axes, even if the data were rearranged to follow the sliders.
            return _calibrate_result(result, attributes)
        if provenance.axes == result.axes:
            messages = (*result.messages, _EDITED_RESULT())
            return _calibrate_result(replace(result, image=np.asarray(data, np.float32), messages=messages), attributes)
    if isinstance(data, Capture | ProcessedFrames):
        return data

    has_sliders = len(data.shape) > (3 if attributes["rgb"] else 2)
    if provenance and "T" in provenance.axes and "1" not in provenance.axes:
        stack = read(data, axes=provenance.axes)
    elif has_sliders and not provenance:
        stack = read(data)
    elif has_sliders and provenance and len(data.shape) > 3:
        stack = read(data, axes=provenance.axes.replace("1", ""))
    else:
        return _calibrate_result(wrap_image(data), attributes)
    return stack.with_info(_calibrate_info(stack.info, attributes))


@contextmanager
def _input_errors_as_os_errors() -> Iterator[None]:
    """Keep the message of an `InputError`: napari would take any ValueError for "no writer", and discard it."""
    try:
        yield
    except InputError as error:
        raise OSError(flags_to_controls(str(error))) from error


def _unique_stem(layer_name: str, fallback: str, written: list[str]) -> str:
    stem = re.sub(r"[^\w-]+", "_", layer_name).strip("_") or fallback
    # Layer names may differ only in case, or in characters that a file name cannot hold.
    taken = {Path(path).stem.casefold() for path in written}
    while stem.casefold() in taken:
        stem += "_"
    return stem


def _calibrate_result(result: Restored, attributes: Mapping[str, Any]) -> Restored:
    return replace(result, _info=_calibrate_info(result._info, attributes))


def _calibrate_info(info: Info, attributes: Mapping[str, Any]) -> Info:
    """Take the pixel size from the layer's scale, unless the file gave one."""
    scale_y, scale_x = map(float, attributes["scale"][-2:])
    if info.pixel_size or (scale_y, scale_x) == (1, 1):
        return info
    unit = attributes["units"][-1]
    return replace(info, pixel_size=(scale_y, scale_x), unit=None if unit == "pixel" else f"{unit:~}")
