"""The base class of the widgets that run stages: the seven stage widgets, Restore and Pipeline.

These widgets keep no options or results of their own. Each is a view of the `Recording` that its input layer belongs
to: a control writes to that recording's settings, and `StagePanel.refresh` reads them back in every widget.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any
from weakref import ref

from magicgui.widgets import ComboBox
from napari.layers import Image, Vectors

from ...base.errors import InputError, prefix_errors
from ...base.options import FINISHING_OPTIONS, PRESETS, option_names, resolve_options
from ...base.parallel import Progress
from ...io.reading import read
from ...io.result import CALIBRATIONS
from ...stacks.layer_data import is_edited
from ...stages.deblur.stage import refinish
from ...workflows.recipe import Recipe, load_calibration
from ...workflows.run import Settings, Step
from ...workflows.stage_table import STAGE_NAMES, motion_input
from ..layers.edits import find_edits
from ..layers.provenance import find_sibling, get_role, is_input_data, owned_provenance
from ..layers.recording import Recording, could_be_channels, discard_removed_recordings, get_recording
from ..layers.run_layers import update_finishing
from ..layers.search import default_stage_input
from ..layers.stage_layers import MAIN_ROLES
from ..reader import capture_layer_data
from ..writers import writable_content
from .controls import with_tooltip
from .dialogs import DETAILS_TOOLTIP, ask_recipe_path, ask_save_path, show_details
from .job import Finish, Task
from .layer_choice import LayerChoice, describe_input
from .messages import MESSAGE_CATEGORIES, collect_messages, list_messages_by_part, shorten_status
from .option_form import OptionForm
from .panel import Panel
from .saving import IMAGE_FORMATS, NO_RESULT_MESSAGE, make_save_task
from .script import restore_script, stage_script
from .stage_execution import StageExecution
from .stage_texts import STAGE_TITLES

# For each extra input: what is used without a layer, and the tooltip.
_EXTRA_INPUT_TEXTS = {
    "dark": ("none", "A master dark, or a series of dark frames, of the same size as the frames."),
    "flat": ("none", "A master flat, or a series of flat frames, with the bias already subtracted."),
    "psf": ("estimated", "A known point spread function. Without one, it is estimated from the data."),
    "sharp": ("from Subsample", "Sharp frames to align, instead of those that Subsample selected."),
    "reference": ("automatic", "A reference image to register to, instead of the mean of the frames."),
    "motion": ("none", "A Vectors layer, from this plugin or another tool, by which the frames are moved first."),
    "detail": ("from Fuse", "A detail image to add with weight 'beta', instead of the one from Fuse."),
}
_SOURCE_TOOLTIP = "The recording, or the output of an earlier stage. Any other layer starts a new run at this stage."
_PRESET_TOOLTIP = (
    "A set of options: auto for the best image quality, paper for the published method, fast for a quick preview."
)


@dataclass(frozen=True)
class _PreviousOptions:
    """The settings of the recording that a widget showed before the current one."""

    preset: str
    options: Mapping[str, Any]
    #: Weak references, so that deleted layers are freed.
    extra_inputs: Mapping[str, ref[Any]]


class StagePanel(Panel):
    """A widget whose Run computes the last of its stages, after any earlier stage that is stale.

    Parameters
    ----------
    viewer : napari.Viewer
        The viewer.
    description : str
        What the widget does.
    *stages : str
        The stages whose options it shows, in pipeline order.
    extra_inputs : iterable of str, optional
        The layers that it takes beside the main input, such as ``"dark"``.
    source_label, source_name : str, optional
        The label of the main input, and its name in scripts if that differs.
    """

    #: Whether edited layers and the stage widgets' extra inputs count, or only the recording and its calibrations.
    uses_stage_layers = True

    def __init__(
        self,
        viewer: Any,
        description: str,
        *stages: str,
        extra_inputs: Iterable[str] = (),
        source_label: str = "frames",
        source_name: str | None = None,
    ) -> None:
        super().__init__(viewer, description)
        self.stages = stages
        # `stages` may end with "series", which is a group of options but no stage.
        self.last_stage = [stage for stage in stages if stage in STAGE_NAMES][-1]
        #: The recording on display. An empty one holds the options until there is an input layer.
        self.recording = Recording(())
        self._previous: _PreviousOptions | None = None
        # Layers that were selected together, to be processed as the channels of one recording.
        self._channel_layers: tuple[Any, ...] = ()

        self.source = LayerChoice(self.viewer, source_label, _SOURCE_TOOLTIP, self._default_source, name=source_name)
        self.preset = with_tooltip(ComboBox(choices=list(PRESETS), name="preset"), _PRESET_TOOLTIP)
        self.form = OptionForm(option_names(*stages))
        self.form.set_silently(asdict(PRESETS["auto"]))
        self.extra_inputs = {}
        for name in extra_inputs:
            none_label, tooltip = _EXTRA_INPUT_TEXTS[name]
            key, layer_type = (motion_input(self.last_stage), Vectors) if name == "motion" else (name, Image)
            self.extra_inputs[key] = LayerChoice(self.viewer, name, tooltip, None, layer_type, none_label)
        self._create_buttons()
        self._connect_controls()

    def _create_buttons(self) -> None:
        self.reset_button = self.make_action_button(
            "Reset options", "Return to the preset. Options that differ from it are in bold.", self._reset_options
        )
        self.reuse_button = self.make_action_button(
            "Reuse options", "Copy the options and calibration layers of the previous recording.", self._reuse_options
        )
        self.save_recipe_button = self.make_action_button(
            "Save recipe…", "Save the settings of all stages to a file.", self._save_recipe
        )
        self.load_recipe_button = self.make_action_button(
            "Load recipe…", "Load the settings from a recipe or a saved result.", self._load_recipe
        )
        self.option_buttons = [self.reset_button, self.reuse_button, self.save_recipe_button, self.load_recipe_button]
        self.details_button = self.make_action_button("Details…", DETAILS_TOOLTIP, self._show_details)
        self.save_button = self.make_task_button(
            "Save result…",
            "Save the restored image. TIFF and FITS include the processing record.",
            self._make_save_task,
        )

    def _connect_controls(self) -> None:
        self.recording.changed.connect(self.refresh)
        self.source.changed.connect(self._switch_recording)
        self.preset.changed.connect(self._on_preset_changed)
        for name, control in self.form.controls.items():
            control.changed.connect(partial(self._on_option_changed, name))
        for name, choice in self.extra_inputs.items():
            choice.changed.connect(partial(self._on_extra_input_changed, name))
        if self.stages[0] in ("prepare", "subsample"):
            self.viewer.layers.selection.events.changed.connect(self._on_selection_changed)

    # Layout and display

    def build_layout(
        self,
        controls: Iterable[Any],
        advanced: Iterable[Any] = (),
        below: Iterable[Any] = (),
        actions: Iterable[Any] = (),
    ) -> None:
        super().build_layout(controls, advanced, below, actions)
        self._on_selection_changed()

    def build_stage_layout(
        self,
        inputs: Sequence[Any] = (),
        advanced: Sequence[Any] = (),
        below: Sequence[Any] = (),
        actions: Sequence[Any] = (),
    ) -> None:
        """Lay out the widget of a single stage. The arguments are additions to the controls that all of them have."""
        self.build_layout(
            [self.source, *self.extra_inputs.values(), *inputs, self.preset, *self.form.common_controls()],
            [*advanced, *self.form.advanced_controls()],
            below,
            [*self.option_buttons, self.details_button, *actions],
        )

    def inactive_controls(self) -> list[Any]:
        return self.form.inactive_controls()

    def refresh(self) -> None:
        """Update the controls from the recording's run."""
        settings = self.recording.run.settings
        self.form.set_silently(settings.options)
        with self.preset.changed.blocked():
            self.preset.value = settings.preset
        for name, choice in self.extra_inputs.items():
            choice.set_silently(self.recording.extra_inputs.get(name))
        if self.controls:
            defaults = asdict(PRESETS[settings.preset])
            for name, control in self.form.controls.items():
                self.control_area.set_bold(control, settings.options[name] != defaults[name])
        self.reuse_button.enabled = self._previous is not None
        self.update_visibility()

    def _show_details(self) -> None:
        steps = self.recording.run.steps.values()
        show_details(self.native, collect_messages(steps, *MESSAGE_CATEGORIES), list_messages_by_part(steps))

    # Running

    def summarize(self, step: Step) -> str:
        """Return the first sentence of the status line after a run."""
        return f"{STAGE_TITLES[step.stage]}: {step.summary}."

    def get_result(self, step: Step) -> Any:
        """Return what the public function that corresponds to this widget would have returned."""
        if step.stage != "deblur":
            return step.result
        finishing = self.recording.run.settings.finishing
        return refinish(step.result, finishing) if step.is_single else step.restored(finishing)

    def as_python(self) -> str:
        recording = self.configure_run(self.last_stage)
        settings = recording.run.settings
        if len(self.stages) > 1 and not settings.edits and set(settings.extra_inputs) <= set(CALIBRATIONS):
            return restore_script(recording)
        return stage_script(recording, self.last_stage)

    def configure_run(self, stage: str) -> Recording:
        """Check the input, set the run up to compute `stage` from the current data, and return the recording."""
        recording = self.recording
        if not recording.layers:
            self.source.require(describe_input(single_image=self.stages == ("deblur",)))
        layer = recording.layers[0]
        entry = self._choose_entry(stage)
        self.source.check_layer(layer, single_image=entry == "deblur" and not recording.axes)
        if motion_input(entry) in recording.extra_inputs and is_edited(layer):
            raise InputError(f"'{layer.name}' was edited, so it is not known how it is aligned; use Apply deformation.")
        if entry != recording.run.settings.entry:
            # A motion was chosen for the frames that its stage got then, and would now come on top of their alignment.
            for other in STAGE_NAMES:
                if self.stages != (other,):
                    recording.set_extra_input(motion_input(other), None)
        with prefix_errors(recording.name):
            # Deblur takes what Fuse measured from the layer itself.
            source = layer if entry == "deblur" and not recording.axes else recording.read_source()
            recording.inspect_layers(self.viewer.layers, entry=entry, source=source)
        if not self.uses_stage_layers:
            settings = recording.run.settings
            calibrations = {name: data for name, data in settings.extra_inputs.items() if name in CALIBRATIONS}
            recording.run.settings = replace(settings, edits=(), extra_inputs=calibrations)
        return recording

    def _choose_entry(self, stage: str) -> str:
        """Return the stage that the recording's own layer goes into."""
        if self.stages[0] == "prepare":
            return "prepare"
        entry, chosen = self.recording.run.entry_for(stage), self.source.value
        if motion_input(stage) not in self.recording.extra_inputs or entry == stage:
            return entry
        # A motion moves the chosen frames, so no other stage may run in between.
        if chosen in self.recording.layers:
            return stage
        if get_role(chosen) != MAIN_ROLES[STAGE_NAMES[STAGE_NAMES.index(stage) - 1]]:
            raise InputError(
                f"Other stages come between '{chosen.name}' and this one. To move it by a motion, rename it and "
                "choose it again, which starts a new run."
            )
        return entry

    def make_task(self) -> Task:
        return self.make_stage_task(self.last_stage)

    def make_stage_task(self, stage: str, extra_stages: Collection[str] = ()) -> Task:
        """Return the task that runs up to `stage`, and creates layers for it and for the earlier `extra_stages`."""
        recording = self.configure_run(stage)
        chosen = get_role(self.source.value)
        has_kernel_layer = find_sibling(self.viewer.layers, recording.layers[0], "kernel") is not None
        include_kernel = has_kernel_layer or bool(extra_stages) or len(self.stages) == 1
        execution = StageExecution(self.viewer, recording, stage, extra_stages, include_kernel)

        def work(progress: Progress) -> Finish:
            execution.compute(progress)
            return finish

        def finish() -> str:
            execution.publish()
            step = execution.steps[stage]
            self.result = self.get_result(step)
            return shorten_status([self.summarize(step), *self._stages_between(step, chosen), *execution.messages()])

        inputs = [item for item in (*recording.layers, *recording.extra_inputs.values()) if item in self.viewer.layers]
        return Task(work, inputs, on_poll=execution.store_finished_steps)

    def _stages_between(self, step: Step, chosen_role: str) -> list[str]:
        """Return a sentence on the stages that came between the chosen layer and this widget's own, if any did."""
        earlier = list(step.earlier)
        roles = [MAIN_ROLES[stage] for stage in earlier]
        between = earlier[roles.index(chosen_role) + 1 :] if chosen_role in roles else earlier
        # `subsample` prepares raw frames too.
        if len(self.stages) > 1 or step.stage == "subsample" or not between:
            return []
        return [f"Its input came through {', '.join(STAGE_TITLES[stage] for stage in between)}."]

    # Choosing the recording

    def _default_source(self) -> Any:
        if self._channel_layers and all(layer in self.viewer.layers for layer in self._channel_layers):
            return self._channel_layers[0]
        return default_stage_input(self.viewer.layers, self.stages[0], self.source.value)

    def _on_selection_changed(self, _: object = None) -> None:
        """Take several selected layers as the channels of one recording, if they can be."""
        selected = [layer for layer in self.viewer.layers if layer in self.viewer.layers.selection]
        are_inputs = all(isinstance(layer, Image) and is_input_data(layer) for layer in selected)
        if not are_inputs or not could_be_channels(selected):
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
        discard_removed_recordings(self.viewer)
        if self.controls and self.recording.run.settings.edits:
            # An edited layer that is removed or renamed no longer counts.
            self.recording.update_settings(edits=find_edits(self.viewer.layers, self.recording))

    def _on_layer_event(self, event: Any) -> None:
        super()._on_layer_event(event)
        # An edit in place has no event of its own, but set_data is emitted when the layer is next drawn.
        if event.type in ("data", "set_data") and self.controls and not self.job:
            self.recording.notice_edit(event.sources[0], self.viewer.layers)

    def _on_destroyed(self) -> None:
        super()._on_destroyed()
        # Other widgets may go on changing the recording.
        with suppress(AttributeError):
            self.recording.changed.disconnect(self.refresh)

    def _switch_recording(self) -> None:
        """Display the recording that the chosen input layer belongs to."""
        layer = self.source.value
        if self.source.is_pinned or layer not in self._channel_layers[:1]:
            self._channel_layers = ()
        previous = self.recording
        self.recording = self._find_recording(layer)
        if self.recording is previous:
            return
        previous.changed.disconnect(self.refresh)
        self.recording.changed.connect(self.refresh)
        self.result = None
        self._inherit_options(previous)
        self.refresh()

    def _find_recording(self, layer: Any) -> Recording:
        if layer is None:
            return Recording(()) if self.recording.layers else self.recording
        provenance = owned_provenance(layer)
        earlier_stages = STAGE_NAMES[: STAGE_NAMES.index(self.stages[0])]
        if provenance and provenance.step and provenance.step.stage in earlier_stages:
            return provenance.recording
        return get_recording(self.viewer, self._channel_layers or [layer])

    # Options

    def _inherit_options(self, previous: Recording) -> None:
        """Copy the previous recording's options if they were meant for this one, or else keep them for Reuse."""
        settings = previous.run.settings
        has_run = bool(self.recording.run.steps)
        if not previous.layers and not has_run:
            # They were set before there was any input layer.
            self._copy_options(settings.preset, settings.options, previous.extra_inputs)
        elif set(previous.layers) < set(self.recording.layers) and not has_run:
            # The same recording with more channels. The dark and flat of one channel would not fit them.
            self._copy_options(settings.preset, settings.options, {})
        elif previous.layers:
            references = {name: ref(layer) for name, layer in previous.extra_inputs.items()}
            self._previous = _PreviousOptions(settings.preset, settings.options, references)

    def _copy_options(self, preset: str, options: Mapping[str, Any], extra_inputs: Mapping[str, Any]) -> None:
        """Apply those settings that this widget shows and that are not at their defaults."""
        settings = self.recording.run.settings
        if preset != Settings().preset:
            settings = settings.with_preset(preset)
        defaults = asdict(PRESETS[preset])
        changed = {name: options[name] for name in self.form.controls if options[name] != defaults[name]}
        for name, layer in extra_inputs.items():
            if name in self.extra_inputs:
                self.recording.set_extra_input(name, layer)
        self.recording.update_settings(preset=settings.preset, options={**settings.options, **changed})

    def _reuse_options(self) -> str:
        assert self._previous
        layers = {name: reference() for name, reference in self._previous.extra_inputs.items()}
        remaining = {name: layer for name, layer in layers.items() if layer in self.viewer.layers}
        self._copy_options(self._previous.preset, self._previous.options, remaining)
        return "Copied the options and calibration layers of the previous recording."

    def _reset_options(self) -> str:
        settings = self.recording.run.settings
        defaults = {name: getattr(PRESETS[settings.preset], name) for name in self.form.controls}
        self.recording.update_settings(options={**settings.options, **defaults})
        update_finishing(self.viewer, self.recording)
        return f"Reset the options to the {settings.preset} preset."

    def _on_preset_changed(self, preset: str) -> None:
        self.recording.update_settings(preset=preset, options=self.recording.run.settings.with_preset(preset).options)

    def _on_option_changed(self, name: str, _: object) -> None:
        options = {**self.recording.run.settings.options, name: self.form.controls[name].value}
        self.recording.update_settings(options=options)
        if name in FINISHING_OPTIONS:
            update_finishing(self.viewer, self.recording)

    def _on_extra_input_changed(self, name: str, layer: Any) -> None:
        self.recording.set_extra_input(name, layer)
        self.recording.update_settings()

    # Results and recipes on disk

    def _make_save_task(self) -> Task | None:
        sources = self.recording.layers
        layer = find_sibling(self.viewer.layers, sources[0], "restored") if sources else None
        if layer is None:
            raise InputError(NO_RESULT_MESSAGE)
        data, attributes, _ = layer.as_layer_data_tuple()
        content = writable_content(data, attributes)
        provenance = owned_provenance(layer)
        if provenance and len(sources) > 1:
            channels = (find_sibling(self.viewer.layers, source, "restored") for source in sources)
            if any(channel is not None and is_edited(channel) for channel in channels):
                raise InputError("A restored channel was edited; save the layers with File > Save Selected Layers.")
            # The layer holds one channel, but the file should hold them all.
            finishing = {name: content.options[name] for name in FINISHING_OPTIONS}
            content = replace(provenance.step.restored(finishing), _info=content._info)
        return make_save_task(self.native, f"restored {self.recording.name}", content, IMAGE_FORMATS)

    def make_recipe(self) -> Recipe:
        """Return the recording's current settings as a recipe."""
        settings = self.recording.run.settings
        read_overrides = {}
        if self.recording.layers and settings.entry == "prepare":
            read_overrides = dict(self.recording.read_source().info.overrides)
        calibrations = {name: data for name, data in settings.extra_inputs.items() if name in CALIBRATIONS}
        return Recipe(settings.preset, settings.options, read_overrides, **calibrations)

    def apply_recipe(self, recipe: Recipe) -> None:
        """Take the settings from a recipe. Its calibration frames become hidden layers at the bottom of the list."""
        recording = self.recording
        # Otherwise a new calibration layer could become the input.
        self.source.pin()
        layers = {}
        for name in CALIBRATIONS:
            calibration = load_calibration(recipe, name, recording.run.settings.source)
            if calibration is not None:
                data, keywords, _ = capture_layer_data(read(calibration))
                keywords.update(name=name, visible=False)
                layers[name] = self.viewer.add_image(data, **keywords)
                self.viewer.layers.move(len(self.viewer.layers) - 1, 0)
        recording.extra_inputs = layers
        recording.update_settings(preset=recipe.preset, options=asdict(resolve_options(recipe.preset, recipe.options)))

    def _save_recipe(self) -> str | None:
        recipe = self.make_recipe()
        path = ask_save_path(self.native, "recipe", {".json": "Recipe"})
        if not path:
            return None
        recipe.save(path, overwrite=True)
        return f"Saved {path}."

    def _load_recipe(self) -> str | None:
        path = ask_recipe_path(self.native)
        if not path:
            return None
        recipe = Recipe.load(path)
        self.apply_recipe(recipe)
        # The input layer is already open, so the recipe's settings for reading it cannot be applied.
        in_effect = self.make_recipe().read if recipe.read else {}
        missing = [f"{name} {value}" for name, value in recipe.read.items() if in_effect.get(name) != value]
        if missing:
            return f"Loaded {path}. It reads captures with {', '.join(missing)}; set that in Open capture."
        return f"Loaded {path}."
