"""The state behind the widgets: one recording's settings, the stage results made from them, and which are stale.

Staleness is never stored. A result is stale if the settings that it depends on differ from those that it was made with.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ..base.corrections import correction_message, is_reported_in_notes
from ..base.errors import InputError
from ..base.messages import Message, MessageKind, merge_messages
from ..base.options import FINISHING_OPTIONS, PRESETS, Options, option_names, resolve_options
from ..base.parallel import Progress
from ..io.result import CALIBRATIONS, Restored, calibration_sources
from ..io.writing import wrap_image
from ..stacks.inputs import as_planes
from ..stages.deblur.stage import refinish
from .assembly import assemble_result
from .edits import Edit, apply_edits
from .pipeline import Part, Pipeline
from .stage_table import STAGE_NAMES, STAGE_OF_INPUT, stage_range
from .summaries import summarize_stage

DONE, STALE, NOT_RUN = "done", "stale", "not run"
_FIRST_STAGE, _LAST_STAGE = STAGE_NAMES[0], STAGE_NAMES[-1]
# Options that describe the recording or the output, and so survive a change of preset.
_PRESET_INDEPENDENT_OPTIONS = (
    *("frame_range", "roi", "motion_channel", "motion_roi", "include", "exclude", "model", "align_channels"),
    *("aperture", "focal_length", "wavelength", "pixel_size", "upscale", "window", "window_step", "edges"),
    "colour_balance",
)

_PARTIAL_RUN = MessageKind("Made by {stages} alone, whereas a recipe runs every stage.")
_UNRECORDED_INPUTS = MessageKind("Made with layers that no recipe holds: {names}.")


@dataclass(frozen=True, eq=False)
class Settings:
    """Everything that a result depends on. Options are as they were typed, and are validated when a plan runs."""

    source: Any = None
    #: Changes whenever the values of `source` do.
    source_key: Hashable = None
    #: The stage that `source` goes into.
    entry: str = _FIRST_STAGE
    preset: str = "auto"
    options: Mapping[str, Any] = field(default_factory=lambda: asdict(Options()))
    #: Further arrays, by the names of `Stage.extra_inputs`.
    extra_inputs: Mapping[str, Any] = field(default_factory=dict)
    #: For each of them, a value that changes whenever its values do.
    extra_input_keys: Mapping[str, Hashable] = field(default_factory=dict)
    #: The user's changes to the outputs of stages.
    edits: tuple[Edit, ...] = ()

    def with_preset(self, preset: str) -> "Settings":
        kept = {name: self.options[name] for name in _PRESET_INDEPENDENT_OPTIONS}
        return replace(self, preset=preset, options=asdict(PRESETS[preset]) | kept)

    @property
    def finishing(self) -> dict[str, Any]:
        """The values of the `FINISHING_OPTIONS`."""
        return {name: self.options[name] for name in FINISHING_OPTIONS}

    def key(self, stage: str) -> Hashable:
        """A value that is equal for all settings that give `stage` the same result, apart from its finishing."""
        stages = stage_range(self.entry, stage)
        names = [name for name in option_names(*stages) if name not in FINISHING_OPTIONS]
        if stage != _FIRST_STAGE:
            names += ["window", "window_step"]
        if stage == _LAST_STAGE:
            names.append("edges")
        inputs = frozenset(
            (name, id(data), self.extra_input_keys.get(name))
            for name, data in self.extra_inputs.items()
            if STAGE_OF_INPUT[name] in stages
        )
        edits = frozenset((edit.stage, edit.attribute, edit.key) for edit in self.edits_of(*stages[:-1]))
        return self.source_key, stages, inputs, edits, *(repr(self.options[name]) for name in names)

    def edits_of(self, *stages: str) -> list[Edit]:
        """The edits of these stages' outputs."""
        return [edit for edit in self.edits if edit.stage in stages]


