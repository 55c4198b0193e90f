"""One press of Run on a recording: computing the stale stages in the background, and then showing them."""

from collections import deque
from collections.abc import Collection
from typing import Any

from ...base.errors import prefix_errors
from ...base.parallel import Progress
from ...workflows.run import Step
from ..layers.recording import Recording
from ..layers.run_layers import displayed_steps, publish_run, run_specs, update_finishing
from ..layers.spec import LayerSpec
from .messages import collect_messages


class StageExecution:
    """Brings a stage of a recording up to date. Only `compute` may be called off the GUI thread.

    Parameters
    ----------
    viewer : napari.Viewer
        The viewer.
    recording : Recording
        Its settings are read here; later changes do not affect the computation.
    stage : str
        The last stage to run. Earlier stages run too if they are stale.
    extra_stages : collection of str
        Earlier stages to create layers for.
    include_kernel : bool
        Whether Deblur's PSF becomes a layer.

    Attributes
    ----------
    steps : dict
        The step of each stage that has been reused or computed so far.
    """

    def __init__(
        self, viewer: Any, recording: Recording, stage: str, extra_stages: Collection[str], include_kernel: bool
    ) -> None:
        self._viewer = viewer
        self._recording = recording
        self._plan = recording.run.plan(stage)
        self._finishing = recording.run.settings.finishing
        self._include_kernel = include_kernel
        self.steps = dict(self._plan.reused)
        # Filled by the worker thread and emptied by the GUI thread.
        self._finished_steps: deque[Step] = deque()
        self._specs: list[LayerSpec] = []

        # Existing layers must not go on showing a step that has been replaced.
        displayed = displayed_steps(viewer, recording)
        outdated = [name for name, step in displayed.items() if step is not self._plan.reused.get(name)]
        self._stages_to_show = {stage, *extra_stages, *outdated}

    def compute(self, progress: Progress) -> None:
        """Run the stages and describe their layers."""
        with prefix_errors(self._recording.name):
            for step in self._plan.execute(progress):
                self.steps[step.stage] = step
                self._finished_steps.append(step)
            self._specs = run_specs(self.steps, self._stages_to_show, self._finishing, progress, self._include_kernel)

    def store_finished_steps(self) -> None:
        """Add the steps finished so far to the run, so that they survive a later error or cancellation."""
        while self._finished_steps:
            step = self._finished_steps.popleft()
            self._recording.run.steps[step.stage] = step
            self._recording.changed.emit()

    def publish(self) -> None:
        """Show the results of `compute`."""
        self.store_finished_steps()
        publish_run(self._viewer, self._recording, self._specs)
        if self._recording.run.settings.finishing != self._finishing:
            # The user moved a slider during the computation.
            update_finishing(self._viewer, self._recording)
        self._recording.changed.emit()

    def messages(self) -> list[str]:
        """Return the warnings of all steps, and the notes of those that were not reused."""
        computed = [step for stage, step in self.steps.items() if stage not in self._plan.reused]
        return [*collect_messages(self.steps.values(), "warnings"), *collect_messages(computed, "notes")]
