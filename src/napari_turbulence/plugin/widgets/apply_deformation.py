"""The Apply deformation widget."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Vectors

from ...base.errors import InputError, prefix_errors
from ...base.memory import require_memory
from ...base.parallel import Progress
from ...io.formats.field_file import read_fields
from ...io.writing import write
from ...stacks.capture import unwrap
from ...stacks.fields import interpolate_vectors
from ...workflows.warp import warp
from ..forms.call import Call, LayerValue, evaluate
from ..forms.controls import with_tooltip
from ..forms.dialogs import ask_open_path, ask_save_path
from ..forms.job import Finish, Task
from ..forms.layer_choice import LayerChoice
from ..forms.panel import Panel
from ..layers.appearance import Appearance
from ..layers.axes import is_single_image, layer_axes
from ..layers.coordinates import transform_points
from ..layers.provenance import FIELDS_KEY, INPUT_ROLE, TOTAL_FIELDS_KEY, Origin, get_role, owned_provenance
from ..layers.publishing import publish
from ..layers.search import topmost_vectors
from ..layers.spec import LayerSpec
from ..layers.vectors import motion_spec

_DESCRIPTION = "Applies measured motion to another Image or Labels layer, such as a second channel or a segmentation."

# The values of `use_motion` in scripts, and their labels.
AUTOMATIC = "whichever fits"
THIS_STAGE = "this stage alone"
ALL_STAGES = "since the recording"
_USE_MOTION_CHOICES = [("automatic", AUTOMATIC), ("this stage only", THIS_STAGE), ("total, with drift", ALL_STAGES)]
_USE_MOTION_TOOLTIP = (
    "A stage's own motion applies to that stage's input. The total motion of all stages so far, drift included, "
    "applies to another channel of the recording. 'automatic' uses the stage's own motion for a single image or a "
    "stage's frames, and the total motion otherwise."
)


class ApplyDeformation(Panel):
    """Warping of a layer by displacement fields, by `warp`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        viewer = self.viewer
        self.motion = LayerChoice(
            viewer,
            "motion",
            "A stage's motion layer, whose dense displacement fields are used, or any other Vectors layer, "
            "which is interpolated.",
            lambda: topmost_vectors(viewer.layers),
            Vectors,
        )
        self.target = LayerChoice(
            viewer,
            "apply to",
            "A single image, or a time series with one frame per displacement field or per frame of the recording.",
            self._default_target,
            Image | Labels,
        )
        self.use_motion = with_tooltip(
            ComboBox(choices=_USE_MOTION_CHOICES, name="use_motion", label="use motion"), _USE_MOTION_TOOLTIP
        )
        self.save_button = self.make_task_button("Save fields…", "Save the displacement fields.", self._make_save_task)
        self.open_button = self.make_task_button(
            "Open fields…", "Open saved displacement fields.", self._make_open_task
        )
        self.build_layout([self.motion, self.target, self.use_motion], actions=[self.save_button, self.open_button])

    def make_call(self) -> Call:
        fields = self._fields_argument()
        target = self._require_target()
        return Call(warp, target, fields, labels=True if isinstance(target, Labels) else None)

    def make_task(self) -> Task:
        call = self.make_call()
        inputs = list(call.layers())
        target = self.target.value
        target_axes = layer_axes(target)
        image_axes = "".join(letter for letter in "CYXS" if letter in target_axes)
        layer_type = "labels" if isinstance(target, Labels) else "image"

        def work(progress: Progress) -> Finish:
            with prefix_errors(target.name):
                warped = call.run()
            data, axes = (warped[0], image_axes) if len(warped) == 1 else (warped, "T" + image_axes)
            if layer_type == "labels":
                # A lazy array could not be painted on.
                require_memory(data.size * data.dtype.itemsize, "these labels", "nt.warp, which is lazy")
                data = np.asarray(data)

            def finish() -> str:
                spec = LayerSpec("warped", data, axes, layer_type, visible=True)
                appearance = Appearance.from_layer(target, target_axes)
                publish(self.viewer, [spec], Origin.from_layer(target), appearance, inputs)
                return f"Warped '{target.name}'."

            return finish

        return Task(work, inputs, call)

    def _require_target(self) -> Any:
        return self.target.require("an Image or Labels layer")

    def _default_target(self) -> Any:
        for layer in reversed(self.viewer.layers):
            if isinstance(layer, Image | Labels) and not owned_provenance(layer):
                return layer
        return None

    def _fields_argument(self) -> Call | LayerValue | None:
        """Return the displacement fields to apply, as an argument for a `Call`."""
        layer = self.motion.require("a Vectors layer")
        if FIELDS_KEY not in layer.metadata:
            return _interpolation_call(layer, self._require_target())
        total_fields = LayerValue.from_metadata(layer, TOTAL_FIELDS_KEY)
        if total_fields and self._uses_total_motion():
            return total_fields
        return LayerValue.from_metadata(layer, FIELDS_KEY)

    def _uses_total_motion(self) -> bool:
        if self.use_motion.value != AUTOMATIC:
            return self.use_motion.value == ALL_STAGES
        target = self.target.value
        return target is not None and get_role(target) == INPUT_ROLE and not is_single_image(target)

    def _make_save_task(self) -> Task | None:
        fields = self._fields_argument()
        path = ask_save_path(self.native, self.motion.value.name, {".npz": "Displacement fields"})
        if not path:
            return None

        def work(progress: Progress) -> Finish:
            write(path, evaluate(fields), overwrite=True)
            return lambda: f"Saved {path}."

        return Task(work)

    def _make_open_task(self) -> Task | None:
        path = ask_open_path(self.native, "Displacement fields (*.npz)")
        if not path:
            return None
        target = self.target.value
        appearance = Appearance() if target is None else Appearance.from_layer(target, layer_axes(target))

        def work(progress: Progress) -> Finish:
            fields = read_fields(path)
            if fields.ndim > 4:
                raise InputError(f"{path} holds the motion of a z-stack; open it with nt.read_fields.")
            spec = motion_spec("saved motion", fields)

            def finish() -> str:
                publish(self.viewer, [spec], Origin(path, Path(path).stem), appearance)
                return f"Opened {len(fields)} displacement fields."

            return finish

        return Task(work)


def _interpolation_call(layer: Any, target: Any) -> Call:
    """Return the call that interpolates a sparse Vectors layer to dense fields on the pixel grid of `target`."""
    vectors = np.array(layer.data, float)
    starts = transform_points(vectors[:, 0, -2:], layer, target)
    ends = transform_points(vectors.sum(axis=1)[:, -2:], layer, target)
    vectors[:, 0, -2:] = starts
    vectors[:, 1, -2:] = ends - starts
    # If the two layers have different transforms, copied code has to spell the converted vectors out.
    accessor = ".data" if np.allclose(vectors, layer.data) else None
    lengths = dict(zip(layer_axes(target), unwrap(target).shape, strict=True))
    return Call(interpolate_vectors, LayerValue(layer, vectors, accessor), (lengths["Y"], lengths["X"]))
