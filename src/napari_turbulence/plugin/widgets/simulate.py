"""The Simulate widget."""

import inspect
from typing import Any

import numpy as np
from napari.layers import Image

from ...base.errors import naming
from ...base.parallel import Progress
from ...simulation.simulate import SIMULATION_SPECS, simulate
from ...stacks.capture import unwrap
from ...stacks.fields import as_fields
from ...stacks.layout import as_picture
from ..forms.call import Call, Part
from ..forms.controls import LayerChoice, topmost
from ..forms.form import Form
from ..forms.job import Finish, Task
from ..forms.panel import Panel
from ..layers.look import Look, is_picture, letters_of
from ..layers.outputs import motion_output
from ..layers.provenance import GIVEN, Origin, made_of
from ..layers.publishing import Output, publish


class Simulate(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Make a turbulent recording of a picture, to test on a known truth.")
        self.source = LayerChoice(self.viewer, "picture", "The truth. Of a stack, the slice on show.", self._picture)
        self.form = Form(SIMULATION_SPECS, SIMULATION_SPECS)
        self.form.show({name: given.default for name, given in inspect.signature(simulate).parameters.items()})
        self.form.controls["model"].changed.connect(self.show_what_applies)
        self.arrange([self.source, *self.form.listed(common=True)], self.form.listed(common=False))

    def call(self) -> Call:
        layer = picture = self.source.required("an Image layer")
        if not is_picture(layer):
            point = np.rint(layer.world_to_data(self.viewer.dims.point))[:-2]
            place = np.clip(point, 0, np.subtract(unwrap(layer).shape[: len(point)], 1)).astype(int).tolist()
            picture = Part(layer, unwrap(layer)[tuple(place)], f".data{'[0]' * layer.multiscale}{place}")
        return Call(simulate, picture, **self.form.values())

    def task(self) -> Task:
        call, layer = self.call(), self.source.value
        look = Look.of(layer, letters_of(layer) if is_picture(layer) else "?" * (layer.ndim - 2) + "YX")
        truth = call.arguments[0].value if isinstance(call.arguments[0], Part) else layer

        def work(progress: Progress) -> Finish:
            with naming(layer.name):
                made = call.run(progress)
            axes = "T" + as_picture(truth, "the picture")[1].axes
            motion = motion_output("true motion", as_fields(made.fields), axes, made.frames.shape, visible=False)

            def finish() -> str:
                outputs = [motion, Output("simulated", made.frames, axes, visible=True)]
                publish(self.viewer, outputs, Origin(layer.unique_id, layer.name), look, [layer])
                return f"Simulated {len(made.frames)} frames."

            return finish

        return Task(work, [layer], call)

    def _picture(self) -> Any:
        layers = [layer for layer in self.viewer.layers if isinstance(layer, Image) and not made_of(layer)]
        return topmost(layers, GIVEN, pictures=True) or topmost(layers)

    def idle(self) -> list[Any]:
        return self.form.idle()
