"""The Stabilize video widget."""

from dataclasses import asdict, replace
from typing import Any

from ...base.errors import naming
from ...base.options import Options, changes
from ...base.parallel import Progress
from ...io.result import Stabilized
from ...workflows.stabilize import VIDEO_OPTIONS, stabilize_video
from ..forms.call import Call
from ..forms.controls import LayerChoice, axes_box, button, topmost
from ..forms.form import Form
from ..forms.job import Finish, Task
from ..forms.panel import Panel
from ..forms.saving import saving
from ..layers.look import Look, letters_of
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
        self.form = Form(VIDEO_OPTIONS)
        self.form.show(asdict(Options()))
        self._last: tuple[str, Stabilized | None] = "", None
        self.save_button = button("Save video…", "Save the steady frames.", lambda: self._save(_STACK_KINDS))
        self.motion_button = button("Save motion…", "Save what was removed.", lambda: self._save(_MOTION_KINDS))
        folded = [self.axes, *self.form.listed(common=False)]
        self.arrange(
            [self.source, *self.form.listed(common=True)], folded, actions=[self.save_button, self.motion_button]
        )

    def call(self) -> Call:
        changed = changes("auto", self.form.values())
        return Call(stabilize_video, self.source.stack(), axes=self.axes.value.strip() or None, **changed)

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
                self._last = f"stabilized {layer.name}", steady
                publish(
                    self.viewer,
                    [replace(motion, visible=False), frames],
                    Origin(layer.unique_id, layer.name),
                    look,
                    [layer],
                )
                warnings = (f"Warning: {text}" for text in steady.warnings)
                return " ".join([f"Stabilized {len(steady.indices)} frames.", *warnings, *steady.notes])

            return finish

        return Task(work, [layer], call)

    def _recording(self) -> Any:
        return topmost(layer for layer in self.viewer.layers if getattr(made_of(layer), "role", "") != "stabilized")

    def _save(self, kinds: dict[str, str]) -> None:
        self.start(lambda: saving(self.native, *self._last, kinds))
