"""One recording on its way through the stages: what is set, what has been made, and what of that is stale."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.options import PRESETS, Options, names_for, resolve
from ..base.parallel import Progress
from ..io.result import CALIBRATIONS, Restored, origins
from ..io.writing import bare_picture
from ..stacks.capture import axes_of
from ..stages.deblur.stage import Deblurred
from .chain import CHAIN, GIVEN_TO, between, run_stage
from .figures import figure_of
from .restore import describe, restore_in_steps

DONE, STALE, NOT_RUN = "done", "stale", "not run"
# The frames and the optics belong to the recording, not to a preset.
_OF_THE_RECORDING = ("frame_range", "roi", "include", "exclude", "aperture", "focal_length", "wavelength", "pixel_size")


@dataclass(frozen=True, eq=False)
class Settings:
    """All that a result depends on. Options are as they were typed, and are checked when the work starts."""

    source: Any = None
    #: Changes whenever `source` stands for other values.
    source_key: Hashable = None
    #: The stage that `source` goes into.
    entry: str = CHAIN[0]
    preset: str = "auto"
    options: Mapping[str, Any] = field(default_factory=lambda: asdict(Options()))
    #: Arrays, by the names of `GIVEN_TO`.
    given: Mapping[str, Any] = field(default_factory=dict)

    def with_preset(self, preset: str) -> "Settings":
        kept = {name: self.options[name] for name in _OF_THE_RECORDING}
        return replace(self, preset=preset, options=asdict(PRESETS[preset]) | kept)

    def key(self, stage: str) -> Hashable:
        """Equal for settings that give `stage` the same result. Strength is applied afterwards."""
        stages = between(self.entry, stage)
        names = names_for(*stages, *(["series"] if stage == CHAIN[-1] else []))
        given = sorted((name, id(data)) for name, data in self.given.items() if GIVEN_TO[name] in stages)
        return self.source_key, stages, *given, *(repr(self.options[name]) for name in names if name != "strength")


@dataclass(frozen=True, eq=False)
class Step:
    """What a stage made, and from what."""

    stage: str
    settings: Settings
    #: What the stage's function returned.
    result: Any
    #: The steps that led here. A z-stack or a series is restored in one step, and has none.
    earlier: Mapping[str, "Step"]
    #: One figure for what it did.
    figure: str
    #: For the last stage: the picture with its record, and each plane's or stretch's deblurring.
    restored: Restored | None = None
    planes: tuple[Deblurred, ...] = ()

    @cached_property
    def key(self) -> Hashable:
        return self.settings.key(self.stage)

    def at_strength(self, strength: float) -> Restored:
        assert self.restored
        made, shape = self.restored, self.restored.image.shape
        image = np.array([plane.with_strength(strength).image for plane in self.planes])
        # They were made plane by plane, and time goes first.
        image = image.reshape(shape[1], shape[0], *shape[2:]).swapaxes(0, 1) if made.axes[:2] == "TZ" else image
        return replace(made, image=image.reshape(shape), options={**made.options, "strength": strength})


class Run:
    def __init__(self) -> None:
        self.settings = Settings()
        self.steps: dict[str, Step] = {}

    def state(self, stage: str) -> str:
        if stage not in self.steps or stage not in between(self.settings.entry, CHAIN[-1]):
            return NOT_RUN
        step = self.steps[stage]
        is_current = all(self.steps.get(name) is earlier for name, earlier in step.earlier.items())
        return DONE if is_current and step.key == self.settings.key(stage) else STALE

    def entry_for(self, stage: str) -> str:
        """A stage goes on from what was made before it. With nothing there, the source enters at that stage."""
        has_begun = any(name in self.steps for name in between(self.settings.entry, stage))
        return self.settings.entry if has_begun else CHAIN[0] if stage == "subsample" else stage

    def plan(self, stage: str) -> "Plan":
        """For bringing `stage` up to date."""
        stages = between(self.settings.entry, stage)
        return Plan(self.settings, stages, {name: self.steps[name] for name in stages[:-1] if self.state(name) == DONE})


@dataclass(frozen=True)
class Plan:
    """It can be carried out on any thread, whatever happens to its run meanwhile."""

    settings: Settings
    stages: tuple[str, ...]
    reused: Mapping[str, Step]

    def carry_out(self, progress: Progress | None) -> dict[str, Step]:
        settings, steps = self.settings, dict(self.reused)
        options = resolve(settings.preset, settings.options)
        if self.stages == CHAIN and (options.window or options.window_step or "Z" in axes_of(settings.source)):
            return {CHAIN[-1]: self._in_one_step(progress)}
        for stage in self.stages[len(steps) :]:
            done = {name: step.result for name, step in steps.items()}
            done[stage] = result = run_stage(stage, settings.source, done, options, settings.given, progress)
            step = Step(stage, settings, result, dict(steps), figure_of(stage, done))
            is_last = stage == CHAIN[-1]
            steps[stage] = replace(step, restored=self._described(done, options), planes=(result,)) if is_last else step
        return steps

    def _in_one_step(self, progress: Progress | None) -> Step:
        settings = self.settings
        planes: list[Deblurred] = []
        calibrations = {name: settings.given.get(name) for name in CALIBRATIONS}
        restored = restore_in_steps(
            settings.source, settings.preset, dict(settings.options), calibrations, None, progress, planes.append
        )
        return Step(CHAIN[-1], settings, restored, {}, f"{len(planes)} pictures", restored, tuple(planes))

    def _described(self, done: Mapping[str, Any], options: Options) -> Restored:
        """The record is read from the results, so it cannot describe a run that did not happen."""
        settings, sharp = self.settings, done[CHAIN[-1]]
        files = origins(**{name: settings.given.get(name) for name in CALIBRATIONS})
        own = [name for name in settings.given if name not in CALIBRATIONS]
        caveats = [f"Made by {', '.join(self.stages)} alone, whereas a recipe runs every stage."] * (
            self.stages != CHAIN
        )
        caveats += [f"Made with a {' and a '.join(own)} layer that no recipe holds."] * bool(own)
        if "fuse" in done:
            made = describe(done, settings.source, settings.preset, options, files)
        else:
            known = replace(bare_picture(sharp.image), kernel=sharp.kernel, blur=sharp.blur, _calibrations=files)
            made = replace(known, preset=settings.preset, options=asdict(options))
        return replace(made, notes=(*made.notes, *caveats))
