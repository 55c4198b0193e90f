"""The Stabilize video widget."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

from ...base.errors import prefix_errors
from ...base.options import VIDEO_SPECS, Options, changes_from_preset
from ...base.parallel import Progress
from ...io.result import Stabilized
from ...workflows.stabilize import VIDEO_OPTIONS, stabilize_video
from ..forms.call import Call
from ..forms.controls import make_axes_edit
from ..forms.dialogs import DETAILS_TOOLTIP, show_details
from ..forms.job import Finish, Task
from ..forms.layer_choice import LayerChoice
from ..forms.messages import flags_to_controls, shorten_status
from ..forms.option_form import OptionForm
from ..forms.panel import Panel
from ..forms.raw_frames_panel import make_region_choice
from ..forms.saving import make_save_task
from ..layers.appearance import Appearance
from ..layers.axes import layer_axes, tiff_axes
from ..layers.coordinates import bounding_box
from ..layers.provenance import Origin, is_stabilized_video
from ..layers.publishing import publish
from ..layers.search import topmost_image
from ..layers.stage_layers import alignment_specs

_DESCRIPTION = (
    "Motion correction, rigid or non-rigid: registers every frame of a time series and preserves intensities."
)
_VIDEO_FORMATS = {".tif": "TIFF, 32-bit float", ".ser": "SER"}
_MOTION_FORMATS = {".csv": "Shift of each frame", ".npz": "Displacement fields"}


class StabilizeVideo(Panel):
    """Motion correction of a whole time series, by `stabilize_video`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        # The last result, and the name to suggest for its file.
        self._stabilized: Stabilized | None = None
        self._file_name = ""

        self.source = LayerChoice(self.viewer, "frames", "The time series to correct.", self._default_source)
        self.axes = make_axes_edit()
        self.motion_region = make_region_choice(self.viewer, "motion region", "Measure the drift within")
        self.form = OptionForm((*VIDEO_OPTIONS, "whole_pixels"), VIDEO_SPECS)
        self.form.set_silently(asdict(Options()))
        self.save_button = self.make_task_button(
            "Save video…", "Save the motion-corrected frames.", partial(self._make_save_task, _VIDEO_FORMATS)
        )
        self.save_motion_button = self.make_task_button(
            "Save motion…", "Save the shifts or displacement fields.", partial(self._make_save_task, _MOTION_FORMATS)
        )
        self.details_button = self.make_action_button("Details…", DETAILS_TOOLTIP, self._show_details)
        self.build_layout(
            [self.source, *self.form.common_controls()],
            [self.axes, self.motion_region, *self.form.advanced_controls()],
            actions=[self.save_button, self.save_motion_button, self.details_button],
        )

    def make_call(self) -> Call:
        layer = self.source.require_frames()
        if self.motion_region.value is not None:
            self.form.controls["motion_roi"].value = bounding_box(self.motion_region.value, layer)
        options = self.form.values()
        whole_pixels = options.pop("whole_pixels")
        return Call(
            stabilize_video,
            layer,
            axes=self.axes.value.strip() or tiff_axes(layer),
            whole_pixels=whole_pixels or None,
            **changes_from_preset("auto", options),
        )

    def make_task(self) -> Task:
        call = self.make_call()
        layer = self.source.value
        with prefix_errors(layer.name):
            axes = layer_axes(layer, call.keywords.get("axes"))
            appearance = Appearance.from_layer(layer, axes, self.viewer.layers).crop(call.keywords.get("roi", ()))

        def work(progress: Progress) -> Finish:
            with prefix_errors(layer.name):
                result = call.run(progress)
                frames, motion = alignment_specs("stabilized", result.frames, result.fields, result.fields)
            specs = [replace(motion, visible=False), replace(frames, appearance=appearance.crop(result.window))]

            def finish() -> str:
                publish(self.viewer, specs, Origin.from_layer(layer), appearance, [layer])
                self._stabilized = result
                self._file_name = f"stabilized {layer.name}"
                messages = [f"Stabilized {len(result.indices)} frames.", *_warnings_and_notes(result)]
                return shorten_status(map(flags_to_controls, messages))

            return finish

        return Task(work, [layer], call)

    def _default_source(self) -> Any:
        return topmost_image(layer for layer in self.viewer.layers if not is_stabilized_video(layer))

    def _make_save_task(self, formats: dict[str, str]) -> Task | None:
        return make_save_task(self.native, self._file_name, self._stabilized, formats)

    def _show_details(self) -> None:
        result = self._stabilized
        messages = [*_warnings_and_notes(result), *map(str, result.corrections)] if result else []
        show_details(self.native, [flags_to_controls(message) for message in messages])

    def _on_layers_changed(self, _: object = None) -> None:
        super()._on_layers_changed()
        if not any(is_stabilized_video(layer) for layer in self.viewer.layers):
            # The result refers to the recording, and would keep it in memory.
            self._stabilized = None
            self.result = None


def _warnings_and_notes(result: Stabilized) -> list[str]:
    return [*(f"Warning: {text}" for text in result.warnings), *result.notes]