class Step:
    """One execution of a stage on all parts of a recording.

    Attributes
    ----------
    stage : str
        The stage's name.
    settings : Settings
        What it was run with.
    parts : tuple of Part
        Each z plane and time window, with its results up to this stage.
    earlier : dict
        The steps that led to it, by stage and in order.
    key : hashable
        ``settings.key(stage)``.
    summary : str
        One line on what the stage did.
    """

    def __init__(self, stage: str, settings: Settings, parts: tuple[Part, ...], earlier: Mapping[str, "Step"]) -> None:
        self.stage, self.settings, self.parts, self.earlier = stage, settings, parts, earlier
        self.key = settings.key(stage)
        # This may estimate displacement fields, so it is done here, on the worker's thread.
        summaries = [[summarize_stage(stage, part.results)] for part in parts]
        self.summary = str(merge_messages(self._part_name, summaries)[0])

    @property
    def is_single(self) -> bool:
        """Whether the recording was not divided into z planes or time windows."""
        return self.parts[0].is_whole_recording

    @property
    def result(self) -> Any:
        """What the stage's function returned, or a tuple of that for each part."""
        results = tuple(part.results[self.stage] for part in self.parts)
        return results[0] if self.is_single else results

    def messages(self, category: str) -> tuple[Message, ...]:
        """The `part_messages` of all parts, merged."""
        return merge_messages(self._part_name, [self.part_messages(part, category) for part in self.parts])

    def part_messages(self, part: Part, category: str) -> list[Message]:
        """One part's "warnings", "notes", "corrections", or the "other corrections" that its notes do not describe."""
        result = part.results[self.stage]
        messages, corrections = getattr(result, "messages", ()), getattr(result, "corrections", ())
        if self.stage == _FIRST_STAGE:
            corrections = (*part.volume_corrections, *corrections)
        messages = (*(edit.note for edit in self.settings.edits_of(*list(self.earlier)[-1:])), *messages)
        return {
            "warnings": [message for message in messages if message.kind.is_warning],
            "notes": [message for message in messages if not message.kind.is_warning],
            "corrections": [correction_message(one) for one in corrections],
            "other corrections": [correction_message(one) for one in corrections if not is_reported_in_notes(one)],
        }[category]

    def restored(self, finishing: Mapping[str, Any]) -> Restored:
        """For the last stage: the image with these finishing options, and its record."""
        settings = self.settings
        options = resolve_options(settings.preset, {**settings.options, **finishing})
        calibrations = calibration_sources(**{name: settings.extra_inputs.get(name) for name in CALIBRATIONS})
        parts = [
            replace(part, results={**part.results, self.stage: refinish(part.results[self.stage], finishing)})
            for part in self.parts
        ]
        if "fuse" in self.earlier:
            result = assemble_result(parts, as_planes(settings.source), settings.preset, options, calibrations)
        else:
            deblurred = parts[0].results[self.stage]
            result = replace(
                wrap_image(deblurred.image),
                kernel=deblurred.kernel,
                blur=deblurred.blur,
                messages=deblurred.messages,
                preset=settings.preset,
                options=asdict(options),
                _calibrations=calibrations,
            )
        return replace(result, messages=(*result.messages, *self._replay_caveats()))

    def _replay_caveats(self) -> list[Message]:
        """Why the record's recipe would not reproduce this result."""
        caveats, stages = [], stage_range(self.settings.entry, self.stage)
        if stages != STAGE_NAMES:
            caveats.append(_PARTIAL_RUN(stages=", ".join(stages)))
        if unrecorded := [name for name in self.settings.extra_inputs if name not in CALIBRATIONS]:
            caveats.append(_UNRECORDED_INPUTS(names=", ".join(unrecorded)))
        return [*caveats, *(edit.note for edit in self.settings.edits_of(*self.earlier))]

    @property
    def _part_name(self) -> str:
        if self.parts[0].window_index is None:
            return "plane"
        return "time window" if self.parts[0].plane is None else "part"


class Run:
    """A recording's current settings, and the latest step of each stage."""

    def __init__(self) -> None:
        self.settings = Settings()
        self.steps: dict[str, Step] = {}

    def state(self, stage: str) -> str:
        """`DONE`, `STALE` or `NOT_RUN`."""
        if stage not in self.steps or stage not in stage_range(self.settings.entry, _LAST_STAGE):
            return NOT_RUN
        step = self.steps[stage]
        has_current_inputs = all(self.steps.get(name) is earlier for name, earlier in step.earlier.items())
        return DONE if has_current_inputs and step.key == self.settings.key(stage) else STALE

    def entry_for(self, stage: str) -> str:
        """The stage that the source should go into when the user runs `stage`.

        A stage continues from earlier steps. Without any it takes the source itself, though Subsample needs Prepare.
        """
        if any(name in self.steps for name in stage_range(self.settings.entry, stage)):
            return self.settings.entry
        return _FIRST_STAGE if stage == "subsample" else stage

    def plan(self, stage: str) -> "Plan":
        """Plan to run `stage`, and the earlier stages that are not up to date."""
        stages = stage_range(self.settings.entry, stage)
        reused = {name: self.steps[name] for name in stages[:-1] if self.state(name) == DONE}
        for edit in self.settings.edits_of(*stages[:-1]):
            if reused.get(edit.stage) is not edit.step:
                raise InputError(
                    f"'{edit.name}' was edited, but the stage that made it is out of date. Run that stage to start "
                    "afresh, or rename the layer and choose it as the input to continue from it."
                )
        return Plan(self.settings, stages, reused)


@dataclass(frozen=True)
class Plan:
    """A snapshot of what is to be run. It can be executed on any thread, whatever happens to its `Run` meanwhile."""

    settings: Settings
    stages: tuple[str, ...]
    #: The leading steps that are up to date.
    reused: Mapping[str, Step]

    def execute(self, progress: Progress | None) -> Iterator[Step]:
        """Yield each new step as soon as it is finished."""
        settings, steps = self.settings, dict(self.reused)
        options = resolve_options(settings.preset, settings.options)
        pipeline = Pipeline(self.stages, settings.source, options, settings.extra_inputs, progress)
        parts = steps[self.stages[len(steps) - 1]].parts if steps else tuple(pipeline.initial_parts())
        for stage in self.stages[len(steps) :]:
            parts = apply_edits(parts, settings.edits_of(*list(steps)[-1:]), progress)
            parts = tuple(advanced for part in parts for advanced in pipeline.advance(part, stage))
            steps[stage] = Step(stage, settings, parts, dict(steps))
            yield steps[stage]
