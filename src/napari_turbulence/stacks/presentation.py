"""How a napari layer is placed and displayed, as plain data that results on other grids can inherit."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..numerics.images import Array
from .layer_data import ORIGIN_KEY, is_raster_layer

#: The label of each axis's slider.
AXIS_LABELS = {"T": "time", "Z": "z", "C": "channel", "Y": "y", "X": "x"}


class _AxisCalibration(NamedTuple):
    label: str
    scale: float = 1.0
    translate: float = 0.0
    unit: Any = "pixel"


class LayerTransform(NamedTuple):
    """Stands in for a layer where `transforms` converts coordinates."""

    scale: tuple[float, ...]
    translate: tuple[float, ...]
    #: The homogeneous (3, 3) transform from pixel (y, x) to world coordinates.
    matrix: Array


@dataclass(frozen=True, eq=False)
class Presentation:
    """A layer's transform and display settings. The default is an uncalibrated pixel grid.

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
    name, layer_id
        The name and the ``unique_id`` of the recording's layer, after which results are named.
    """

    calibration: Mapping[str, _AxisCalibration] = field(default_factory=dict)
    rotate: Array = field(default_factory=lambda: np.eye(2))
    shear: Array = field(default_factory=lambda: np.zeros(1))
    affine: Array = field(default_factory=lambda: np.eye(3))
    display: Mapping[str, Any] = field(default_factory=dict)
    axes: str = "YX"
    lengths: Mapping[str, int] = field(default_factory=dict)
    name: str = ""
    layer_id: Hashable = None

    @classmethod
    def from_layer(cls, layer: Any, axes: str) -> Self:
        """Read the presentation of a layer with these axes."""
        lengths = {}
        if is_raster_layer(layer):
            data = layer.data[0] if layer.multiscale else layer.data
            lengths = dict(zip(axes, data.shape, strict=False))
        # A layer that the package made stands for its recording.
        layer_id, name = layer.metadata.get(ORIGIN_KEY) or (layer.unique_id, layer.name)
        display = {}
        if hasattr(layer, "gamma"):
            # napari knows a colormap by its name once a layer has used it, and the name can be pickled.
            display = {"colormap": layer.colormap.name, "contrast_limits": layer.contrast_limits, "gamma": layer.gamma}
        return cls(
            calibration=_read_calibration(layer, axes),
            rotate=layer.rotate[-2:, -2:],
            shear=np.ravel(layer.shear)[-1:],
            affine=layer.affine.affine_matrix[-3:, -3:],
            display=display,
            axes=axes,
            lengths=lengths,
            name=name,
            layer_id=layer_id,
        )

    def crop(self, roi: tuple[float, ...]) -> Self:
        """Return that of a region that starts at the pixel ``roi[:2]``. An empty `roi` is the whole image."""
        return self._regrid(roi[:2], (1, 1)) if roi else self

    def upsample(self, factor: float | tuple[float, float]) -> Self:
        """Return that of a grid that is finer by `factor`, or by (y, x) factors, and covers the same area."""
        factors = np.broadcast_to(factor, 2)
        return self if (factors == 1).all() else self._regrid(0.5 / factors - 0.5, factors)

    def resample_time(self, step: int, first: float) -> Self:
        """Return the presentation of a series with one image every `step` frames, starting at frame `first`."""
        time = self._axis("T")
        time = time._replace(scale=time.scale * step, translate=time.translate + first * time.scale)
        return replace(self, calibration={**self.calibration, "T": time})

    def transform_settings(self, axes: str) -> dict[str, Any]:
        """Return the layer keywords that place data with the given axes in world coordinates."""
        calibrations = [self._axis(letter) for letter in axes.replace("S", "")]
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

    def layer_transform(self, axes: str) -> "LayerTransform":
        """The transform of a layer that presents data with these axes, which end in YX."""
        y, x = self._axis("Y"), self._axis("X")
        matrix = np.eye(3)
        matrix[:2, :2] = self._rotate_and_shear @ np.diag([y.scale, x.scale])
        matrix[:2, 2] = y.translate, x.translate
        settings = self.transform_settings(axes)
        return LayerTransform(settings["scale"], settings["translate"], self.affine @ matrix)

    @property
    def _rotate_and_shear(self) -> Array:
        return self.rotate @ np.array([[1, self.shear[0]], [0, 1]])

    def _axis(self, letter: str) -> _AxisCalibration:
        return self.calibration.get(letter) or _AxisCalibration(AXIS_LABELS.get(letter, " "))

    def _regrid(self, first_centre: Any, factors: Any) -> Self:
        """Move pixel (0, 0) to `first_centre`, given in the present pixels, and divide the pixel size by `factors`."""
        offsets = self._rotate_and_shear @ np.multiply(first_centre, [self._axis(letter).scale for letter in "YX"])
        calibration = dict(self.calibration)
        for letter, offset, factor in zip("YX", offsets, factors, strict=True):
            axis = self._axis(letter)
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
