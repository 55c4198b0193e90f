"""The Apply deformation widget."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Labels, Vectors

from ...base.errors import InputError, prefix_errors
from ...base.memory import require_memory
from ...base.parallel import Progress
from ...io.formats.field_file import read_fields
from ...io.reading import read
from ...io.writing import write
from ...stacks.capture import unwrap
from ...stacks.fields import interpolate_vectors
from ...stacks.inputs import as_planes
from ...stacks.layer_data import FIELDS_KEY, TOTAL_FIELDS_KEY, is_edited
from ...stacks.motion import is_external_layer, join_planes, layer_fields, split_field_planes, vector_axes
from ...stacks.pairing import read_motion_for
from ...workflows.warp import warp, warped_corner
from ...workflows.warp_points import warp_points
from ..forms.call import Call, LayerValue, evaluate
from ..forms.controls import with_tooltip
from ..forms.dialogs import ask_open_path, ask_save_path
from ..forms.job import Finish, Task
from ..forms.layer_choice import LayerChoice
from ..forms.panel import Panel
from ..layers.annotations import ANNOTATION_TYPES, copy_with_data, publish_annotation
from ..layers.appearance import Appearance
from ..layers.axes import layer_axes, tiff_axes
from ..layers.provenance import Origin, owned_provenance
from ..layers.publishing import publish
from ..layers.search import topmost_vectors
from ..layers.spec import LayerSpec
from ..layers.vectors import volume_motion_spec

_DESCRIPTION = "Moves another layer by measured motion, or back: a second channel, labels, points, shapes or tracks."

# The values of `use_motion` in scripts, and their labels.
AUTOMATIC = "whichever fits"
THIS_STAGE = "this stage alone"
ALL_STAGES = "since the recording"
_USE_MOTION_CHOICES = [("automatic", AUTOMATIC), ("this stage only", THIS_STAGE), ("total, with drift", ALL_STAGES)]
_USE_MOTION_TOOLTIP = (
    "A stage's own motion applies to that stage's input. The total motion of all stages so far, drift included, "
    "applies to another channel of the recording. 'automatic' uses the stage's own motion to move a single image or "
    "the stage's input forwards, and the total motion otherwise."
)
_INVERSE_TOOLTIP = "Move a layer that lies on the aligned frames back to where the recording shows it."


class ApplyDeformation(Panel):
    """Warping of a layer by displacement fields, by `warp` or `warp_points`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        viewer = self.viewer
        self.motion = LayerChoice(
            viewer,
            "motion",
            "A stage's motion layer, whose dense displacement fields are used. The arrows of an edited layer, or of "
            "any other Vectors layer, are interpolated.",
            lambda: topmost_vectors(viewer.layers),
            Vectors,
        )
        self.target = LayerChoice(
            viewer,
            "apply to",
            "An Image, Labels, Points, Shapes or Tracks layer. One without a time axis is moved by every field.",
            lambda: self._topmost_input(Image | Labels) or self._topmost_input(ANNOTATION_TYPES),
            Image | Labels | ANNOTATION_TYPES,
        )
        self.use_motion = with_tooltip(
            ComboBox(choices=_USE_MOTION_CHOICES, name="use_motion", label="use motion"), _USE_MOTION_TOOLTIP
        )
        self.inverse = with_tooltip(CheckBox(name="inverse", text="inverse"), _INVERSE_TOOLTIP)
        self.save_button = self.make_task_button("Save fields…", "Save the displacement fields.", self._make_save_task)
        self.open_button = self.make_task_button(
            "Open fields…", "Open saved displacement fields.", self._make_open_task
        )
        self.build_layout(
            [self.motion, self.target, self.use_motion, self.inverse], actions=[self.save_button, self.open_button]
        )

    def make_call(self) -> Call:
        layer = self.motion.require("a Vectors layer")
        target = self.target.require("an Image, Labels, Points, Shapes or Tracks layer")
        inverse = self.inverse.value or None
        is_annotation = isinstance(target, ANNOTATION_TYPES)
        gives_total = inverse or (is_annotation and target.ndim == layer.ndim)
        motion = layer if gives_total and self.use_motion.value == ALL_STAGES else self._motion_argument(layer)
        if is_annotation:
            if motion is not layer:
                _require_same_coordinates(target, layer, evaluate(motion))
            return Call(warp_points, target, motion, inverse=inverse)
        return Call(
            warp, _named_axes_argument(target), motion, labels=isinstance(target, Labels) or None, inverse=inverse
        )

    def make_task(self) -> Task:
        call = self.make_call()
        if isinstance(self.target.value, ANNOTATION_TYPES):
            return self._make_annotation_task(call)
        return self._make_image_task(call)

    def _make_image_task(self, call: Call) -> Task:
        target, inverse = self.target.value, self.inverse.value
        inputs = [target, self.motion.value]
        is_labels = isinstance(target, Labels)

        def work(progress: Progress) -> Finish:
            with prefix_errors(target.name):
                warped = call.run()
                target_axes = _target_axes(target, warped.axes)
                size = [unwrap(target).shape[target_axes.index(letter)] for letter in "YX"]
                corner = warped_corner((size[0], size[1]), evaluate(call.arguments[1]), inverse)
            data, axes = (warped[0], warped.axes[1:]) if len(warped) == 1 else (warped, warped.axes)
            if is_labels:
                # A lazy array could not be painted on.
                require_memory(data.size * data.dtype.itemsize, "these labels", "nt.warp, which is lazy")
                data = np.asarray(data)

            def finish() -> str:
                style = {"colormap": target.colormap, "opacity": target.opacity} if is_labels else {}
                spec = LayerSpec("warped", data, axes, "labels" if is_labels else "image", visible=True, style=style)
                appearance = _appearance_with_time(target, target_axes, inputs[1]).crop(corner)
                publish(self.viewer, [spec], Origin.from_layer(target), appearance, inputs)
                if is_labels:
                    labels = self.viewer.layers[-1]
                    labels.features, labels.contour = target.features.copy(), target.contour
                    target.visible = False
                return f"Warped '{target.name}'."

            return finish

        return Task(work, inputs, call)

    def _make_annotation_task(self, call: Call) -> Task:
        target, motion = self.target.value, self.motion.value

        def work(progress: Progress) -> Finish:
            with prefix_errors(target.name):
                moved = call.run()
                if not any(np.isfinite(item).all() for item in moved):
                    raise InputError("none of it lies in the frames that the motion covers")

            def finish() -> str:
                layer, left_out = copy_with_data(target, moved, motion)
                publish_annotation(self.viewer, layer, "warped", Origin.from_layer(target))
                target.visible = False
                if left_out:
                    return f"Warped '{target.name}', without {left_out} of {len(moved)} that the motion does not cover."
                return f"Warped '{target.name}'."

            return finish

        return Task(work, [target, motion], call)

    def _topmost_input(self, layer_types: Any) -> Any:
        for layer in reversed(self.viewer.layers):
            if isinstance(layer, layer_types) and not owned_provenance(layer):
                return layer
        return None

    def _motion_argument(self, layer: Any) -> Any:
        """Return the motion that `use_motion` selects from a layer, as an argument for a `Call`."""
        if self.use_motion.value == AUTOMATIC or TOTAL_FIELDS_KEY not in layer.metadata:
            return layer
        own = split_field_planes(layer.metadata[FIELDS_KEY])[0]
        if own.numbers is not None and not own.context.placement.generation:
            # Both motions lead from the raw recording, and only the layer brings their crop.
            return layer
        if not is_edited(layer):
            return LayerValue.from_metadata(
                layer, FIELDS_KEY if self.use_motion.value == THIS_STAGE else TOTAL_FIELDS_KEY
            )
        if self.use_motion.value == THIS_STAGE and vector_axes(layer) == "TYX" and own.numbers is None:
            return Call(interpolate_vectors, LayerValue(layer, np.array(layer.data), ".data"), own.frame_size)
        raise InputError(f"'{layer.name}' has been edited; set 'use motion' to automatic.")

    def _make_save_task(self) -> Task | None:
        motion = self._motion_to_save(self.motion.require("a Vectors layer"))
        path = ask_save_path(self.native, self.motion.value.name, {".npz": "Displacement fields"})
        if not path:
            return None

        def work(progress: Progress) -> Finish:
            write(path, motion, overwrite=True)
            return lambda: f"Saved {path}."

        return Task(work)

    def _motion_to_save(self, layer: Any) -> Any:
        if not is_external_layer(layer):
            own = layer_fields(layer)
            is_stage_only = self.use_motion.value == THIS_STAGE and split_field_planes(own)[0].numbers is None
            return own if is_stage_only else layer
        target = self.target.value
        if not isinstance(target, Image | Labels):
            raise InputError("Choose an Image or Labels layer under 'apply to', on whose pixels to save the fields.")
        axes = layer_axes(target)
        motions = read_motion_for(layer, target, as_planes(target, tiff_axes(target), min_frames=1), axes)
        return join_planes([motion.own for motion in motions])

    def _make_open_task(self) -> Task | None:
        path = ask_open_path(self.native, "Displacement fields (*.npz)")
        if not path:
            return None
        image = self.target.value
        if not isinstance(image, Image | Labels):
            image = self._topmost_input(Image | Labels)

        def work(progress: Progress) -> Finish:
            fields = read_fields(path)
            appearance, axes = Appearance(), "TYX"
            shape: tuple[int, ...] = ()
            if image is not None:
                appearance = Appearance.from_layer(image, _target_axes(image, "TZYX" if fields.ndim > 4 else "TYX"))
                size = appearance.lengths["Y"], appearance.lengths["X"]
                plane = split_field_planes(fields)[0]
                if size == plane.recording_size:
                    appearance = appearance.crop(plane.context.placement.corner)
                if "C" in appearance.axes:
                    axes, shape = "TCYX", (len(fields), appearance.lengths["C"])
            spec = volume_motion_spec("saved motion", fields, axes, shape)

            def finish() -> str:
                publish(self.viewer, [spec], Origin(path, Path(path).stem), appearance)
                return f"Opened {len(fields)} displacement fields."

            return finish

        return Task(work)


