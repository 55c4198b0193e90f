"""The Apply deformation widget."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Vectors

from ...base.errors import InputError, naming
from ...base.memory import require_memory
from ...base.parallel import Progress
from ...io.formats.field_file import read_fields
from ...io.writing import write
from ...stacks.capture import unwrap
from ...stacks.fields import interpolate_vectors
from ...workflows.warp import warp
from ..forms.call import Call, Part, value_of
from ..forms.controls import LayerChoice, ask_what_to_open, ask_where_to_save, button, explained, topmost_motion
from ..forms.job import Finish, Task
from ..forms.panel import Panel
from ..layers.look import Look, is_picture, letters_of, to_data_of
from ..layers.outputs import motion_output
from ..layers.provenance import FIELDS, GIVEN, TOTAL_FIELDS, Origin, made_of, role_of
from ..layers.publishing import Output, publish

BY_LENGTH, THIS_STAGE, ALL_STAGES = "whichever fits", "this stage alone", "since the recording"


class ApplyDeformation(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Warp another Image or Labels layer with a stage's motion.")
        viewer = self.viewer
        tooltip = "A stage's Vectors layer, which keeps its dense fields, or another tool's, which is interpolated."
        self.motion = LayerChoice(viewer, "motion", tooltip, lambda: topmost_motion(viewer.layers), Vectors)
        tooltip = "One picture, or a stack with a frame for each field or for each frame of the recording."
        self.target = LayerChoice(viewer, "apply to", tooltip, self._target, Image | Labels)
        self.span = explained(
            ComboBox(choices=[BY_LENGTH, THIS_STAGE, ALL_STAGES], name="use_motion", label="use motion"),
            "The stage's own motion fits its input. The motion since the recording, drift included, fits another "
            "channel of the recording. 'whichever fits' takes the first for a picture or for a stage's frames.",
        )
        self.save_button = button("Save fields…", "Save the dense fields.", lambda: self.start(self._saving))
        self.open_button = button("Open fields…", "Open saved fields.", lambda: self.start(self._opening))
        self.arrange([self.motion, self.target, self.span], actions=[self.save_button, self.open_button])

    def call(self) -> Call:
        fields, target = self._fields(), self.target.required("an Image or Labels layer")
        return Call(warp, target, fields, labels=isinstance(target, Labels) or None)

    def task(self) -> Task:
        call, target = self.call(), self.target.value
        letters, inputs = letters_of(target), list(call.layers())
        axes = "T" + "".join(letter for letter in "CYXS" if letter in letters)

        def work(progress: Progress) -> Finish:
            with naming(target.name):
                warped = call.run()
            data, shown = (warped[0], axes[1:]) if len(warped) == 1 else (warped, axes)
            if isinstance(target, Labels):
                # Labels are there to be painted on.
                require_memory(data.size * data.dtype.itemsize, "these labels", "nt.warp, which is lazy")
                data = np.asarray(data)

            def finish() -> str:
                output = Output("warped", data, shown, "labels" if isinstance(target, Labels) else "image", True)
                publish(self.viewer, [output], Origin(target.unique_id, target.name), Look.of(target, letters), inputs)
                return f"Warped '{target.name}'."

            return finish

        return Task(work, inputs, call)

    def _fields(self) -> Any:
        layer, target = self.motion.required("a Vectors layer"), self.target.value
        if FIELDS not in layer.metadata:
            return self._interpolation(layer, self.target.required("an Image or Labels layer"))
        span = self.span.value
        if span == BY_LENGTH:
            is_recording = target is not None and role_of(target) == GIVEN and not is_picture(target)
            span = ALL_STAGES if is_recording else THIS_STAGE
        return (Part.of_metadata(layer, TOTAL_FIELDS) if span == ALL_STAGES else None) or Part.of_metadata(
            layer, FIELDS
        )

    def _interpolation(self, layer: Any, target: Any) -> Call:
        shape = dict(zip(letters_of(target), unwrap(target).shape, strict=True))
        vectors = np.array(layer.data, float)
        starts, ends = (to_data_of(target, layer, at[:, -2:]) for at in (vectors[:, 0], vectors.sum(axis=1)))
        vectors[:, 0, -2:], vectors[:, 1, -2:] = starts, ends - starts
        # Vectors that are placed otherwise than the target are given in its pixels, in full.
        given = Part(layer, vectors, ".data" if np.allclose(vectors, layer.data) else None)
        return Call(interpolate_vectors, given, (shape["Y"], shape["X"]))

    def _target(self) -> Any:
        layers = (layer for layer in reversed(self.viewer.layers) if isinstance(layer, Image | Labels))
        return next((layer for layer in layers if not made_of(layer)), None)

    def _saving(self) -> Task | None:
        fields = self._fields()
        if not (path := ask_where_to_save(self.native, self.motion.value.name, {".npz": "Fields"})):
            return None

        def work(progress: Progress) -> Finish:
            write(path, value_of(fields), overwrite=True)
            return lambda: f"Saved {path}."

        return Task(work)

    def _opening(self) -> Task | None:
        if not (path := ask_what_to_open(self.native, "Fields (*.npz)")):
            return None
        target = self.target.value
        look = Look() if target is None else Look.of(target, letters_of(target))

        def work(progress: Progress) -> Finish:
            if (fields := read_fields(path)).ndim > 4:
                raise InputError(f"{path} holds the motion of a volume; open it with nt.read_fields.")
            output = motion_output("saved motion", fields)

            def finish() -> str:
                publish(self.viewer, [output], Origin(path, Path(path).stem), look)
                return f"Opened {len(fields)} fields."

            return finish

        return Task(work)
