"""The Simulate widget."""

import inspect
from typing import Any

import numpy as np

from ...base.errors import prefix_errors
from ...base.parallel import Progress
from ...simulation.simulate import SIMULATION_SPECS, simulate
from ...stacks.fields import as_fields
from ...stacks.layout import as_image
from ..forms.call import Call, LayerValue, evaluate
from ..forms.job import Finish, Task
from ..forms.layer_choice import LayerChoice
from ..forms.option_form import OptionForm
from ..forms.panel import Panel
from ..layers.appearance import Appearance
from ..layers.axes import is_single_image, layer_axes
from ..layers.provenance import Origin, owned_provenance
from ..layers.publishing import publish
from ..layers.search import topmost_image
from ..layers.spec import LayerSpec
from ..layers.vectors import motion_spec

_DESCRIPTION = "Simulates a recording of an image through turbulence, for tests against a known ground truth."


class Simulate(Panel):
    """Simulation of turbulent frames, by `simulate`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        tooltip = "The ground truth image. For a layer with sliders, the displayed slice is used."
        self.source = LayerChoice(self.viewer, "image", tooltip, self._default_source, name="picture")
        self.form = OptionForm(SIMULATION_SPECS, SIMULATION_SPECS)
        parameters = inspect.signature(simulate).parameters
        self.form.set_silently({name: parameter.default for name, parameter in parameters.items()})
        self.form.controls["model"].changed.connect(self.update_visibility)
        self.build_layout([self.source, *self.form.common_controls()], self.form.advanced_controls())

    def inactive_controls(self) -> list[Any]:
        return self.form.inactive_controls()

    def make_call(self) -> Call:
        layer = self.source.require("an Image layer")
        truth = layer if is_single_image(layer) else self._displayed_slice(layer)
        return Call(simulate, truth, **self.form.values())

    def make_task(self) -> Task:
        call = self.make_call()
        truth = evaluate(call.arguments[0])
        layer = self.source.value
        # The leading axes of a sliced layer do not carry over to the simulated frames.
        source_axes = layer_axes(layer) if is_single_image(layer) else "?" * (layer.ndim - 2) + "YX"
        appearance = Appearance.from_layer(layer, source_axes)

        def work(progress: Progress) -> Finish:
            with prefix_errors(layer.name):
                simulation = call.run(progress)
            frames = simulation.frames
            _, layout = as_image(truth, "the image")
            axes = "T" + layout.axes
            specs = [
                motion_spec("true motion", as_fields(simulation.fields), axes, frames.shape, visible=False),
                LayerSpec("simulated", frames, axes, visible=True),
            ]

            def finish() -> str:
                publish(self.viewer, specs, Origin.from_layer(layer), appearance, [layer])
                return f"Simulated {len(frames)} frames."

            return finish

        return Task(work, [layer], call)

    def _default_source(self) -> Any:
        layers = [layer for layer in self.viewer.layers if not owned_provenance(layer)]
        return topmost_image(layers, single=True) or topmost_image(layers)

    def _displayed_slice(self, layer: Any) -> LayerValue:
        data = layer.data[0] if layer.multiscale else layer.data
        position = np.rint(layer.world_to_data(self.viewer.dims.point))[:-2]
        indices = np.clip(position, 0, np.subtract(data.shape[: len(position)], 1)).astype(int).tolist()
        data_accessor = ".data[0]" if layer.multiscale else ".data"
        return LayerValue(layer, data[tuple(indices)], f"{data_accessor}{indices}")
