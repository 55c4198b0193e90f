"""The subcommands. Each takes the parsed flags and returns the exit status."""

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError, prefix_errors
from ..base.options import SPECS, changes_from_preset
from ..io.atomic import check_not_an_input
from ..io.patterns import expand_inputs, is_pattern
from ..io.reading import READ_OVERRIDES, read
from ..io.result import CALIBRATIONS
from ..io.writing import IMAGE_SUFFIXES, MOTION_SUFFIXES, STACK_SUFFIXES, check_axes_fit, check_output, write
from ..stacks.capture import Capture
from ..workflows.batch import connect_to_scheduler, restore_batch, summarize_outcomes
from ..workflows.recipe import Recipe, calibration_files
from ..workflows.stabilize import stabilize_video
from .parser import STABILIZE_OPTIONS
from .process import EXIT_SOME_FAILED
from .terminal import print_line, print_messages, progress_bar

#: The flags that were given, by their names with underscores.
Flags = Mapping[str, Any]


def run_restore(flags: Flags) -> int:
    """Restore one recording to a file, or several to a folder."""
    recipe, inputs, output = _recipe_from_flags(flags), flags["inputs"], flags["output"]
    is_folder = os.path.isdir(output) or output.endswith(("/", os.sep))  # noqa: PTH112 - never raises
    needs_batch = is_folder or "scheduler" in flags
    if flags["join"]:
        if needs_batch:
            raise InputError("--join makes one image on this machine, so it needs an output file and no scheduler")
    elif needs_batch or len(inputs) > 1 or is_pattern(inputs[0]):
        if not is_folder and Path(output).suffix.lower() in IMAGE_SUFFIXES:
            raise InputError(f"{output}: a batch needs an output folder, not a file name; or --join the inputs")
        return _restore_to_folder(flags, recipe)
    return _restore_to_file(flags, recipe)


def run_stabilize(flags: Flags) -> int:
    """Write the motion-corrected video of one recording, and optionally its motion."""
    if len(flags["inputs"]) > 1 and not flags["join"]:
        raise InputError("stabilize takes one recording; pass --join if these files are its parts")
    target, motion_target = Path(flags["output"]), Path(flags["motion"]) if "motion" in flags else None
    if target == motion_target:
        raise InputError(f"{target}: the video and its motion need a file each")
    targets = {motion_target: MOTION_SUFFIXES} if motion_target else {}
    capture = _open_recording(flags, _select(flags, READ_OVERRIDES), {**targets, target: STACK_SUFFIXES})
    check_axes_fit(target, capture.axes)

    with progress_bar() as progress:
        with prefix_errors(flags["inputs"][0]):
            result = stabilize_video(capture, progress=progress, **_select(flags, STABILIZE_OPTIONS))
        write(target, result, overwrite=flags["overwrite"], bits=flags["bits"], progress=progress)
    if motion_target:
        write(motion_target, result, overwrite=flags["overwrite"])
    print_messages((*result.notes, *map(str, result.corrections)), result.warnings)
    print_line(f"Wrote {len(result.frames)} frames to {target}.")
    return 0


def _restore_to_file(flags: Flags, recipe: Recipe) -> int:
    target = Path(flags["output"])
    other_inputs = [*calibration_files(recipe).values(), *_select(flags, ["recipe"]).values()]
    capture = _open_recording(flags, recipe.read, {target: IMAGE_SUFFIXES}, other_inputs)
    check_axes_fit(target, capture.axes, is_series=bool(recipe.options.get("window")))

    with progress_bar() as progress, prefix_errors(flags["inputs"][0]):
        result = recipe.restore(capture, progress=progress)
    write(target, result, overwrite=flags["overwrite"], bits=flags["bits"])
    print_messages(result.notes, result.warnings)
    if set(result.axes) & set("TZ"):
        print_line(f"Wrote {target}.")
    else:
        print_line(f"Wrote {target} from {len(result.indices)} of {len(capture)} frames.")
    return 0


def _restore_to_folder(flags: Flags, recipe: Recipe) -> int:
    connection = connect_to_scheduler(flags["scheduler"]) if "scheduler" in flags else nullcontext()
    with connection as client, progress_bar() as progress:
        outcomes = restore_batch(
            flags["inputs"],
            flags["output"],
            recipe=recipe,
            suffix=flags.get("format", "tif"),
            bits=flags["bits"],
            overwrite=flags["overwrite"],
            client=client,
            progress=progress,
        )
    for outcome in outcomes:
        print_line(str(outcome))
    print_line(summarize_outcomes(outcomes))
    return EXIT_SOME_FAILED if any(outcome.status == "failed" for outcome in outcomes) else 0


def _recipe_from_flags(flags: Flags) -> Recipe:
    saved = Recipe.load(flags["recipe"]) if "recipe" in flags else Recipe()
    options = dict(saved.options)
    if flags.get("preset", saved.preset) != saved.preset:
        # A saved recipe lists every option, which would leave the new preset nothing to decide.
        options = changes_from_preset(saved.preset, saved.options)
    return replace(
        saved,
        options=options | _select(flags, SPECS),
        read={**saved.read, **_select(flags, READ_OVERRIDES)},
        **_select(flags, ("preset", *CALIBRATIONS)),
    )


def _open_recording(
    flags: Flags,
    overrides: Mapping[str, str],
    targets: Mapping[Path, tuple[str, ...]],
    other_inputs: Iterable[str] = (),
) -> Capture:
    """Open the recording, after checking that each target, with its allowed suffixes, can and may be written."""
    sources = expand_inputs(flags["inputs"]) if flags["join"] else [Path(flags["inputs"][0])]
    protected = [*sources, *map(Path, other_inputs)]
    for target, suffixes in targets.items():
        bits = None if suffixes is MOTION_SUFFIXES else flags["bits"]
        check_output(target, suffixes, bits, flags["overwrite"], protected)
    capture = read(sources if flags["join"] else sources[0], **overrides)
    # Opening it may have found further files that belong to it.
    for target in targets:
        check_not_an_input(target, capture.info.inputs)
    return capture


def _select(flags: Flags, names: Iterable[str]) -> dict[str, Any]:
    return {name: flags[name] for name in names if name in flags}
