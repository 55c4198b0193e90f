"""A view of a recording's run: what the widgets of the stages, Restore and Pipeline share."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any
from weakref import ref

from magicgui.widgets import ComboBox
from napari.layers import Image

from ...base.errors import InputError, naming
from ...base.options import FINISHING, PRESETS, names_for, resolve
from ...base.parallel import Progress
from ...io.reading import read
from ...io.result import CALIBRATIONS
from ...stacks.capture import unwrap
from ...workflows.chain import CHAIN, between
from ...workflows.recipe import Recipe
from ...workflows.run import Settings, Step
from ..files import content_of, layer_of
from ..layers.look import is_picture
from ..layers.provenance import EVIDENCE, is_recording, made_of, sibling
from ..layers.recording import Recording, are_channels, forget_removed, recording_of
from ..layers.showing import outputs_for, show, show_finishing, shown_stages
from .controls import LayerChoice, ask_for_recipe, ask_where_to_save, button, explained, show_details
from .form import Form
from .job import Finish, Task
from .panel import Panel
from .remarks import briefly, by_part, remarks_on
from .saving import PICTURE_KINDS, saving
from .script import script_of

TITLES = dict(zip(CHAIN, ("Prepare", "Subsample", "Internal", "Absorbing", "Register", "Fuse", "Deblur"), strict=True))
# The layer of each stage that the next one takes.
MAIN_ROLES = dict(
    zip(CHAIN, ("prepared", "kept", "stable", "absorbed", "registered", "low-rank", "restored"), strict=True)
)
_GIVEN_HELP = {
    "dark": ("none", "A dark frame or a stack of them, shaped like the frames."),
    "flat": ("none", "A flat frame or a stack of them, with its own bias removed."),
    "psf": ("measured", "The blur, if it is known. Otherwise it is measured."),
    "sharp": ("Subsample's", "Sharp frames of your own, in place of those that Subsample chose."),
    "reference": ("automatic", "A picture to register to, in place of the frames' mean."),
    "detail": ("Fuse's", "A detail layer of your own, added with weight beta."),
}


class StagePanel(Panel):
    """It runs up to the last of `stages`, and first whatever is stale before that."""

    def __init__(self, viewer: Any, about: str, *stages: str, given: Iterable[str] = (), label: str = "frames") -> None:
        super().__init__(viewer, about)
        self.stages, self.stage = stages, [stage for stage in stages if stage in CHAIN][-1]
        self.form = Form(names_for(*stages))
        self.form.show(asdict(PRESETS["auto"]))
        self.preset = explained(
            ComboBox(choices=list(PRESETS), name="preset"),
            "Sets the method. auto gives the best picture, paper the published method, fast a quick look.",
        )
        tooltip = "The recording, or what an earlier stage made of it. Any other layer enters at this stage."
        self.source = LayerChoice(self.viewer, label, tooltip, self._preferred)
        self.calibrations = {
            name: LayerChoice(self.viewer, name, _GIVEN_HELP[name][1], nothing=_GIVEN_HELP[name][0]) for name in given
        }
        self.save_recipe_button = self.action("Save recipe…", "Save the settings of every stage.", self._save_recipe)
        self.load_recipe_button = self.action("Load recipe…", "From a recipe or a saved result.", self._load_recipe)
        tooltip = "Save the restored picture. TIFF and FITS keep the record of how it was made."
        self.save_button = button("Save result…", tooltip, lambda: self.start(self._saving))
        self.reset_button = self.action("Reset options", "Those in bold differ from the preset's.", self._reset)
        self.take_over_button = self.action("Reuse options", "Those of the recording shown before.", self._take_over)
        self.details_button = self.action("Details…", "Every warning, note and correction.", self._details)
        self.option_buttons = [
            self.reset_button,
            self.take_over_button,
            self.save_recipe_button,
            self.load_recipe_button,
        ]
        #: The preset, options and calibration layers of the recording that was shown before this one.
        self._previous: tuple[str, Mapping[str, Any], dict[str, Any]] | None = None
        #: The run on show. Until there is a layer, it is one of this widget's own.
        self.recording = Recording(())
        self.recording.changed.connect(self.show_run)
        self._channels: tuple[Any, ...] = ()
        self.preset.changed.connect(self._on_preset)
        for name, control in self.form.controls.items():
            control.changed.connect(partial(self._on_option, name))
        for name, choice in self.calibrations.items():
            choice.changed.connect(partial(self._on_given, name))
        self.source.changed.connect(self._bind)
        if stages[0] in CHAIN[:2]:
            self.viewer.layers.selection.events.changed.connect(self._on_selection)

    def arrange_stage(
        self,
        inputs: Sequence[Any] = (),
        folded: Sequence[Any] = (),
        below: Sequence[Any] = (),
        actions: Sequence[Any] = (),
    ) -> None:
        self.arrange(
            [self.source, *inputs, self.preset, *self.form.listed(common=True)],
            [*folded, *self.form.listed(common=False)],
            below,
            [*self.option_buttons, self.details_button, *actions],
        )
        self._on_selection()

    def idle(self) -> list[Any]:
        return self.form.idle()

    def show_run(self) -> None:
        settings = self.recording.run.settings
        self.form.show(settings.options)
        with self.preset.changed.blocked():
            self.preset.value = settings.preset
        for name, choice in self.calibrations.items():
            choice.show_layer(self.recording.given.get(name))
        usual = asdict(PRESETS[settings.preset])
        for name, control in self.form.controls.items() if self.controls else ():
            self.mark(control, settings.options[name] != usual[name])
        self.take_over_button.enabled = self._previous is not None
        self.show_what_applies()

    def report(self, step: Step) -> str:
        return f"{TITLES[step.stage]}: {step.figure}."

    def result_of(self, step: Step) -> Any:
        """What the stage's function returns."""
        if step.stage != CHAIN[-1]:
            return step.result
        finishing = self.recording.run.settings.finishing
        return step.result._finished_with(finishing) if step.is_single else step.restored(finishing)

    def as_python(self) -> str:
        return script_of(self.ready(self.stage), self.stage, at_once=len(self.stages) > 1)

    def ready(self, stage: str) -> Recording:
        """The recording, set to run up to `stage` from what its layers hold now."""
        recording = self.recording
        if not recording.layers:
            self.source.required(
                "an Image layer with " + ("one picture" if self.stages == CHAIN[-1:] else "frames over time")
            )
        entry = CHAIN[0] if self.stages[0] == CHAIN[0] else recording.run.entry_for(stage)
        self.source.check(recording.layers[0], picture=entry == CHAIN[-1] and not recording.axes)
        evidence = recording.layers[0].metadata.get(EVIDENCE) if entry == CHAIN[-1] else None
        recording.given = {name: k for name, k in (recording.given | {"evidence": evidence}).items() if k is not None}
        with naming(recording.name):
            recording.change(entry=entry, source=recording.source())
        return recording

    def task(self, stage: str | None = None, also: Collection[str] = ()) -> Task:
        """`also` are earlier stages to make layers of."""
        stage = stage or self.stage
        recording = self.ready(stage)
        plan, finishing = recording.run.plan(stage), recording.run.settings.finishing
        steps, finished = dict(plan.reused), list[Step]()
        # Layers that are there already must not go on showing what has been made anew.
        shown = shown_stages(self.viewer, recording)
        wanted = {stage, *also, *(name for name, step in shown.items() if step is not plan.reused.get(name))}
        has_kernel = sibling(self.viewer.layers, recording.layers[0], "kernel") is not None

        def keep_finished() -> None:
            while finished:
                recording.run.steps[finished[0].stage] = finished[0]
                del finished[0]
                recording.changed.emit()

        def work(progress: Progress) -> Finish:
            with naming(recording.name):
                for step in plan.carry_out(progress):
                    steps[step.stage] = step
                    finished.append(step)
                with_kernel = bool(also) or len(self.stages) == 1 or has_kernel
                outputs = outputs_for(steps, wanted, finishing, progress, with_kernel)

            def finish() -> str:
                keep_finished()
                show(self.viewer, recording, outputs)
                if recording.run.settings.finishing != finishing:
                    show_finishing(self.viewer, recording)
                recording.changed.emit()
                self.result = self.result_of(steps[stage])
                made = (step for name, step in steps.items() if name not in plan.reused)
                warnings = remarks_on(steps.values(), "warnings")
                return briefly([self.report(steps[stage]), *warnings, *remarks_on(made, "notes")])

            return finish

        inputs = [layer for layer in (*recording.layers, *recording.given.values()) if layer in self.viewer.layers]
        return Task(work, inputs, meanwhile=keep_finished)

    def recipe(self) -> Recipe:
        settings = self.recording.run.settings
        overrides = (
            self.recording.source().info.overrides if self.recording.layers and settings.entry == CHAIN[0] else {}
        )
        calibrations = {name: data for name, data in settings.given.items() if name in CALIBRATIONS}
        return Recipe(settings.preset, settings.options, dict(overrides), **calibrations)

    def apply(self, recipe: Recipe) -> None:
        recording, given = self.recording, {}
        self.source.pin()
        for name in CALIBRATIONS:
            if (data := recipe._calibration(name, recording.run.settings.source)) is not None:
                array, settings, _ = layer_of(read(data))
                given[name] = self.viewer.add_image(array, **settings | {"name": name, "visible": False})
                self.viewer.layers.move(len(self.viewer.layers) - 1, 0)
        recording.given = given
        recording.change(preset=recipe.preset, options=asdict(resolve(recipe.preset, recipe.options)))

    def _preferred(self) -> Any:
        """The latest that an earlier stage made of the topmost recording, or else that recording."""
        layers, first = [layer for layer in self.viewer.layers if isinstance(layer, Image)], self.stages[0]
        if self._channels and all(layer in layers for layer in self._channels):
            return self._channels[0]
        roles = [MAIN_ROLES[stage] for stage in between(CHAIN[0], first)[-2::-1]] if first != CHAIN[0] else []
        stacks = [layer for layer in layers if is_recording(layer) and not is_picture(layer) and _may_be_taken(layer)]
        # A stack that is named as darks or flats is no recording.
        lights = [k for k in stacks if not any(word in k.name.lower() for word in ("dark", "flat", "bias"))] or stacks
        staged = [layer for layer in layers if roles and (made := made_of(layer)) and made.recording]
        for top in reversed([k for k in layers if k in staged or (k in lights and first != CHAIN[-1])]):
            if found := sibling(layers, top, *roles) or (top if is_recording(top) else None):
                return found
        pictures = [k for k in layers if is_recording(k) and is_picture(k) and (k.visible or k is self.source.value)]
        return next(reversed(pictures if first == CHAIN[-1] else lights), None)

    def _on_selection(self, _: object = None) -> None:
        selected = [k for k in self.viewer.layers if k in self.viewer.layers.selection]
        if all(isinstance(k, Image) and is_recording(k) for k in selected) and are_channels(selected):
            self._channels = tuple(selected)
            self.source.show_layer(selected[0])
            self.source.unpin()
            self._bind()
            self.status.value = f"{self.recording.name} are channels, with one motion. Choose a layer to take it alone."

    def _bind(self) -> None:
        """Show the run that the chosen layer belongs to."""
        layer, before = self.source.value, self.recording
        if self.source.is_pinned or layer not in self._channels[:1]:
            self._channels = ()
        made = None if layer is None else made_of(layer)
        is_earlier = made and made.step and made.step.stage in between(CHAIN[0], self.stages[0])[:-1]
        if made and is_earlier:
            self.recording = made.recording
        elif layer is not None:
            self.recording = recording_of(self.viewer, self._channels or [layer])
        elif before.layers:
            self.recording = Recording(())
        if self.recording is before:
            return
        before.changed.disconnect(self.show_run)
        self.recording.changed.connect(self.show_run)
        settings, self.result = before.run.settings, None
        if not before.layers and not self.recording.run.steps:
            # They were set for whichever recording would come.
            self._carry_over(settings.preset, settings.options, before.given)
        elif set(before.layers) < set(self.recording.layers) and not self.recording.run.steps:
            # The same recording, now with its other channels. One channel's dark would not suit them.
            self._carry_over(settings.preset, settings.options, {})
        elif before.layers:
            self._previous = settings.preset, settings.options, {name: ref(k) for name, k in before.given.items()}
        self.show_run()

    def _on_layers_changed(self, _: object = None) -> None:
        super()._on_layers_changed()
        forget_removed(self.viewer)

    def _carry_over(self, preset: str, options: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        new = self.recording.run.settings
        new = new.with_preset(preset) if preset != Settings().preset else new
        usual = asdict(PRESETS[preset])
        own = {name: options[name] for name in self.form.controls if options[name] != usual[name]}
        self.recording.given |= {name: k for name, k in given.items() if name in self.calibrations}
        self.recording.change(preset=new.preset, options={**new.options, **own})

    def _take_over(self) -> str:
        assert self._previous
        preset, options, given = self._previous
        self._carry_over(preset, options, {name: k() for name, k in given.items() if k() in self.viewer.layers})
        return "Took over the options and calibrations of the recording before."

    def _reset(self) -> str:
        settings = self.recording.run.settings
        usual = {name: getattr(PRESETS[settings.preset], name) for name in self.form.controls}
        self.recording.change(options={**settings.options, **usual})
        show_finishing(self.viewer, self.recording)
        return f"The options are those of {settings.preset}."

    def _details(self) -> None:
        steps = self.recording.run.steps.values()
        said = remarks_on(steps, "warnings", "notes", "corrections")
        show_details(self.native, "\n\n".join(said) or "Nothing has been noted.", by_part(steps))

    def _on_preset(self, preset: str) -> None:
        self.recording.change(preset=preset, options=self.recording.run.settings.with_preset(preset).options)

    def _on_option(self, name: str, _: object) -> None:
        self.recording.change(options={**self.recording.run.settings.options, name: self.form.controls[name].value})
        if name in FINISHING:
            show_finishing(self.viewer, self.recording)

    def _on_given(self, name: str, layer: Any) -> None:
        self.recording.given = {key: k for key, k in (self.recording.given | {name: layer}).items() if k is not None}
        self.recording.change()

    def _saving(self) -> Task | None:
        layers = self.recording.layers
        layer = sibling(self.viewer.layers, layers[0], "restored") if layers else None
        if layer is None:
            raise InputError("There is no result to save yet; press Run.")
        content, made = content_of(*layer.as_layer_data_tuple()[:2]), made_of(layer)
        if made and len(layers) > 1:
            content = replace(
                made.step.restored({name: content.options[name] for name in FINISHING}), _info=content._info
            )
        return saving(self.native, f"restored {self.recording.name}", content, PICTURE_KINDS)

    def _save_recipe(self) -> str | None:
        recipe = self.recipe()
        if path := ask_where_to_save(self.native, "recipe", {".json": "Recipe"}):
            recipe.save(path, overwrite=True)
            return f"Saved {path}."
        return None

    def _load_recipe(self) -> str | None:
        if not (path := ask_for_recipe(self.native)):
            return None
        self.apply(recipe := Recipe.load(path))
        missing = [f"{name} {value}" for name, value in recipe.read.items() if self.recipe().read.get(name) != value]
        return f"Loaded {path}." + f" It opens captures with {', '.join(missing)}: use Open capture." * bool(missing)


def _may_be_taken(layer: Any) -> bool:
    """Unasked, neither a stack of one frame is, nor a stabilized video."""
    several = sum(extent > 1 for extent in unwrap(layer).shape[: layer.ndim]) > 2
    return several and getattr(made_of(layer), "role", "") != "stabilized"
