"""The Stabilize video widget."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Image

from ...alignment.models import MOTION_MODELS
from ...base.errors import InputError, prefix_errors
from ...base.options import VIDEO_SPECS, Options, changes_from_preset
from ...base.parallel import Progress
from ...io.result import Stabilized
from ...stacks.capture import unwrap
from ...stacks.layer_data import is_edited
from ...stacks.regions import bounding_box
from ...workflows.stabilize import VIDEO_OPTIONS, stabilize_video
from ..forms.call import Call
from ..forms.controls import make_axes_edit
from ..forms.dialogs import DETAILS_TOOLTIP, show_details
from ..forms.job import Finish, Task
from ..forms.layer_choice import LayerChoice
from ..forms.messages import flags_to_controls, shorten_status
from ..forms.option_form import OptionForm
from ..forms.panel import Panel
from ..forms.raw_frames_panel import make_region_choice
from ..forms.saving import make_save_task
from ..layers.appearance import Appearance
from ..layers.axes import layer_axes, tiff_axes
from ..layers.provenance import FRAME_NUMBERS_KEY, Origin, is_input_data, is_stabilized_video, owned_layers
from ..layers.publishing import publish
from ..layers.recording import Recording, could_be_channels, discard_removed_recordings, get_recording
from ..layers.run_layers import channel_spec
from ..layers.search import topmost_image
from ..layers.spec import LayerSpec
from ..layers.stage_layers import alignment_specs

_DESCRIPTION = (
    "Motion correction, rigid or non-rigid: registers every frame of a time series and preserves intensities."
)
_SOURCE_TOOLTIP = "The time series to correct. To correct several channels together, select them in the layer list."
_VIDEO_FORMATS = {".tif": "TIFF, 32-bit float", ".ser": "SER"}
_MOTION_FORMATS = {".csv": "Shift of each frame", ".npz": "Displacement fields"}
_FRAMES_ROLE = "stabilized"
_MOTION_ROLE = "stabilized motion"


def _default_options() -> dict[str, Any]:
    defaults = asdict(Options())
    return {name: defaults[name] for name in VIDEO_OPTIONS} | {"whole_pixels": False}


@dataclass(eq=False)
class _VideoState:
    """The settings and the result that belong to one recording."""

    options: dict[str, Any] = field(default_factory=_default_options)
    axes: str = ""
    #: The Shapes layer that defines ``motion_roi``.
    motion_region: Any = None
    result: Stabilized | None = None
    #: The layers that show `result`, each with its role and the data that it was given.
    shown: Sequence[tuple[Any, str, Any]] = ()
    status: str = ""


# The states outlive the widget, as the runs of the stages do.
_STATES: WeakKeyDictionary[Recording, _VideoState] = WeakKeyDictionary()


class StabilizeVideo(Panel):
    """Motion correction of a whole time series, by `stabilize_video`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        #: The recording on display. An empty one holds the options until there is an input layer.
        self.recording = Recording(())
        # Layers that were selected together, to be processed as the channels of one recording.
        self._channel_layers: tuple[Any, ...] = ()
        self._previous_options: dict[str, Any] | None = None

        self.source = LayerChoice(self.viewer, "frames", _SOURCE_TOOLTIP, self._default_source)
        self.axes = make_axes_edit()
        self.motion_region = make_region_choice(self.viewer, "motion region", "Measure the drift within")
        self.form = OptionForm((*VIDEO_OPTIONS, "whole_pixels"), VIDEO_SPECS)
        self.save_button = self.make_task_button(
            "Save video…",
            "Save the motion-corrected frames, with all their channels.",
            partial(self._make_save_task, _FRAMES_ROLE, _VIDEO_FORMATS),
        )
        self.save_motion_button = self.make_task_button(
            "Save motion…",
            "Save the shifts or displacement fields.",
            partial(self._make_save_task, _MOTION_ROLE, _MOTION_FORMATS),
        )
        self.reuse_button = self.make_action_button(
            "Reuse options", "Copy the options of the previous recording.", self._reuse_options
        )
        self.details_button = self.make_action_button("Details…", DETAILS_TOOLTIP, self._show_details)
        self._show_state()

        self.source.changed.connect(self._switch_recording)
        for control in (self.axes, *self.form.controls.values()):
            control.changed.connect(self._store_controls)
        self.motion_region.changed.connect(self._on_region_changed)
        self.viewer.layers.selection.events.changed.connect(self._on_selection_changed)
        self.build_layout(
            [self.source, *self.form.common_controls()],
            [self.axes, self.motion_region, *self.form.advanced_controls()],
            actions=[self.save_button, self.save_motion_button, self.reuse_button, self.details_button],
        )
        self._on_selection_changed()

    @property
    def _state(self) -> _VideoState:
        return _STATES.setdefault(self.recording, _VideoState())

    def inactive_controls(self) -> list[Any]:
        options = self.form.values()
        names = []
        if not MOTION_MODELS[options["model"]].is_nonrigid:
            names += ["passes", "survey"]
        if options["model"] in ("shift", "rigid"):
            names.append("unfold")
        if options["whole_pixels"] or not options["drift"]:
            names.append("line_offset")
        if options["motion_channel"] is None and self._has_one_channel():
            names.append("motion_channel")
        return [*self.form.inactive_controls(), *(self.form.controls[name] for name in names)]

    # Running

    def make_call(self) -> Call:
        first = self.source.require_frames()
        layers = self.recording.layers
        if self.motion_region.value is not None:
            self.form.controls["motion_roi"].value = bounding_box(self.motion_region.value, first)
        options = self.form.values()
        whole_pixels = options.pop("whole_pixels")
        return Call(
            stabilize_video,
            list(layers) if len(layers) > 1 else first,
            axes=self.axes.value.strip() or tiff_axes(first),
            whole_pixels=whole_pixels or None,
            **changes_from_preset("auto", options),
        )

    def make_task(self) -> Task:
        call = self.make_call()
        sources, name, state = self.recording.layers, self.recording.name, self._state
        roi = call.keywords.get("roi", ())
        with prefix_errors(name):
            appearances = [
                Appearance.from_layer(layer, layer_axes(layer, call.keywords.get("axes")), self.viewer.layers).crop(roi)
                for layer in sources
            ]

        def work(progress: Progress) -> Finish:
            with prefix_errors(name):
                result = call.run(progress)
                frames, motion = alignment_specs(_FRAMES_ROLE, result.frames, result.fields, result.fields)
            frames = replace(frames, metadata={**frames.metadata, FRAME_NUMBERS_KEY: result.indices})

            def finish() -> str:
                for channel, (source, appearance) in enumerate(zip(sources, appearances, strict=True)):
                    specs = [replace(motion, visible=False), replace(frames, appearance=appearance.crop(result.window))]
                    if len(sources) > 1:
                        specs = _specs_of_channel(specs, channel)
                    publish(self.viewer, specs, Origin.from_layer(source), appearance, sources)
                messages = [f"Stabilized {len(result.indices)} frames of {name}.", *_warnings_and_notes(result)]
                state.result, state.shown = result, self._result_layers_of(sources)
                state.status = shorten_status(map(flags_to_controls, messages))
                # Another recording may have been chosen in the meantime.
                self.result = self._state.result
                return state.status

            return finish

        return Task(work, sources)

    def _result_layers_of(self, sources: Sequence[Any]) -> list[tuple[Any, str, Any]]:
        return [
            (layer, provenance.role, layer.data)
            for source in sources
            for layer, provenance in owned_layers(self.viewer.layers, Origin.from_layer(source)).items()
            if provenance.role in (_FRAMES_ROLE, _MOTION_ROLE)
        ]

    def _make_save_task(self, role: str, formats: dict[str, str]) -> Task | None:
        state = self._state
        for layer, layer_role, data in state.shown:
            if layer_role == role and layer in self.viewer.layers and (layer.data is not data or is_edited(layer)):
                raise InputError(
                    f"'{layer.name}' has changed since the run. Press Run, or save the layer from the File menu."
                )
        return make_save_task(self.native, f"stabilized {self.recording.name}", state.result, formats)

    def _show_details(self) -> None:
        result = self._state.result
        messages = [*_warnings_and_notes(result), *map(str, result.corrections)] if result else []
        show_details(self.native, [flags_to_controls(message) for message in messages])

    # Choosing the recording

    def _default_source(self) -> Any:
        if self._channel_layers and all(layer in self.viewer.layers for layer in self._channel_layers):
            return self._channel_layers[0]
        return topmost_image(layer for layer in self.viewer.layers if not is_stabilized_video(layer))

    def _on_selection_changed(self, _: object = None) -> None:
        """Take several selected layers as the channels of one recording, if they can be."""
        selected = [layer for layer in self.viewer.layers if layer in self.viewer.layers.selection]
        are_inputs = all(
            isinstance(layer, Image) and is_input_data(layer) and not is_stabilized_video(layer) for layer in selected
        )
        if not self.controls or not are_inputs or not could_be_channels(selected):
            return
        self._channel_layers = tuple(selected)
        self.source.set_silently(selected[0])
        self.source.unpin()
        self._switch_recording()
        self.status.value = (
            f"{self.recording.name} will be aligned together, as channels. Choose a layer to process it alone."
        )

    def _on_layers_changed(self, _: object = None) -> None:
        super()._on_layers_changed()
        if not self.controls:
            return
        # One of several channels may be gone, while the chosen layer is still there.
        self._switch_recording()
        discard_removed_recordings(self.viewer)
        for recording, state in list(_STATES.items()):
            is_in_this_viewer = any(layer in self.viewer.layers for layer in recording.layers)
            if is_in_this_viewer and not any(layer in self.viewer.layers for layer, _, _ in state.shown):
                state.result, state.shown, state.status = None, (), ""
        self.result = self._state.result

    def _switch_recording(self) -> None:
        """Display the recording that the chosen input layer belongs to."""
        layer = self.source.value
        is_complete = all(channel in self.viewer.layers for channel in self._channel_layers)
        if self.source.is_pinned or layer not in self._channel_layers[:1] or not is_complete:
            self._channel_layers = ()
        previous, previous_state = self.recording, self._state
        if layer is not None:
            self.recording = get_recording(self.viewer, self._channel_layers or [layer])
        elif previous.layers:
            self.recording = Recording(())
        if self.recording is previous:
            return

        state = self._state
        # Options that were set before there was an input layer, or for some of these channels, are meant for it.
        if set(previous.layers) < set(self.recording.layers) and state.result is None:
            state.options.update(_changed_options(previous_state.options))
            state.axes = previous_state.axes or state.axes
            if previous_state.motion_region is not None:
                state.motion_region = previous_state.motion_region
        elif previous.layers:
            self._previous_options = previous_state.options
        self._show_state()

    def _has_one_channel(self) -> bool:
        if len(self.recording.layers) != 1:
            return False
        (layer,) = self.recording.layers
        try:
            axes = layer_axes(layer, self.axes.value.strip())
        except InputError:
            return False
        is_mosaic = getattr(getattr(unwrap(layer), "info", None), "bayer", None)
        return not (set(axes) & set("CS") or is_mosaic)

    # Options

    def _show_state(self) -> None:
        state = self._state
        self.form.set_silently(state.options)
        with self.axes.changed.blocked():
            self.axes.value = state.axes
        self.motion_region.set_silently(state.motion_region)
        self.reuse_button.enabled = self._previous_options is not None
        self.result = state.result
        if not self.job:
            self.status.value = state.status
        self.update_visibility()

    def _store_controls(self) -> None:
        state = self._state
        state.options, state.axes = self.form.values(), self.axes.value
        self.update_visibility()

    def _on_region_changed(self, shapes: Any) -> None:
        state = self._state
        if shapes is None and state.motion_region is not None:
            self.form.controls["motion_roi"].value = ()
        state.motion_region = shapes

    def _reuse_options(self) -> str:
        assert self._previous_options is not None
        self._state.options = dict(self._previous_options)
        self._show_state()
        return "Copied the options of the previous recording."


def _changed_options(options: dict[str, Any]) -> dict[str, Any]:
    defaults = _default_options()
    return {name: value for name, value in options.items() if value != defaults[name]}


def _specs_of_channel(specs: list[LayerSpec], channel: int) -> list[LayerSpec]:
    """Return one channel's layers. The shared motion goes with the first, and replaces any that the others had."""
    return [channel_spec(spec, channel) or replace(spec, data=None) for spec in specs]


def _warnings_and_notes(result: Stabilized) -> list[str]:
    return [*(f"Warning: {text}" for text in result.warnings), *result.notes]
