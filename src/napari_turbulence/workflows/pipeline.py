"""The one driver of the stages. Restoration, stabilization, resolution and the widgets all run them through it.

A recording is divided into *parts* that pass through the stages separately: its z planes and, once it is prepared,
its time windows.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.corrections import Correction
from ..base.errors import InputError
from ..base.options import Options, option_values
from ..base.parallel import Progress
from ..numerics.images import Array
from ..stacks.frames import Frames
from ..stacks.inputs import as_planes
from ..stages.prepare.stage import frame_numbers
from .stage_table import STAGES, InputShape, Stage
from .volumes import align_volume

# A z plane is blank if fewer than two of this many sampled frames are usable.
_FRAMES_CHECKED_FOR_BLANK = 8


@dataclass(frozen=True, eq=False)
class Part:
    """One z plane and time window of a recording, on its way through the stages."""

    #: What goes into the first stage.
    source: Any
    #: Its z index if the recording is a volume, and the index of its time window in a series.
    plane: int | None = None
    window_index: int | None = None
    #: The result of each stage so far, by name and in order.
    results: Mapping[str, Any] = field(default_factory=dict)
    #: Corrections that were made to the whole volume.
    volume_corrections: tuple[Correction, ...] = ()
    #: The drift of all frames of its z plane, (T, 2), if Prepare has run.
    drift: Array | None = None
    #: The main input of the latest stage.
    latest_input: Any = None
    #: Extra inputs for this part alone. Those of the whole pipeline take precedence.
    extra_inputs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_whole_recording(self) -> bool:
        """Whether the recording was not divided into z planes or time windows."""
        return self.plane is None and self.window_index is None


class Pipeline:
    """Runs consecutive stages on a recording. Whatever can be checked in advance is checked when it is created.

    Parameters
    ----------
    stages : iterable of str or Stage
        The stages in order, by their names in `STAGES` or as rows like those.
    source : array_like, capture or Image layer
        The frames for the first stage, or an image if that is Deblur.
    options : Options
        The options of all stages.
    extra_inputs : dict, optional
        Further arrays, such as ``dark`` or ``psf``, by the names of `Stage.extra_inputs`.
    progress : callable, optional
        The progress callback.
    axes : str, optional
        Overrides the names of the source's axes.

    Attributes
    ----------
    planes : list of Frames
        The z planes of the source. It is empty if the source is an image.
    """

    def __init__(
        self,
        stages: Iterable[str | Stage],
        source: Any,
        options: Options,
        extra_inputs: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
        axes: str | None = None,
    ) -> None:
        rows = [STAGES[stage] if isinstance(stage, str) else stage for stage in stages]
        self._stages = {stage.name: stage for stage in rows}
        self._source, self._options, self._progress = source, options, progress
        self._extra_inputs = extra_inputs or {}
        self._first_stage = rows[0].name
        self._makes_series = "prepare" in self._stages and "subsample" in self._stages
        self.planes: list[Frames] = []
        if self._first_stage != "deblur":
            self.planes = as_planes(source, axes, min_frames=1 if self._first_stage == "register" else 2)
            self._check_input()

    def run(self) -> Iterator[Part]:
        """Yield each part when it has passed all stages. Only one part's intermediate results exist at a time."""
        for part in self.initial_parts():
            yield from self._finish(part, list(self._stages))

    def initial_parts(self) -> list[Part]:
        """One part for each z plane that is not blank. A volume is aligned as a whole before it is prepared."""
        if not self.planes:
            return [Part(self._source)]
        if len(self.planes) == 1:
            return [Part(self.planes[0])]
        if self._first_stage != "prepare":
            return [Part(plane, z) for z, plane in enumerate(self.planes)]
        volume = align_volume(self.planes, self._options, self._progress)
        numbers = frame_numbers(len(self.planes[0]), self._options.frame_range)
        parts = [Part(plane, z, volume_corrections=volume.corrections) for z, plane in enumerate(volume.planes)]
        return [part for part in parts if not _is_blank(part.source, numbers)] or parts

    def advance(self, part: Part, stage: str) -> Iterator[Part]:
        """Run one stage on a part. Before Subsample, a part may divide into time windows."""
        is_divided = stage == "subsample" and self._makes_series and self._options.window
        for piece in _split_time_windows(part, self._options) if is_divided else [part]:
            yield self._run_stage(piece, self._stages[stage])

    def _finish(self, part: Part, stages: Sequence[str]) -> Iterator[Part]:
        if not stages:
            yield part
            return
        for advanced in self.advance(part, stages[0]):
            yield from self._finish(advanced, stages[1:])

    def _run_stage(self, part: Part, stage: Stage) -> Part:
        options = self._options
        if part.window_index is not None:
            # A frame that is included by number belongs to its own time window only.
            numbers = part.results["prepare"].frames.numbers
            options = replace(options, include=tuple(number for number in options.include if number in numbers))
        extra_inputs = {**part.extra_inputs, **self._extra_inputs}
        positional, keywords = stage.arguments(part.source, part.results, options, extra_inputs)
        result = stage.function(*positional, **keywords, progress=self._progress, **option_values(options, stage.name))
        drift = result.shifts if stage.name == "prepare" else part.drift
        return replace(part, results={**part.results, stage.name: result}, drift=drift, latest_input=positional[0])

    def _check_input(self) -> None:
        frames, options = self.planes[0], self._options
        if self._makes_series and options.window_step and not options.window:
            raise InputError("a window step needs a window")
        count, (height, width) = len(frames), frames.frame_size
        if "prepare" in self._stages:
            count = len(frame_numbers(count, options.frame_range))
            top, left, bottom, right = options.roi or (0, 0, height, width)
            height, width = len(range(height)[top:bottom]), len(range(width)[left:right])
        channels = 3 if frames.info.bayer else frames.source.layout.channels
        for stage in self._stages.values():
            if stage.check:
                stage.check(InputShape(count, (height, width), channels), options, self._extra_inputs)


def _is_blank(plane: Frames, numbers: Array) -> bool:
    return len(list(plane.source.sample_frames(numbers, _FRAMES_CHECKED_FOR_BLANK))) < 2


def _split_time_windows(part: Part, options: Options) -> list[Part]:
    """Divide a prepared part by frame number, so that its windows are evenly spaced whatever was dropped."""
    assert options.window
    prepared, length = part.results["prepare"], options.window
    frames = prepared.frames
    numbers = frame_numbers(frames.source.count, options.frame_range)
    if length > len(numbers):
        raise InputError(f"a window of {length} frames is longer than the {len(numbers)} that there are")
    windows = []
    for window_index, start in enumerate(numbers[: len(numbers) - length + 1 : options.window_step or length]):
        indices = np.flatnonzero((frames.numbers >= start) & (frames.numbers < start + length))
        if len(indices) < 2:
            raise InputError(f"the window from frame {start} has fewer than 2 usable frames; choose a longer one")
        in_window = replace(prepared, frames=frames.take(indices, keep_pool=False))
        windows.append(replace(part, window_index=window_index, results={"prepare": in_window}))
    return windows
