"""Identification of a layer's axes.

Axes are named by letters, as in tifffile: T (time), Z (depth), C (channel), Y, X, S (RGB samples) and Q (unknown).
"""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...io.names import TIFF_SUFFIXES, format_suffix
from ...io.reading import read
from ...stacks.capture import Capture, infer_axes, layer_axis_letters, unwrap
from .provenance import data_provenance


def is_intensity_layer(layer: Any) -> bool:
    """Return whether a layer has a colormap and contrast limits, as Image layers have and Labels layers do not."""
    return hasattr(layer, "gamma")


def is_single_image(layer: Any) -> bool:
    """Return whether an Image or Labels layer holds one image, as opposed to a time series of frames."""
    data = unwrap(layer)
    provenance = data_provenance(layer.metadata, data)
    if provenance:
        # A restored image may be repeated along the time axis for display.
        is_repeated = provenance.result is not None and "T" not in provenance.result.axes
        return "T" not in provenance.axes or is_repeated
    if isinstance(data, Capture):
        return len(data) == 1
    return layer.ndim == 2 or (tiff_axes(layer) or layer_axis_letters(layer)) in ("CYX", "ZCYX", "CZYX")


def layer_axes(layer: Any, override: str | None = None) -> str:
    """Return one letter per axis of an Image or Labels layer's data.

    Parameters
    ----------
    layer : Image or Labels
        The layer.
    override : str, optional
        Axes given by the user. They take precedence over the layer's provenance, its file and its axis labels.
    """
    provenance = data_provenance(layer.metadata, unwrap(layer))
    if provenance and not override:
        return provenance.axes
    override = override or tiff_axes(layer)
    if is_single_image(layer) and not override and not isinstance(unwrap(layer), Capture):
        return layer_axis_letters(layer)
    return infer_axes(layer, override)


def tiff_axes(layer: Any) -> str | None:
    """Return the axes stored in a TIFF file that napari's built-in reader opened without labelling them."""
    path, data = layer.source.path, unwrap(layer)
    is_unlabelled = layer.ndim > 2 and set(layer_axis_letters(layer)[: layer.ndim - 2]) == {"Q"}
    if not path or not is_unlabelled or isinstance(data, Capture) or format_suffix(Path(path)) not in TIFF_SUFFIXES:
        return None
    return _read_file_axes(path, tuple(data.shape))


@lru_cache(maxsize=16)
def _read_file_axes(path: str, shape: tuple[int, ...]) -> str | None:
    """Return a file's non-singleton axes, provided that their lengths match `shape`."""
    with suppress(InputError):
        stored, axes = read(path)._stored
        if [length for length in stored.shape if length > 1] == [length for length in shape if length > 1]:
            return "".join(letter for letter, length in zip(axes, stored.shape, strict=True) if length > 1)
    return None
