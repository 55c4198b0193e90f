"""Reads what a user gives as motion, such as fields, an array or a Vectors layer, as displacement fields.

A stage's *own* motion leads from its input frames to its output. The *total* motion leads from the recording, and
includes the drift and the earlier stages. The package's Vectors layers keep both as dense fields in their metadata,
which count only while the arrows are unedited. `pairing` decides which of the two applies to given frames.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..numerics.images import Array
from .arrows import interpolate_plane, read_arrows
from .fields import Fields, as_fields
from .layer_data import (
    FIELDS_BY_PLANE_KEY,
    FIELDS_KEY,
    PROVENANCE_KEY,
    TOTAL_FIELDS_BY_PLANE_KEY,
    TOTAL_FIELDS_KEY,
    is_edited,
    is_layer,
)
from .volumes import Volumes


@dataclass(frozen=True, eq=False)
class Motion:
    """The motion of one z plane. `total` is None if it is not known which frames the motion was measured on."""

    own: Fields
    total: Fields | None

    @classmethod
    def from_fields(cls, fields: Fields) -> "Motion":
        return cls(fields, None if fields.numbers is None else fields)

    def binding(self) -> "Motion":
        """The same motion, to be applied with the interpolation and the crop that it was made with."""
        if self.total is None:
            return self
        total = self.total.with_context(replace(self.total.context, is_binding=True))
        return Motion(self.own if self.own.numbers is None else total, total)


def read_motion(motion: Any) -> list[Motion]:
    """The motion of each z plane, from fields, an array, a stabilized video's result or one of our Vectors layers."""
    if is_layer(motion):
        return [plane.binding() for plane in _read_layer(motion)]
    if hasattr(motion, "fields") and hasattr(motion, "dz"):
        return [plane.binding() for plane in read_motion(motion.fields)]
    return [Motion.from_fields(fields) for fields in split_field_planes(motion)]


def is_external_layer(motion: Any) -> bool:
    """Whether `motion` is a Vectors layer that the package did not make. Any other type of layer is refused."""
    if not is_layer(motion):
        return False
    if not hasattr(motion, "vector_style"):
        raise InputError(f"motion must be a Vectors layer or displacement fields, and {motion.name!r} is neither")
    return FIELDS_KEY not in motion.metadata and FIELDS_BY_PLANE_KEY not in motion.metadata


def layer_fields(layer: Any, plane: int | None = None, window: int | None = None) -> Fields | Volumes[Fields]:
    """A stage's own motion as its Vectors layer now holds it, indexed like the stage's fields.

    These are the dense fields while the layer is unedited, and otherwise its interpolated arrows. For the layer of a
    z-stack or a series, `plane` and `window` select one part, and default to 0 if only one of them is given.
    """
    if plane is None and window is None:
        return join_planes([motion.own for motion in _read_layer(layer)])
    if FIELDS_KEY in layer.metadata:
        return _read_layer(layer)[plane or 0].own
    return _read_part(layer, plane or 0, window or 0)


def whole_motion(motion: Any) -> Fields | Volumes[Fields]:
    """What is saved of a motion: its total fields, or its own if no others are known."""
    return join_planes([plane.total or plane.own for plane in read_motion(motion)])


def split_field_planes(fields: Any) -> list[Fields]:
    """The `Fields` of each z plane of a (T, Z, Y, X, 2) array, or the only ones of an array with fewer axes."""
    if isinstance(fields, Volumes):
        return [as_fields(plane) for plane in fields.planes]
    array = fields if hasattr(fields, "shape") else np.asarray(fields)
    if len(array.shape) == 5:
        return [as_fields(array[:, plane]) for plane in range(array.shape[1])]
    return [as_fields(array)]


def join_planes(planes: list[Any]) -> Any:
    """One lazy stack for each z plane as `Volumes`, or the only one as it is."""
    return Volumes(planes) if len(planes) > 1 else planes[0]


def vector_axes(layer: Any) -> str:
    """The letters of the coordinates of one of our Vectors layers."""
    if provenance := layer.metadata.get(PROVENANCE_KEY):
        return str(provenance.axes)
    is_volume = isinstance(layer.metadata.get(FIELDS_KEY), Volumes) or FIELDS_KEY not in layer.metadata
    return {3: "TYX", 4: "TZYX" if is_volume else "TCYX"}.get(layer.ndim, "TZCYX")


def _read_layer(layer: Any) -> list[Motion]:
    if is_external_layer(layer):
        raise InputError(
            f"{layer.name!r} has no displacement fields, and the size of its frames is unknown; "
            "make fields with nt.interpolate_vectors(layer.data, size)"
        )
    if FIELDS_KEY not in layer.metadata:
        raise InputError(
            f"{layer.name!r} holds a separate motion for each z plane or time window; "
            "Stabilize video measures one for the whole recording"
        )
    own_planes = split_field_planes(layer.metadata[FIELDS_KEY])
    if TOTAL_FIELDS_KEY in layer.metadata:
        total_planes = split_field_planes(layer.metadata[TOTAL_FIELDS_KEY])
        planes = [
            Motion(own, Motion.from_fields(total).total) for own, total in zip(own_planes, total_planes, strict=True)
        ]
    else:
        planes = [Motion.from_fields(own) for own in own_planes]
    if not is_edited(layer):
        return planes

    arrows = read_arrows(layer, vector_axes(layer))
    times = np.arange(len(own_planes[0]))
    _require_indices(arrows[:, 0, 0], len(times), layer.name, "frames")
    _require_indices(arrows[:, 0, 1], len(planes), layer.name, "planes")
    return [
        _replace_own(motion, interpolate_plane(arrows, plane, times, motion.own.frame_size))
        for plane, motion in enumerate(planes)
    ]


def _require_indices(coordinates: Array, count: int, name: str, noun: str) -> None:
    if not 0 <= np.rint(coordinates.min()) <= np.rint(coordinates.max()) < count:
        raise InputError(f"{name!r} has vectors outside its {noun}, which are 0 to {count - 1}")


def _replace_own(motion: Motion, own: Fields) -> Motion:
    """The motion after a stage's own fields have been edited."""
    total = motion.total
    if total is None:
        return Motion(own, None)
    if motion.own.numbers is not None or total.earlier is None:
        edited = Fields(len(own), own.frame_size, own.coarse, total.numbers, total.context)
        return Motion(own if motion.own.numbers is None else edited, edited)
    composed = total.earlier.then(own)
    return Motion(own, Fields(len(own), own.frame_size, composed.coarse, total.numbers, total.context, total.earlier))


def _read_part(layer: Any, plane: int, window: int) -> Fields:
    """The own fields of one part of an assembled layer, whose arrows lie at the recording's frame numbers."""
    own: Fields = layer.metadata[FIELDS_BY_PLANE_KEY][plane][window]
    if not is_edited(layer):
        return own
    numbers_by_window = [total.numbers for total in layer.metadata[TOTAL_FIELDS_BY_PLANE_KEY][plane]]
    all_numbers = np.concatenate(numbers_by_window)
    if len(np.unique(all_numbers)) < len(all_numbers):
        raise InputError(f"{layer.name!r} was edited, but time windows that overlap cannot share their vectors")
    arrows = read_arrows(layer, vector_axes(layer))
    return interpolate_plane(arrows, plane, numbers_by_window[window], own.frame_size)
