"""The inputs that only raw frames have: darks, flats, a drawn region and the names of the axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Shapes

from ...base.errors import InputError
from ..layers.look import to_data_of
from ..layers.recording import Recording
from .controls import LayerChoice, axes_box
from .stage_panel import StagePanel


class RawFramesPanel(StagePanel):
    def __init__(self, viewer: Any, about: str, *stages: str, given: Iterable[str]) -> None:
        self.axes = axes_box()
        super().__init__(viewer, about, *stages, given=given)
        tooltip = "Set 'roi' to the rectangle around this Shapes layer's shapes, at each Run."
        self.region = LayerChoice(self.viewer, "region", tooltip, kinds=Shapes, nothing="whole frame")
        self.region.changed.connect(self._on_region)
        self.axes.changed.connect(self._on_axes)

    def show_run(self) -> None:
        super().show_run()
        if self.axes.value.strip() != self.recording.axes:
            with self.axes.changed.blocked():
                self.axes.value = self.recording.axes

    def ready(self, stage: str) -> Recording:
        if (shapes := self.region.value) is not None and self.recording.layers:
            if not len(shapes.data):
                raise InputError(f"'{shapes.name}' has no shape; draw a rectangle around the region.")
            corners = to_data_of(self.recording.layers[0], shapes, np.concatenate(shapes.data)[:, -2:])
            # The pixels whose centres are inside.
            bounds = np.ceil(corners.min(axis=0) - 1e-6), np.floor(corners.max(axis=0) + 1e-6) + 1
            self.form.controls["roi"].value = tuple(max(int(bound), 0) for bound in np.concatenate(bounds))
        return super().ready(stage)

    def _on_region(self, shapes: Any) -> None:
        if shapes is None:
            self.form.controls["roi"].value = ()

    def _on_axes(self, text: str) -> None:
        self.recording.axes = text.strip()
        self.recording.change()
