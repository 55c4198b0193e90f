"""Leica's LIF, which holds a whole project's series."""

import weakref
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray, close_on_error, parse_dataset_index
from .planes import by_index, one_position
from .units import convert_length, to_seconds


def open_lif(path: Path, choices: ReadOptions) -> StoredArray:
    with close_on_error(liffile.LifFile(path)) as file:
        # Tiles of a scan are told apart after a colon, as in "Series004:2".
        wanted, _, tile = (choices.dataset or "").partition(":")
        image, notes = _series([image for image in file.images if not image.is_flim and image.ndim >= 2], wanted)
        *outer, rows, columns = (axis for axis in image.dims if axis != "S")
        # An XZ scan has depth for rows, and steps through Y as others do through Z.
        stored = {"Z" if axis in "YX" else axis: axis for axis in outer}
        sizes = {"T": 1} | {axis: image.sizes[own] for axis, own in stored.items()}

        def read(index: dict[str, int]) -> Array:
            return image.frame(**{own: index[axis] for axis, own in stored.items()})

        fixed, tiles = one_position(sizes, tile)
        planes, axes = by_index(path.name, sizes, read, fixed)
        down, across, deep = (
            convert_length(_step(image, axis), "m", "um") for axis in (rows, columns, stored.get("Z"))
        )
        size = (down, across) if down and across and "T" not in (rows, columns) else None
        info = Info(
            pixel_size=size,
            unit="um" if size or deep else None,
            z_step=deep,
            interval=to_seconds(_step(image, "T"), "s"),
            channels=tuple(map(str, image.coords.get("C", ()))),
            notes=notes + tuple(f"{note[:-1]}, as in {image.path}:1." for note in tiles),
        )
    weakref.finalize(planes, file.close)
    return StoredArray(planes, axes, info, axes_are_reliable=True)


def _series(images: list[Any], wanted: str) -> tuple[Any, tuple[str, ...]]:
    """By name or number, or else the longest in time."""
    if not images:
        raise InputError("it holds no series of pictures")
    names = [image.path for image in images]
    if wanted in names:
        return images[names.index(wanted)], ()
    if wanted.isdecimal():
        return images[parse_dataset_index(wanted, len(images))], ()
    if wanted:
        raise InputError(f"it has no series {wanted!r}; choose from {', '.join(names)}")
    image = max(images, key=lambda image: image.sizes.get("T", 1))
    note = f"It holds the series {', '.join(names)}; using {image.path}. Name another as the dataset."
    return image, (note,) * (len(images) > 1)


def _step(image: Any, axis: str | None) -> float | None:
    places = image.coords.get(axis, ())
    return abs(float(np.mean(np.diff(places)))) if len(places) > 1 else None
