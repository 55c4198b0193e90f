"""The inputs that only raw frames have: darks, flats, a drawn region and the names of the axes."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from napari.layers import Shapes

from ..layers.look import rectangle_around
from ..layers.recording import Recording
from .controls import LayerChoice, axes_box
from .stage_panel import StagePanel


class RawFramesPanel(StagePanel):
    def __init__(self, viewer: Any, about: str, *stages: str, given: Iterable[str]) -> None:
        self.axes = axes_box()
        super().__init__(viewer, about, *stages, given=given)
        tooltip = "Set 'roi' to the rectangle around this Shapes layer's shapes."
        self.region = LayerChoice(self.viewer, "region", tooltip, kinds=Shapes, nothing="whole frame")
        tooltip = "Set 'motion roi' to the rectangle around this Shapes layer's shapes."
        self.motion_region = LayerChoice(self.viewer, "motion region", tooltip, kinds=Shapes, nothing="whole frame")
        self.regions = {"roi": self.region, "motion_roi": self.motion_region}
        for name, choice in self.regions.items():
            choice.changed.connect(partial(self._on_region, name))
        self.viewer.layers.events.connect(self._on_shapes_event)
        self.axes.changed.connect(self._on_axes)

    def show_run(self) -> None:
        super().show_run()
        for name, choice in self.__dict__.get("regions", {}).items():
            choice.show_layer(self.recording.regions.get(name))
        if self.axes.value.strip() != self.recording.axes:
            with self.axes.changed.blocked():
                self.axes.value = self.recording.axes

    def ready(self, stage: str) -> Recording:
        for name, shapes in self.recording.regions.items() if self.recording.layers else ():
            self.form.controls[name].value = rectangle_around(shapes, self.recording.layers[0])
        return super().ready(stage)

    def _on_region(self, name: str, shapes: Any) -> None:
        if shapes is not None:
            self.recording.regions[name] = shapes
            self._follow_regions()
        elif self.recording.regions.pop(name, None) is not None:
            self.form.controls[name].value = ()

    def _on_shapes_event(self, event: Any) -> None:
        if event.type == "data" and self.controls:
            self._follow_regions()

    def _follow_regions(self) -> None:
        for name, shapes in self.recording.regions.items():
            if self.recording.layers and len(shapes.data):
                self.form.controls[name].value = rectangle_around(shapes, self.recording.layers[0])

    def _on_axes(self, text: str) -> None:
        self.recording.axes = text.strip()
        self.recording.change()
