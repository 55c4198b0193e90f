"""The Subsample widget."""

from functools import partial
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...stages.subsample import Subsampled, index_by_recording
from ...workflows.run import Step
from ..forms.controls import make_row
from ..forms.plots import Plots
from ..forms.quality_plots import SHARPNESS_PLOT, selection_to_plot
from ..forms.stage_panel import StagePanel
from ..forms.stage_texts import STAGE_DESCRIPTIONS
from ..layers.axes import layer_axes
from ..layers.provenance import get_origin
from ..layers.publishing import show_only

DISTORTION_PLOT = "distortion vs. frame"
ENERGY_PLOT = "selection score vs. number of frames"
_PLOT_HEIGHT_PIXELS = 88


class Subsample(StagePanel):
    """Frame selection, by `subsample`, with plots in which single frames can be viewed, included and excluded."""

    def __init__(self, napari_viewer: Any) -> None:
        description = f"{STAGE_DESCRIPTIONS['subsample']} Raw frames go through Prepare first."
        super().__init__(napari_viewer, description, "subsample")
        self._selection: Subsampled | None = None
        self._clicked_frame: int | None = None
        self.plots = Plots(self.viewer, SHARPNESS_PLOT, DISTORTION_PLOT, ENERGY_PLOT, height=_PLOT_HEIGHT_PIXELS)
        self.plots.native.scene().sigMouseClicked.connect(self._on_plot_clicked)
        self.include_button = self.make_action_button(
            "Include frame", "Keep the clicked frame, whatever its rank.", partial(self._override_ranking, "include")
        )
        self.exclude_button = self.make_action_button(
            "Exclude frame", "Reject the clicked frame, whatever its rank.", partial(self._override_ranking, "exclude")
        )
        self.build_stage_layout(below=[self.plots.native, make_row(self.include_button, self.exclude_button)])

    def summarize(self, step: Step) -> str:
        scope = "" if step.is_single else " The plots show the middle plane or time window."
        return f"Kept {step.summary}.{scope} Click a plot to view a frame."

    def get_result(self, step: Step) -> Subsampled:
        # As with `subsample` on raw frames, indices refer to the recording, including frames that Prepare dropped.
        if self.source.value in self.recording.layers and step.is_single:
            return index_by_recording(step.result, step.earlier["prepare"].result)
        return step.result

    def refresh(self) -> None:
        super().refresh()
        step = self.recording.run.steps.get("subsample")
        selection = selection_to_plot(step) if step else None
        if selection is not self._selection:
            self._selection = selection
            self._clicked_frame = None
        self.plots.clear()
        if selection:
            # The energy is defined from two frames on.
            self.plots.draw_curve(ENERGY_PLOT, np.arange(len(selection.energy)) + 2, selection.energy)
            self.plots.add_line(ENERGY_PLOT, len(selection.indices))
            self._draw_frame_plots(selection)

    def _draw_frame_plots(self, selection: Subsampled) -> None:
        kept = {*selection.frames.numbers, *self._listed_frames("include")} - self._listed_frames("exclude")
        is_kept = np.isin(selection.numbers, list(kept))
        for title, values in ((SHARPNESS_PLOT, selection.sharpness), (DISTORTION_PLOT, selection.distortion)):
            self.plots.draw_scatter(title, selection.numbers, values, is_kept)
            if self._clicked_frame is not None:
                self.plots.add_line(title, self._clicked_frame)

    def _listed_frames(self, option: str) -> set[int]:
        """Return the frame numbers in `include` or `exclude`, or none while its text cannot be parsed."""
        value = self.form.controls[option].value
        return set(value) if isinstance(value, tuple) else set()

    def _on_plot_clicked(self, event: Any) -> None:
        if not self._selection:
            return
        for title in (SHARPNESS_PLOT, DISTORTION_PLOT):
            x = self.plots.x_coordinate(title, event.scenePos())
            if x is not None:
                self.run_action(partial(self._show_nearest_frame, x))

    def _show_nearest_frame(self, x: float) -> str:
        selection = self._selection
        assert selection
        index = int(np.argmin(np.abs(selection.numbers - x)))
        number = int(selection.numbers[index])
        self._clicked_frame = number
        self._draw_frame_plots(selection)
        for layer in self.recording.layers:
            if layer in self.viewer.layers:
                show_only(self.viewer, get_origin(layer), [])
                axis = layer_axes(layer, self.recording.axes).index("T")
                self.viewer.dims.set_point(axis - layer.ndim, layer.translate[axis] + number * layer.scale[axis])
        sharpness, distortion = selection.sharpness[index], selection.distortion[index]
        return f"Frame {number}: sharpness {sharpness:.3f}, distortion {distortion:.3f}."

    def _override_ranking(self, chosen_option: str) -> str:
        """Add the clicked frame to `include` or `exclude`, and remove it from the other."""
        number = self._clicked_frame
        if not self._selection or number is None:
            raise InputError("Press Run, then click a frame in the plots.")
        for option in ("include", "exclude"):
            numbers = self._listed_frames(option) - {number}
            if option == chosen_option:
                numbers.add(number)
            self.form.controls[option].value = sorted(numbers)
        return f"Frame {number} will be {chosen_option}d in the next run."
