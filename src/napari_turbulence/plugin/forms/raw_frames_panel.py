"""The base class of the widgets that start from raw frames: Prepare, Restore and Pipeline."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from napari.layers import Shapes

from ...stacks.regions import bounding_box
from ..layers.recording import Recording
from .controls import make_axes_edit
from .layer_choice import LayerChoice
from .stage_panel import StagePanel


def make_region_choice(viewer: Any, label: str, purpose: str) -> LayerChoice:
    """Return a choice of the Shapes layer that defines a region of interest. `purpose` starts its tooltip."""
    tooltip = f"{purpose} the bounding box of this Shapes layer."
    return LayerChoice(viewer, label, tooltip, layer_types=Shapes, none_label="whole frame")


class RawFramesPanel(StagePanel):
    """A `StagePanel` with controls for the axis order, and for regions of interest drawn in Shapes layers."""

    def __init__(self, viewer: Any, description: str, *stages: str, extra_inputs: Iterable[str]) -> None:
        super().__init__(viewer, description, *stages, extra_inputs=extra_inputs)
        self.axes = make_axes_edit()
        self.axes.changed.connect(self._on_axes_changed)
        self.region = make_region_choice(self.viewer, "region", "Crop the frames ('roi') to")
        self.motion_region = make_region_choice(self.viewer, "motion region", "Measure the drift ('motion roi') within")
        #: The two choices, by the option that each one sets.
        self.regions = {"roi": self.region, "motion_roi": self.motion_region}
        for option, choice in self.regions.items():
            choice.changed.connect(partial(self._on_region_changed, option))
        self.viewer.layers.events.connect(self._on_layer_data_event)

    def refresh(self) -> None:
        super().refresh()
        for option, choice in self.regions.items():
            choice.set_silently(self.recording.regions.get(option))
        if self.axes.value.strip() != self.recording.axes:
            with self.axes.changed.blocked():
                self.axes.value = self.recording.axes

    def configure_run(self, stage: str) -> Recording:
        self._update_roi_options(allow_empty=False)
        return super().configure_run(stage)

    def _update_roi_options(self, *, allow_empty: bool) -> None:
        """Set the options from their Shapes layers. One without a shape is skipped, or raises an `InputError`."""
        if not self.recording.layers:
            return
        for option, shapes in self.recording.regions.items():
            if len(shapes.data) or not allow_empty:
                self.form.controls[option].value = bounding_box(shapes, self.recording.layers[0])

    def _on_region_changed(self, option: str, shapes: Any) -> None:
        if shapes is not None:
            self.recording.regions[option] = shapes
            self._update_roi_options(allow_empty=True)
        elif option in self.recording.regions:
            del self.recording.regions[option]
            self.form.controls[option].value = ()

    def _on_layer_data_event(self, event: Any) -> None:
        if event.type == "data" and self.controls:
            self._update_roi_options(allow_empty=True)

    def _on_axes_changed(self, text: str) -> None:
        self.recording.axes = text.strip()
        self.recording.update_settings()