def _named_axes_argument(target: Any) -> Any:
    """Return an Image or Labels layer as an argument for a `Call`, with the axes that only its TIFF file names."""
    axes = tiff_axes(target)
    return Call(read, target, axes=axes) if axes and len(axes.replace("S", "")) > 3 else target


def _target_axes(target: Any, warped_axes: str) -> str:
    """Return a layer's axes. The motion of a volume tells those of an unlabelled volume, or of a series of them."""
    if "Z" not in warped_axes:
        return layer_axes(target)
    with suppress(InputError):
        axes = layer_axes(target)
        if "Z" in axes:
            return axes
    return warped_axes[-unwrap(target).ndim :]


def _appearance_with_time(target: Any, axes: str, motion: Any) -> Appearance:
    """Return a layer's appearance. A single image takes the time axis of the motion, along which it is repeated."""
    appearance = Appearance.from_layer(target, axes)
    motion_axes = "TZYX"[: motion.ndim - 2] + "YX" if is_external_layer(motion) else vector_axes(motion)
    if "T" in axes or "T" not in motion_axes:
        return appearance
    leading = Appearance.from_layer(motion, motion_axes).calibration
    return replace(appearance, calibration={**leading, **appearance.calibration}, axes=motion_axes)


def _require_same_coordinates(target: Any, motion: Any, fields: Any) -> None:
    """Refuse points whose data are not in the pixels of a motion layer's dense `fields`, which have no transform."""
    has_region = any(split_field_planes(fields)[0].context.placement.corner)
    ndim = min(target.ndim, motion.ndim)
    for corner in np.vstack([np.zeros(ndim), np.eye(ndim)]):
        in_world = [layer.data_to_world(np.pad(corner, (layer.ndim - ndim, 0)))[-ndim:] for layer in (motion, target)]
        if has_region or not np.allclose(*in_world):
            raise InputError(
                f"'{target.name}' and '{motion.name}' differ in scale or position; set 'use motion' to automatic."
            )
