"""The Restore widget: every stage at once."""

from dataclasses import replace
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox

from ...base.options import STAGES
from ...base.parallel import Progress
from ...io.result import CALIBRATIONS, Restored
from ...stages.deblur.stage import Deblurred
from ...workflows.restore import Steps, restore, restore_in_steps
from ..outputs import outputs_by_stage, restored_output
from ..provenance import Trail
from ..publishing import Output
from .call import Call, value_of
from .controls import explained
from .job import Task
from .prepare import RawFramesPanel
from .results import result_controls


class _Run(NamedTuple):
    restored: Restored
    planes: list[Deblurred]
    #: Of the only plane, if the stages' layers are wanted.
    steps: Steps | None


class Restore(RawFramesPanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Turn a recording into one sharp, undistorted picture."
        super().__init__(napari_viewer, about, *STAGES, calibrations=CALIBRATIONS)
        tooltip = "Also add the layers of every stage, hidden under the result. Not for z-stacks."
        self.keep_layers = explained(CheckBox(text="keep each stage's layers"), tooltip)
        self.save_button = result_controls(self)
        self._keeping = False
        self.arrange_stage(
            folded=[self.region, *self.calibrations.values(), self.axes],
            below=[self.keep_layers],
            actions=[self.save_button],
            unfolded=["strength"],
        )

    def call(self) -> Call:
        return Call(restore, self.raw_frames(), **self.calibration_layers(), **self.keywords())

    def task(self) -> Task:
        self._keeping = self.keep_layers.value
        return super().task()

    def compute(self, call: Call, progress: Progress) -> _Run:
        options = dict(call.keywords)
        preset, calibrations = options.pop("preset"), {name: options.pop(name, None) for name in CALIBRATIONS}
        planes: list[Deblurred] = []
        kept: list[Steps] = []

        def on_plane(steps: Steps) -> None:
            planes.append(steps.deblurred)
            kept[:] = [steps] if self._keeping and len(planes) == 1 else []

        restored = restore_in_steps(
            value_of(call.arguments[0]), preset, options, calibrations, None, progress, on_plane
        )
        return _Run(restored, planes, kept[0] if kept else None)

    def outputs(self, result: _Run, call: Call, trail: Trail, progress: Progress) -> tuple[list[Output], Trail]:
        trail, outputs = trail.noting(result.restored.notes), []
        if steps := result.steps:
            trail = replace(trail, fused=steps.registered.frames, coverage=steps.fused.coverage)
            for stage, made in outputs_by_stage(steps, progress).items():
                outputs += [replace(output, visible=False, trail=trail.up_to(stage)) for output in made]
        return [*outputs, restored_output(result.restored, result.planes)], trail

    def report(self, result: _Run, call: Call) -> str:
        if len(result.planes) > 1:
            return f"Restored {len(result.planes)} planes."
        return f"Restored from {len(result.restored.indices)} frames. Strength now answers at once."
