"""A layer's transform and display settings, in a form that results with other axes or grids can inherit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...numerics.images import Array
from ...stacks.capture import unwrap
from .axes import AXIS_LABELS, is_intensity_layer
from .provenance import is_input_data


class _AxisCalibration(NamedTuple):
    label: str
    scale: float = 1.0
    translate: float = 0.0
    unit: Any = "pixel"


@dataclass(frozen=True)
class Appearance:
    """Where a layer lies in world coordinates, and how it is displayed.

    Attributes
    ----------
    calibration : mapping
        The label, scale, translation and unit of each axis, by axis letter.
    rotate, shear, affine : ndarray
        napari's transforms of these names, for the Y and X axes: shapes (2, 2), (1,) and (3, 3).
    display : mapping
        Colormap, contrast limits, gamma and blending.
    axes : str
        The layer's axis letters, in order.
    lengths : mapping
        The length of each axis, by axis letter.
    """

    calibration: Mapping[str, _AxisCalibration] = field(default_factory=dict)
    rotate: Array = field(default_factory=lambda: np.eye(2))
    shear: Array = field(default_factory=lambda: np.zeros(1))
    affine: Array = field(default_factory=lambda: np.eye(3))
    display: Mapping[str, Any] = field(default_factory=dict)
    axes: str = "YX"
    lengths: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def from_layer(cls, layer: Any, axes: str, other_layers: Iterable[Any] = ()) -> "Appearance":
        """Read the appearance of a layer with the given axes. `other_layers` may include its other channels."""
        return cls(
            calibration=_read_calibration(layer, axes),
            rotate=layer.rotate[-2:, -2:],
            shear=np.ravel(layer.shear)[-1:],
            affine=layer.affine.affine_matrix[-3:, -3:],
            display=_read_display_settings(layer, other_layers),
            axes=axes,
            lengths=dict(zip(axes, unwrap(layer).shape, strict=False)),
        )

    def crop(self, roi: tuple[int, ...]) -> "Appearance":
        """Return the appearance of the region (top, left, bottom, right). An empty `roi` means the whole image."""
        return self._regrid(roi[:2], 1) if roi else self

    def upsample(self, factor: float) -> "Appearance":
        """Return the appearance of a grid that is `factor` times finer and covers the same area."""
        if factor == 1:
            return self
        first_centre = 0.5 / factor - 0.5
        return self._regrid((first_centre, first_centre), factor)

    def resample_time(self, step: int, first: float) -> "Appearance":
        """Return the appearance of a series with one image every `step` frames, starting at frame `first`."""
        time = self.calibration["T"]
        time = time._replace(scale=time.scale * step, translate=time.translate + first * time.scale)
        return replace(self, calibration={**self.calibration, "T": time})

    def transform_settings(self, axes: str) -> dict[str, Any]:
        """Return the layer keywords that place data with the given axes in world coordinates."""
        calibrations = [
            self.calibration.get(letter) or _AxisCalibration(AXIS_LABELS.get(letter, " "))
            for letter in axes.replace("S", "")
        ]
        ndim = len(calibrations)
        rotate = np.eye(ndim)
        rotate[-2:, -2:] = self.rotate
        shear = np.eye(ndim)
        shear[-2, -1] = self.shear[0]
        affine = np.eye(ndim + 1)
        affine[-3:, -3:] = self.affine
        return {
            "axis_labels": tuple(axis.label for axis in calibrations),
            "scale": tuple(axis.scale for axis in calibrations),
            "translate": tuple(axis.translate for axis in calibrations),
            "units": tuple(axis.unit for axis in calibrations),
            "rotate": rotate,
            "shear": shear[np.triu_indices(ndim, 1)],
            "affine": affine,
        }

    def _regrid(self, first_centre: tuple[float, ...], factor: float) -> "Appearance":
        """Move pixel (0, 0) to `first_centre`, given in the present pixels, and divide the pixel size by `factor`."""
        scaled = np.multiply(first_centre, [self.calibration[letter].scale for letter in "YX"])
        offsets = self.rotate @ np.array([[1, self.shear[0]], [0, 1]]) @ scaled
        calibration = dict(self.calibration)
        for letter, offset in zip("YX", offsets, strict=True):
            axis = calibration[letter]
            calibration[letter] = axis._replace(translate=axis.translate + offset, scale=axis.scale / factor)
        return replace(self, calibration=calibration)


def _read_calibration(layer: Any, axes: str) -> dict[str, _AxisCalibration]:
    calibration = {}
    columns = axes.replace("S", ""), layer.axis_labels, layer.scale, layer.translate, layer.units
    for letter, label, scale, translate, unit in zip(*columns, strict=False):
        if letter in AXIS_LABELS:
            # napari's default labels are axis numbers, which would be wrong on a layer with other axes.
            is_default = str(label).lstrip("-").isdigit()
            calibration[letter] = _AxisCalibration(AXIS_LABELS[letter] if is_default else label, scale, translate, unit)
    return calibration


def _read_display_settings(layer: Any, other_layers: Iterable[Any]) -> dict[str, Any]:
    if not is_intensity_layer(layer):
        return {}
    display = {name: getattr(layer, name) for name in ("colormap", "contrast_limits", "gamma")}
    shape = unwrap(layer).shape
    channels = [
        other
        for other in other_layers
        if is_intensity_layer(other) and is_input_data(other) and unwrap(other).shape == shape
    ]
    # napari leaves the lowest channel opaque, but its result lies above the other channels and would hide them.
    if any(channel.blending == "additive" for channel in (layer, *channels)):
        display["blending"] = "additive"
    return display
