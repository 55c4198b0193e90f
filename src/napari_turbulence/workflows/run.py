"""One recording on its way through the stages: what is set, what has been made, and what of that is stale."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from ..base.options import FINISHING, PRESETS, Options, names_for, resolve
from ..base.parallel import Progress
from ..io.result import CALIBRATIONS, Restored, origins, per_part
from ..io.writing import bare_picture
from ..stacks.frames import as_planes
from .chain import CHAIN, GIVEN_TO, between
from .figures import figure_of
from .parts import Part, advanced, assembled, described, in_stretches, parts_of

DONE, STALE, NOT_RUN = "done", "stale", "not run"
# What describes the recording or the output belongs to no preset.
_OF_THE_RECORDING = (
    *("frame_range", "roi", "motion_channel", "motion_roi", "include", "exclude", "model", "align_channels"),
    *("aperture", "focal_length", "wavelength", "pixel_size", "upscale", "window", "window_step", "edges"),
    "colour_balance",
)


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

    @property
    def finishing(self) -> dict[str, Any]:
        return {name: self.options[name] for name in FINISHING}

    def key(self, stage: str) -> Hashable:
        """Equal for settings that give `stage` the same result. The finishing options are applied afterwards."""
        stages = between(self.entry, stage)
        names = [
            *names_for(*stages),
            *["window", "window_step"] * (stage != CHAIN[0]),
            *["edges"] * (stage == CHAIN[-1]),
        ]
        given = sorted((name, id(data)) for name, data in self.given.items() if GIVEN_TO[name] in stages)
        return self.source_key, stages, *given, *(repr(self.options[name]) for name in names if name not in FINISHING)


@dataclass(frozen=True, eq=False)
class Step:
    """What a stage made of each plane and stretch, and from what."""

    stage: str
    settings: Settings
    parts: tuple[Part, ...]
    #: The steps that led here.
    earlier: Mapping[str, "Step"]

    @cached_property
    def key(self) -> Hashable:
        return self.settings.key(self.stage)

    @property
    def is_single(self) -> bool:
        return self.parts[0].plane is None and self.parts[0].stretch is None

    @property
    def result(self) -> Any:
        """What the stage's function returned; for planes and stretches, a tuple of those."""
        results = tuple(part.done[self.stage] for part in self.parts)
        return results[0] if self.is_single else results

    @cached_property
    def figure(self) -> str:
        """One figure for what it did."""
        return per_part(self._part_name, [[figure_of(self.stage, part.done)] for part in self.parts])[0]

    def said(self, kind: str) -> tuple[str, ...]:
        """Its "warnings", "notes" or "corrections", summed up over the parts; or the "unnoted" corrections."""
        return per_part(self._part_name, [self.said_of(part, kind) for part in self.parts])

    def said_of(self, part: Part, kind: str) -> list[str]:
        made = part.done[self.stage]
        if kind in ("warnings", "notes"):
            return list(getattr(made, kind, ()))
        corrections = (*part.corrections * (self.stage == CHAIN[0]), *getattr(made, "corrections", ()))
        return [str(one) for one in corrections if kind == "corrections" or not one._is_noted]

    @property
    def _part_name(self) -> str:
        return "plane" if self.parts[0].stretch is None else "stretch" if self.parts[0].plane is None else "part"

    def restored(self, finishing: Mapping[str, Any]) -> Restored:
        """For the last stage: the picture with its record."""
        settings = self.settings
        options = resolve(settings.preset, {**settings.options, **finishing})
        files = origins(**{name: settings.given.get(name) for name in CALIBRATIONS})
        parts = [replace(p, done={**p.done, self.stage: p.done[self.stage]._finished(options)}) for p in self.parts]
        if "fuse" in self.earlier:
            pictures = [(part.plane, described(part, settings.preset, options, files)) for part in parts]
            made = assembled(pictures, as_planes(settings.source), options)
        else:
            sharp = parts[0].done[self.stage]
            known = replace(bare_picture(sharp.image), kernel=sharp.kernel, blur=sharp.blur, _calibrations=files)
            made = replace(known, preset=settings.preset, options=asdict(options))
        stages, own = between(settings.entry, self.stage), [name for name in settings.given if name not in CALIBRATIONS]
        caveats = [f"Made by {', '.join(stages)} alone, whereas a recipe runs every stage."] * (stages != CHAIN)
        caveats += [f"Made with a {' and a '.join(own)} layer that no recipe holds."] * bool(own)
        return replace(made, notes=(*made.notes, *caveats))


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

    def carry_out(self, progress: Progress | None) -> Iterator[Step]:
        """Each step that is not reused, the moment that it is finished."""
        settings, steps = self.settings, dict(self.reused)
        options = resolve(settings.preset, settings.options)
        if steps:
            parts = list(steps[self.stages[len(steps) - 1]].parts)
        elif settings.entry == CHAIN[-1]:
            parts = [Part(settings.source)]
        else:
            planes = as_planes(settings.source, least=1 if settings.entry == "register" else 2)
            parts = parts_of(planes, settings.entry, options, progress)
        for stage in self.stages[len(steps) :]:
            if stage == "subsample":
                parts = [stretch for part in parts for stretch in in_stretches(part, options)]
            parts = [advanced(part, stage, options, settings.given, progress) for part in parts]
            steps[stage] = Step(stage, settings, tuple(parts), dict(steps))
            # The figure is worked out here, off the viewer's thread.
            assert steps[stage].figure
            yield steps[stage]
