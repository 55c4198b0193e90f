"""What the widgets of the stages, and Restore, share: a preset, options, and recipes."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict
from typing import Any

from magicgui.widgets import ComboBox

from ...base.errors import naming
from ...base.options import PRESETS, changes, names_for, resolve
from ...base.parallel import Progress
from ...io.reading import read
from ...io.result import CALIBRATIONS
from ...stacks.capture import unwrap
from ...stacks.info import Info
from ...workflows.recipe import Recipe
from ..files import layer_of
from ..look import Look, letters_of
from ..provenance import Trail, trail_of
from ..publishing import Output, publish
from .call import Call
from .controls import LayerChoice, ask_for_recipe, ask_where_to_save, explained
from .form import Form
from .job import Finish, Task
from .panel import Panel

_CALIBRATION_HELP = {
    "dark": "A dark frame or a stack of them, shaped like the frames.",
    "flat": "A flat frame or a stack of them, with its own bias removed.",
    "psf": "The blur, if it is known. Otherwise it is measured.",
}


class StagePanel(Panel):
    """`source` is the main input: the outputs take its look, and carry its trail on."""

    source: LayerChoice

    def __init__(self, viewer: Any, about: str, *stages: str, calibrations: Iterable[str] = ()) -> None:
        super().__init__(viewer, about)
        self.stages = stages
        self.form = Form(names_for(*stages))
        self.preset = explained(
            ComboBox(choices=list(PRESETS), label="preset"),
            "Sets every option. auto gives the best picture, paper the published method, fast a quick look.",
        )
        self.preset.changed.connect(self._show_preset)
        self.calibrations = {name: LayerChoice(self.viewer, name, _CALIBRATION_HELP[name]) for name in calibrations}
        self.save_recipe_button = self.action("Save recipe…", "Save the settings up to this stage.", self._save_recipe)
        self.load_recipe_button = self.action("Load recipe…", "From a recipe or a saved result.", self._load_recipe)
        self._inherited: dict[str, Any] = {}
        self._show_preset()

    def arrange_stage(
        self,
        inputs: Sequence[Any] = (),
        folded: Sequence[Any] = (),
        below: Sequence[Any] = (),
        actions: Sequence[Any] = (),
        unfolded: Collection[str] | None = None,
    ) -> None:
        """`unfolded` names the options to show, if they are not the common ones."""
        shown = self.form.listed(common=True) if unfolded is None else [self.form.controls[name] for name in unfolded]
        self.source.changed.connect(self._inherit)
        self.arrange(
            [self.source, *inputs, self.preset, *shown],
            [*folded, *(control for control in self.form.controls.values() if control not in shown)],
            below,
            [self.save_recipe_button, self.load_recipe_button, *actions],
        )

    def outputs(self, result: Any, call: Call, trail: Trail, progress: Progress) -> tuple[list[Output], Trail]:
        """The layers for `result`, and the trail that they carry. It runs off the GUI thread."""
        raise NotImplementedError

    def report(self, result: Any, call: Call) -> str:
        raise NotImplementedError

    def options(self) -> dict[str, Any]:
        return self.form.values()

    def keywords(self) -> dict[str, Any]:
        """The preset and what differs from it."""
        return {"preset": self.preset.value, **changes(self.preset.value, self.options())}

    def look(self) -> Look:
        return Look.of(self.source.value, letters_of(self.source.value))

    def trail(self) -> Trail:
        """Up to and including this widget's stages."""
        trail = trail_of(self.source.value) if self.source.value is not None else Trail(None, "")
        given = {name: unwrap(choice.value) for name, choice in self.calibrations.items() if choice.value is not None}
        for stage in self.stages:
            trail = trail.after(stage, self.preset.value, self.options(), given)
        return trail

    def task(self) -> Task:
        call = self.call()
        trail, name, inputs = self.trail(), self.source.value.name, list(call.layers())
        with naming(name):
            look = self.look()

        def work(progress: Progress) -> Finish:
            with naming(name):
                result = self.compute(call, progress)
                outputs, carried = self.outputs(result, call, trail, progress)

            def finish() -> str:
                publish(self.viewer, outputs, carried, look, inputs)
                return " ".join([self.report(result, call), *carried.notes[len(trail.notes) :]])

            return finish

        return Task(work, inputs)

    def compute(self, call: Call, progress: Progress) -> Any:
        return call.run(progress)

    def recipe(self) -> Recipe:
        trail = self.trail()
        return Recipe(trail.preset, trail.options, self.read_overrides(), **trail.calibrations)

    def read_overrides(self) -> dict[str, str]:
        layer = self.source.value
        if layer is None:
            return {}
        return dict(getattr(trail_of(layer).fused or unwrap(layer), "info", Info()).overrides)

    def apply(self, recipe: Recipe) -> None:
        calibrations = {name: recipe._calibration(name) for name in CALIBRATIONS if name in self.calibrations}
        chosen = self.source.value
        for name, data in calibrations.items():
            layer = None
            if data is not None:
                array, settings, _ = layer_of(read(data))
                layer = self.viewer.add_image(array, **settings | {"name": name, "visible": False})
                self.viewer.layers.move(len(self.viewer.layers) - 1, 0)
            self.calibrations[name].value = layer
        self.source.value = chosen
        self.preset.value = recipe.preset
        self.form.show(asdict(resolve(recipe.preset, recipe.options)))

    def _show_preset(self) -> None:
        # The frames and the region to use belong to the recording, not to a preset.
        kept = ("frame_range", "roi", "include", "exclude")
        self.form.show({name: value for name, value in asdict(PRESETS[self.preset.value]).items() if name not in kept})

    def _inherit(self) -> None:
        """Follow the earlier stages' preset, and the options shared with them, when they change."""
        if self.source.value is None or not (trail := trail_of(self.source.value)).stages:
            return
        shared = {name: value for name, value in trail.options.items() if name in self.form.controls}
        if trail.preset != self._inherited.get("preset", "auto"):
            self.preset.value = trail.preset
        self.form.show({name: value for name, value in shared.items() if value != self._inherited.get(name)})
        self._inherited = {"preset": trail.preset, **shared}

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
        missing = [f"{name} {value}" for name, value in recipe.read.items() if self.read_overrides().get(name) != value]
        return f"Loaded {path}." + f" It opens captures with {', '.join(missing)}: use Open capture." * bool(missing)
