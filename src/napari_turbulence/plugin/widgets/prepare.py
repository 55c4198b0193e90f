"""The Prepare widget, and the raw-frame inputs that Restore shares with it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Shapes

from ...base.errors import InputError
from ...base.parallel import Progress
from ...io.reading import read
from ...stages.prepare.stage import Prepared, prepare
from ..look import Look, letters_of, to_data_of
from ..outputs import frames_output
from ..provenance import Trail
from ..publishing import Output
from .call import Call
from .controls import LayerChoice, axes_box, topmost
from .stage import StagePanel


class RawFramesPanel(StagePanel):
    def __init__(self, viewer: Any, about: str, *stages: str, calibrations: Iterable[str]) -> None:
        super().__init__(viewer, about, *stages, calibrations=calibrations)
        self.source = LayerChoice(self.viewer, "frames", "The recording.", self._recording)
        tooltip = "Use only the rectangle around this Shapes layer's shapes, in place of 'roi'."
        self.region = LayerChoice(self.viewer, "region", tooltip, kinds=Shapes, nothing="whole frame")
        self.axes = axes_box()

    def raw_frames(self) -> Any:
        axes = self.axes.value.strip()
        return Call(read, self.source.stack(), axes=axes) if axes else self.source.stack()

    def calibration_layers(self) -> dict[str, Any]:
        return {name: choice.value for name, choice in self.calibrations.items()}

    def options(self) -> dict[str, Any]:
        options, shapes = self.form.values(), self.region.value
        if shapes is None:
            return options
        if not len(shapes.data):
            raise InputError(f"'{shapes.name}' has no shape; draw a rectangle around the region.")
        corners = to_data_of(self.source.stack(), shapes, np.concatenate(shapes.data)[:, -2:])
        # The pixels whose centres are inside.
        bounds = np.ceil(corners.min(axis=0) - 1e-6), np.floor(corners.max(axis=0) + 1e-6) + 1
        return options | {"roi": tuple(max(int(bound), 0) for bound in np.concatenate(bounds))}

    def look(self) -> Look:
        layer = self.source.value
        return Look.of(layer, letters_of(layer, self.axes.value.strip())).cropped(self.options()["roi"])

    def read_overrides(self) -> dict[str, str]:
        return super().read_overrides() | ({"axes": axes} if (axes := self.axes.value.strip()) else {})

    def _recording(self) -> Any:
        """A stack that is named as darks or flats is no recording."""
        layers = self.viewer.layers
        return topmost(
            k for k in layers if not any(word in k.name.lower() for word in ("dark", "flat", "bias"))
        ) or topmost(layers)


class Prepare(RawFramesPanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Calibrate the frames, drop the bad ones and remove drift."
        super().__init__(napari_viewer, about, "prepare", calibrations=("dark", "flat"))
        self.arrange_stage([*self.calibrations.values(), self.region], [self.axes])

    def call(self) -> Call:
        return Call(prepare, self.raw_frames(), **self.calibration_layers(), **self.keywords())

    def outputs(self, result: Prepared, call: Call, trail: Trail, progress: Progress) -> tuple[list[Output], Trail]:
        return [frames_output("prepared", result.frames)], trail.noting(result.notes)

    def report(self, result: Prepared, call: Call) -> str:
        return f"Prepared {len(result.frames)} frames; they drifted by up to {np.abs(result.shifts).max()} pixels."
