"""How the stages hand on to each other. Restore, Inspect and the widgets all go through here."""

from collections.abc import Mapping
from typing import Any

from ..base.errors import InputError
from ..base.options import Options, values_for
from ..base.parallel import Progress
from ..stages.absorbing import stabilize_absorbing
from ..stages.deblur.stage import deblur
from ..stages.fuse.stage import fuse
from ..stages.internal.stage import stabilize_internal
from ..stages.prepare.stage import prepare
from ..stages.register import register
from ..stages.subsample import subsample

CHAIN = ("prepare", "subsample", "internal", "absorbing", "register", "fuse", "deblur")
FUNCTIONS: dict[str, Any] = dict(
    zip(CHAIN, (prepare, subsample, stabilize_internal, stabilize_absorbing, register, fuse, deblur), strict=True)
)
#: What a stage may be given beside the frames. The last four stand in for what earlier stages would have made.
GIVEN_TO = {
    **{"dark": "prepare", "flat": "prepare", "psf": "deblur"},
    **{"sharp": "absorbing", "reference": "register", "detail": "deblur", "evidence": "deblur"},
}


def between(first: str, last: str) -> tuple[str, ...]:
    return CHAIN[CHAIN.index(first) : CHAIN.index(last) + 1]


def inputs_of(
    stage: str, start: Any, done: Mapping[str, Any], options: Options, given: Mapping[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """A stage's arrays, by position and by name. `start` enters wherever the stage before is not among the `done`."""
    before = done.get(CHAIN[CHAIN.index(stage) - 1]) if stage != CHAIN[0] else None
    named = {name: data for name, data in given.items() if GIVEN_TO[name] == stage and data is not None}
    if stage == "deblur":
        made = {"detail": before.detail, "evidence": before.evidence} if before else {}
        return [before.low_rank if before else start], made | named
    frames = before.frames if before else start
    if stage == "absorbing":
        if "sharp" not in named and not before:
            raise InputError("Absorbing needs sharp frames as well as stable ones")
        return [
            named.pop("sharp") if "sharp" in named else done["subsample"].sharp if "subsample" in done else frames,
            frames,
        ], {}
    # Only the paper's selection favours undistorted frames, and so gives a reference with the true geometry.
    if stage == "register" and "reference" not in named and "subsample" in done and options.selection == "energy":
        named["reference"] = done["subsample"].reference
    return [frames], named


def run_stage(
    stage: str,
    start: Any,
    done: Mapping[str, Any],
    options: Options,
    given: Mapping[str, Any],
    progress: Progress | None,
) -> Any:
    arrays, named = inputs_of(stage, start, done, options, given)
    return FUNCTIONS[stage](*arrays, **named, progress=progress, **values_for(options, stage))


def run_stages(
    stages: tuple[str, ...], start: Any, options: Options, given: Mapping[str, Any], progress: Progress | None
) -> dict[str, Any]:
    done: dict[str, Any] = {}
    for stage in stages:
        done[stage] = run_stage(stage, start, done, options, given, progress)
    return done
