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
from ..look import Look, is_picture, letters_of
from ..outputs import motion_output
from ..provenance import GIVEN, Trail, made_of
from ..publishing import Output, publish
from .call import Call, Part
from .controls import LayerChoice, topmost
from .form import Form
from .job import Finish, Task
from .panel import Panel

_OWN_OPTIONS = {"patches": ("strength", "mild_share"), "kolmogorov": ("d_over_r0", "sampling")}


class Simulate(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Make a turbulent recording of a picture, to test on a known truth.")
        self.source = LayerChoice(self.viewer, "picture", "The truth. Of a stack, the slice on show.", self._picture)
        self.form = Form(SIMULATION_SPECS, SIMULATION_SPECS)
        self.form.show({name: given.default for name, given in inspect.signature(simulate).parameters.items()})
        self.form.controls["model"].changed.connect(self._show_model)
        self.arrange([self.source, *self.form.listed(common=True)], self.form.listed(common=False))
        self._show_model()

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
                publish(self.viewer, outputs, Trail(layer.unique_id, layer.name), look, [layer])
                return f"Simulated {len(made.frames)} frames."

            return finish

        return Task(work, [layer])

    def _picture(self) -> Any:
        layers = [layer for layer in self.viewer.layers if isinstance(layer, Image) and not made_of(layer)]
        return topmost(layers, GIVEN, pictures=True) or topmost(layers)

    def _show_model(self) -> None:
        for model, names in _OWN_OPTIONS.items():
            self.reveal([self.form.controls[name] for name in names], model == self.form.controls["model"].value)
