"""The Stabilize video widget."""

from dataclasses import asdict, replace
from typing import Any

from ...base.errors import naming
from ...base.options import Options, changes
from ...base.parallel import Progress
from ...workflows.stabilize import VIDEO_OPTIONS, stabilize_video
from ..look import Look, letters_of
from ..outputs import aligned_outputs
from ..provenance import Trail, made_of, sibling
from ..publishing import publish
from .call import Call
from .controls import LayerChoice, axes_box, button, topmost
from .form import Form
from .job import Finish, Task
from .panel import Panel
from .results import saving

_STACK_KINDS = {".tif": "TIFF, 32-bit float", ".ser": "SER"}


class StabilizeVideo(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Steady every frame, in order, leaving its intensities as they are.")
        self.source = LayerChoice(self.viewer, "frames", "The recording.", self._recording)
        self.axes = axes_box()
        self.form = Form(VIDEO_OPTIONS)
        self.form.show(asdict(Options()))
        self.save_button = button("Save video…", "Save the steady frames.", lambda: self.start(self._saving))
        folded = [self.axes, *self.form.listed(common=False)]
        self.arrange([self.source, *self.form.listed(common=True)], folded, actions=[self.save_button])

    def call(self) -> Call:
        changed = changes("auto", self.form.values())
        return Call(stabilize_video, self.source.stack(), axes=self.axes.value.strip() or None, **changed)

    def task(self) -> Task:
        call, layer = self.call(), self.source.value
        with naming(layer.name):
            look = Look.of(layer, letters_of(layer, call.keywords.get("axes"))).cropped(call.keywords.get("roi", ()))

        def work(progress: Progress) -> Finish:
            with naming(layer.name):
                frames, motion = aligned_outputs("stabilized", call.run(progress))

            def finish() -> str:
                outputs = [replace(motion, visible=False), frames]
                publish(self.viewer, outputs, Trail(layer.unique_id, layer.name), look, [layer])
                return f"Stabilized {len(frames.data)} frames."

            return finish

        return Task(work, [layer])

    def _recording(self) -> Any:
        return topmost(layer for layer in self.viewer.layers if getattr(made_of(layer), "role", "") != "stabilized")

    def _saving(self) -> Task | None:
        return saving(self.native, sibling(self.viewer.layers, self.source.value, "stabilized"), _STACK_KINDS)
