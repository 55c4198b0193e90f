"""Where a layer lies and how it is shown, so that what is made from it can do the same."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError
from ...io.names import TIFF, suffix_of
from ...io.reading import read
from ...numerics.images import Array
from ...stacks.capture import Capture, axes_of, layer_letters, unwrap
from .provenance import history_of, is_recording

AXIS_LABELS = {"T": "time", "Z": "z", "C": "channel", "Y": "y", "X": "x"}


class _Axis(NamedTuple):
    label: str
    scale: float = 1.0
    translate: float = 0.0
    unit: Any = "pixel"


def _made_axes(layer: Any) -> str | None:
    made = history_of(layer.metadata, unwrap(layer))
    return made.axes if made else None


def is_picture(layer: Any) -> bool:
    """Whether an Image or Labels layer holds one picture rather than frames."""
    made, data = history_of(layer.metadata, unwrap(layer)), unwrap(layer)
    if made:
        return "T" not in made.axes or (made.result is not None and "T" not in made.result.axes)
    if isinstance(data, Capture):
        return len(data) == 1
    return layer.ndim == 2 or (axes_in_file(layer) or layer_letters(layer)) in ("CYX", "ZCYX", "CZYX")


def axes_in_file(layer: Any) -> str | None:
    """Those of a TIFF that napari's own reader opened, which names none."""
    path, shape = layer.source.path, tuple(unwrap(layer).shape)
    is_unnamed = layer.ndim > 2 and set(layer_letters(layer)[: layer.ndim - 2]) == {"Q"}
    if not path or not is_unnamed or isinstance(unwrap(layer), Capture) or suffix_of(Path(path)) not in TIFF:
        return None
    return _stored_axes(path, shape)


@lru_cache(maxsize=16)
def _stored_axes(path: str, shape: tuple[int, ...]) -> str | None:
    with suppress(InputError):
        stored, axes = read(path)._stored
        if [extent for extent in stored.shape if extent > 1] == [extent for extent in shape if extent > 1]:
            return "".join(letter for letter, extent in zip(axes, stored.shape, strict=True) if extent > 1)
    return None


def letters_of(layer: Any, override: str | None = None) -> str:
    """One letter for each axis of an Image or Labels layer's data."""
    if (axes := _made_axes(layer)) and not override:
        return axes
    override = override or axes_in_file(layer)
    is_plain = is_picture(layer) and not override and not isinstance(unwrap(layer), Capture)
    return layer_letters(layer) if is_plain else axes_of(layer, override)


@dataclass(frozen=True)
class Look:
    axes: Mapping[str, _Axis] = field(default_factory=dict)
    #: Of the two picture axes.
    rotate: Array = field(default_factory=lambda: np.eye(2))
    shear: Array = field(default_factory=lambda: np.zeros(1))
    affine: Array = field(default_factory=lambda: np.eye(3))
    #: Colormap, contrast limits, gamma and blending.
    colours: Mapping[str, Any] = field(default_factory=dict)
    #: The layer's axes in order, and the length of each.
    letters: str = "YX"
    lengths: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, layer: Any, letters: str, neighbours: Iterable[Any] = ()) -> "Look":
        """Among `neighbours` may be the layer's other channels."""
        columns = zip(layer.axis_labels, layer.scale, layer.translate, layer.units, strict=True)
        axes = {
            # Numbers are napari's placeholders, and would be wrong on a layer with other axes.
            letter: _Axis(AXIS_LABELS[letter] if str(label).lstrip("-").isdigit() else label, *rest)
            for letter, (label, *rest) in zip(letters.replace("S", ""), columns, strict=False)
            if letter in AXIS_LABELS
        }
        colours = {
            name: getattr(layer, name) for name in ("colormap", "contrast_limits", "gamma") if hasattr(layer, "gamma")
        }
        shape = unwrap(layer).shape
        alike = [k for k in neighbours if hasattr(k, "gamma") and is_recording(k) and unwrap(k).shape == shape]
        # napari leaves the lowest channel opaque, but its result lies above the other channels.
        if colours and any(other.blending == "additive" for other in (layer, *alike)):
            colours["blending"] = "additive"
        turns = layer.rotate[-2:, -2:], np.ravel(layer.shear)[-1:], layer.affine.affine_matrix[-3:, -3:]
        return cls(axes, *turns, colours, letters, dict(zip(letters, shape, strict=False)))

    def cropped(self, roi: tuple[int, ...]) -> "Look":
        return self._from(roi[:2], 1) if roi else self

    def finer(self, factor: float) -> "Look":
        """For a grid that many times finer over the same area."""
        return self._from((0.5 / factor - 0.5,) * 2, factor) if factor != 1 else self

    def every(self, step: int, first: float) -> "Look":
        """For one picture to each `step` frames, the first of them at frame `first`."""
        time = self.axes["T"]
        spaced = time._replace(scale=time.scale * step, translate=time.translate + first * time.scale)
        return replace(self, axes={**self.axes, "T": spaced})

    def _from(self, corner: tuple[float, ...], factor: float) -> "Look":
        steps = np.multiply(corner, [self.axes[letter].scale for letter in "YX"])
        offset = self.rotate @ np.array([[1, self.shear[0]], [0, 1]]) @ steps
        moved = {
            k: self.axes[k]._replace(translate=self.axes[k].translate + d, scale=self.axes[k].scale / factor)
            for k, d in zip("YX", offset, strict=True)
        }
        return replace(self, axes={**self.axes, **moved})

    def placement(self, letters: str) -> dict[str, Any]:
        """Layer settings for data with these axes."""
        axes = [self.axes.get(letter) or _Axis(AXIS_LABELS.get(letter, " ")) for letter in letters.replace("S", "")]
        rotate, shear, affine = np.eye(len(axes)), np.eye(len(axes)), np.eye(len(axes) + 1)
        rotate[-2:, -2:], shear[-2, -1], affine[-3:, -3:] = self.rotate, self.shear[0], self.affine
        columns = dict(zip(("axis_labels", "scale", "translate", "units"), zip(*axes, strict=True), strict=True))
        return columns | {"rotate": rotate, "shear": shear[np.triu_indices(len(axes), 1)], "affine": affine}


def to_data_of(target: Any, layer: Any, points: Array) -> Array:
    """(..., 2) positions in `layer`'s last two axes, as positions in those of `target`."""

    def to_world(source: Any) -> Array:
        corners = [source.data_to_world([0] * (source.ndim - 2) + corner)[-2:] for corner in ([0, 0], [1, 0], [0, 1])]
        origin, *ends = np.array(corners)
        return np.vstack([np.column_stack([*(ends - origin), origin]), [0, 0, 1]])

    matrix = np.linalg.solve(to_world(target), to_world(layer))
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def rectangle_around(shapes: Any, image: Any) -> tuple[int, ...]:
    """Top, left, bottom and right of the pixels of `image` whose centres are within the bounds of a Shapes layer."""
    if not len(shapes.data):
        raise InputError(f"'{shapes.name}' has no shape; draw a rectangle around the region.")
    corners = to_data_of(image, shapes, np.concatenate(shapes.data)[:, -2:])
    bounds = np.ceil(corners.min(axis=0) - 1e-6), np.floor(corners.max(axis=0) + 1e-6) + 1
    return tuple(max(int(bound), 0) for bound in np.concatenate(bounds))
