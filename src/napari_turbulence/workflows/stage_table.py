"""The table of stages: each one's function, where its inputs come from, and what can be checked before it runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.options import Options
from ..numerics.images import Size, downscaled_size
from ..stacks.capture import Capture, unwrap
from ..stacks.frames import Frames
from ..stages.absorbing import stabilize_absorbing
from ..stages.deblur.psf import validate_psf
from ..stages.deblur.stage import deblur
from ..stages.fuse.stage import check_fusion_options, check_output_memory, fuse
from ..stages.internal import stabilize_internal
from ..stages.prepare.stage import prepare
from ..stages.register import register
from ..stages.subsample import check_selection_memory, subsample

#: A stage's array arguments: positional, and by keyword.
Arguments = tuple[list[Any], dict[str, Any]]


class StageContext(NamedTuple):
    """Everything that a stage's arguments can come from."""

    #: What went into the first stage that ran.
    source: Any
    #: The results of the earlier stages, by name and in order.
    results: Mapping[str, Any]
    options: Options
    #: The extra inputs of this stage that the user gave.
    extra_inputs: dict[str, Any]

    @property
    def previous(self) -> Any:
        """The result of the stage before, or None if this is the first."""
        return list(self.results.values())[-1] if self.results else None

    @property
    def frames(self) -> Any:
        return self.previous.frames if self.results else self.source


class InputShape(NamedTuple):
    """The dimensions of the frames that the stages will get, after the frame range and the region of interest."""

    frame_count: int
    size: Size
    channels: int


def motion_input(stage: str) -> str:
    """The name of the extra input that is a stage's `motion` argument. Several stages have one."""
    return f"{stage} motion"


def _frames_and_extras(context: StageContext) -> Arguments:
    return [context.frames], context.extra_inputs


@dataclass(frozen=True)
class Stage:
    """One step of a pipeline. Its function is also passed `progress`, and the options that name it as their stage."""

    name: str
    function: Callable[..., Any]
    #: The names of the arrays that a user may give it, beside the frames.
    extra_inputs: tuple[str, ...] = ()
    select_arguments: Callable[[StageContext], Arguments] = _frames_and_extras
    #: Called as ``check(shape, options, extra_inputs)`` before any stage runs. It raises `InputError`.
    check: Callable[[InputShape, Options, Mapping[str, Any]], None] | None = None

    def arguments(
        self, source: Any, results: Mapping[str, Any], options: Options, extra_inputs: Mapping[str, Any]
    ) -> Arguments:
        """Select this stage's arrays from the earlier `results` and from the `extra_inputs` of all stages."""
        own = {name: data for name, data in extra_inputs.items() if name in self.extra_inputs and data is not None}
        motion = own.pop(motion_input(self.name), None)
        positional, keywords = self.select_arguments(StageContext(source, results, options, own))
        return positional, keywords if motion is None else {**keywords, "motion": motion}


def _absorbing_arguments(context: StageContext) -> Arguments:
    if "sharp" in context.extra_inputs:
        sharp = context.extra_inputs["sharp"]
    elif "subsample" in context.results:
        sharp = context.results["subsample"].sharp
    elif context.results:
        sharp = context.frames
    else:
        raise InputError("Absorbing needs sharp frames as well as stable ones")
    return [sharp, context.frames], {}


def _register_arguments(context: StageContext) -> Arguments:
    keywords = context.extra_inputs
    # Only the paper's selection favours undistorted frames, and so gives a reference with the true geometry.
    if not keywords and "subsample" in context.results and context.options.selection == "energy":
        selection, frames = context.results["subsample"], context.frames
        # If either was edited or cropped since, the reference may have other units or another size than the frames.
        if not isinstance(frames, Frames) or frames.source.has_same_frames(selection.frames.source):
            keywords = {"reference": selection.reference}
    return [context.frames], keywords


def _deblur_arguments(context: StageContext) -> Arguments:
    if not context.results:
        return [context.source], context.extra_inputs
    fused = context.previous
    return [fused.low_rank], {"detail": fused.detail, "evidence": fused.evidence} | context.extra_inputs


def _check_subsample(shape: InputShape, options: Options, extra_inputs: Mapping[str, Any]) -> None:
    check_selection_memory(shape.frame_count, shape.size, options)


def _check_fuse(shape: InputShape, options: Options, extra_inputs: Mapping[str, Any]) -> None:
    check_fusion_options(options)
    check_output_memory(shape.size, shape.channels, options)


def _check_deblur(shape: InputShape, options: Options, extra_inputs: Mapping[str, Any]) -> None:
    # A lazy array may be slow to read, so it is left to the stage.
    if extra_inputs.get("psf") is not None and isinstance(unwrap(extra_inputs["psf"]), np.ndarray | Capture):
        validate_psf(extra_inputs["psf"], downscaled_size(shape.size, 1 / options.upscale))


STAGES = {
    stage.name: stage
    for stage in (
        Stage("prepare", prepare, ("dark", "flat")),
        Stage("subsample", subsample, check=_check_subsample),
        Stage("internal", stabilize_internal, (motion_input("internal"),)),
        Stage("absorbing", stabilize_absorbing, ("sharp", motion_input("absorbing")), _absorbing_arguments),
        Stage("register", register, ("reference", motion_input("register")), _register_arguments),
        Stage("fuse", fuse, (motion_input("fuse"),), check=_check_fuse),
        Stage("deblur", deblur, ("psf", "detail", "evidence"), _deblur_arguments, _check_deblur),
    )
}
STAGE_NAMES = tuple(STAGES)
#: The stage that takes each extra input.
STAGE_OF_INPUT = {name: stage.name for stage in STAGES.values() for name in stage.extra_inputs}


def stage_range(first: str, last: str) -> tuple[str, ...]:
    """The names of the stages from `first` to `last`, both included."""
    return STAGE_NAMES[STAGE_NAMES.index(first) : STAGE_NAMES.index(last) + 1]
