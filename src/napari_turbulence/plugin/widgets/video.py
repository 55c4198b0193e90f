"""The Stabilize video widget."""

from dataclasses import asdict, replace
from typing import Any

from napari.layers import Shapes

from ...base.errors import naming
from ...base.options import VIDEO_SPECS, Options, changes
from ...base.parallel import Progress
from ...io.result import Stabilized
from ...workflows.stabilize import VIDEO_OPTIONS, stabilize_video
from ..forms.call import Call
from ..forms.controls import LayerChoice, axes_box, button, show_details, topmost
from ..forms.form import Form
from ..forms.job import Finish, Task
from ..forms.panel import Panel
from ..forms.remarks import briefly
from ..forms.saving import saving
from ..forms.wording import in_viewer_words
from ..layers.look import Look, axes_in_file, letters_of, rectangle_around
from ..layers.outputs import aligned_outputs
from ..layers.provenance import Origin, made_of
from ..layers.publishing import publish

_STACK_KINDS = {".tif": "TIFF, 32-bit float", ".ser": "SER"}
_MOTION_KINDS = {".csv": "Each frame's shift", ".npz": "Dense fields"}


class StabilizeVideo(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Steady every frame, in order, leaving its intensities as they are.")
        self.source = LayerChoice(self.viewer, "frames", "The recording.", self._recording)
        self.axes = axes_box()
        self.form = Form((*VIDEO_OPTIONS, "whole_pixels"), VIDEO_SPECS)
        tooltip = "Measure the drift within the rectangle around this Shapes layer's shapes."
        self.motion_region = LayerChoice(self.viewer, "motion region", tooltip, kinds=Shapes, nothing="whole frame")
        self.form.show(asdict(Options()))
        self._last: tuple[str, Stabilized | None] = "", None
        self.save_button = button("Save video…", "Save the steady frames.", lambda: self._save(_STACK_KINDS))
        self.motion_button = button("Save motion…", "Save what was removed.", lambda: self._save(_MOTION_KINDS))
        self.details_button = self.action("Details…", "Every warning, note and correction.", self._details)
        folded = [self.axes, self.motion_region, *self.form.listed(common=False)]
        self.arrange(
            [self.source, *self.form.listed(common=True)],
            folded,
            actions=[self.save_button, self.motion_button, self.details_button],
        )

    def call(self) -> Call:
        layer, shapes = self.source.stack(), self.motion_region.value
        if shapes is not None:
            self.form.controls["motion_roi"].value = rectangle_around(shapes, layer)
        values = self.form.values()
        whole_pixels, axes = values.pop("whole_pixels") or None, self.axes.value.strip() or axes_in_file(layer)
        return Call(stabilize_video, layer, axes=axes, whole_pixels=whole_pixels, **changes("auto", values))

    def task(self) -> Task:
        call, layer = self.call(), self.source.value
        with naming(layer.name):
            letters = letters_of(layer, call.keywords.get("axes"))
            look = Look.of(layer, letters, self.viewer.layers).cropped(call.keywords.get("roi", ()))

        def work(progress: Progress) -> Finish:
            with naming(layer.name):
                steady = call.run(progress)
                frames, motion = aligned_outputs("stabilized", steady.frames, steady.fields, steady.fields)

            def finish() -> str:
                publish(
                    self.viewer,
                    [replace(motion, visible=False), replace(frames, look=look.cropped(steady.window))],
                    Origin(layer.unique_id, layer.name),
                    look,
                    [layer],
                )
                self._last, said = (f"stabilized {layer.name}", steady), _remarks_on(steady)
                return briefly(map(in_viewer_words, [f"Stabilized {len(steady.indices)} frames.", *said]))

            return finish

        return Task(work, [layer], call)

    def _recording(self) -> Any:
        return topmost(layer for layer in self.viewer.layers if getattr(made_of(layer), "role", "") != "stabilized")

    def _save(self, kinds: dict[str, str]) -> None:
        self.start(lambda: saving(self.native, *self._last, kinds))

    def _details(self) -> None:
        steady = self._last[1]
        said = [*_remarks_on(steady), *map(str, steady.corrections)] if steady else []
        show_details(self.native, in_viewer_words("\n\n".join(said)) or "Nothing has been noted.", "")

    def _on_layers_changed(self, _: object = None) -> None:
        super()._on_layers_changed()
        if not any(getattr(made_of(layer), "role", "") == "stabilized" for layer in self.viewer.layers):
            self._last, self.result = ("", None), None


def _remarks_on(steady: Stabilized) -> list[str]:
    return [*(f"Warning: {text}" for text in steady.warnings), *steady.notes]
