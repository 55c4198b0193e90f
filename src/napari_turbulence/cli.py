"""The ``napari-turbulence`` command."""

import argparse
import atexit
import ctypes
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from .base.errors import InputError, TurbulenceWarning, naming
from .base.options import PRESETS, SPECS, STAGES, VIDEO_SPECS, changes
from .base.parallel import Progress
from .io.atomic import check_not_an_input
from .io.reading import BAYER_CHOICES, BYTE_ORDERS, READ_OVERRIDES, normal_pattern, read
from .io.result import CALIBRATIONS
from .io.writing import MOTION_SUFFIXES, PICTURE_SUFFIXES, STACK_SUFFIXES, check_axes_fit, check_output, write
from .stacks.capture import Capture
from .version import __version__
from .workflows.batch import connect, expand, is_pattern, restore_batch, summary
from .workflows.recipe import Recipe
from .workflows.stabilize import VIDEO_OPTIONS, stabilize_video

SOME_FAILED, REFUSED, INTERRUPTED, TERMINATED = 1, 2, 130, 143
_OF_A_VIDEO = (*VIDEO_OPTIONS, "whole_pixels")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def main(arguments: Sequence[str] | None = None) -> int:
    _reuse_freed_memory()
    # The last collection of SciPy's and OpenCV's objects would take a twentieth of a quick run.
    atexit.register(gc.freeze)
    try:
        given = vars(_parser().parse_args(arguments))
        with warnings.catch_warnings(), _unwinding_when_terminated():
            # They are in the results too, and are said from there as plain lines.
            warnings.simplefilter("ignore", TurbulenceWarning)
            return _restore(given) if given["command"] == "restore" else _stabilize(given)
    except InputError as error:
        _say(f"napari-turbulence: {error}")
        return REFUSED
    except MemoryError:
        _say("napari-turbulence: out of memory; use a region of interest (--roi) or the auto preset")
        return REFUSED
    except OSError as error:
        _say(f"napari-turbulence: {error}")
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED


@contextmanager
def _unwinding_when_terminated() -> Iterator[None]:
    """A job queue's SIGTERM would otherwise end the process with its draft still there."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _reuse_freed_memory() -> None:
    """glibc returns each freed frame to the kernel, and mapping the next one costs a tenth of a run's time."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        set_option(trim_threshold, 2**26)
        set_option(mmap_threshold, 2**25)
        # One heap, so that a thread reuses what another has freed.
        set_option(arena_max, 1)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="napari-turbulence", description="Undo turbulence in a video of a still scene.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    # Flags that are not given stay absent, so that they do not override a preset or a recipe.
    shared: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}

    restore = commands.add_parser("restore", help="make one sharp picture of each capture", **shared)
    restore.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, a folder of frames or a pattern")
    _add_common(restore, "a .tif, .fits or .png file; with several inputs, a folder")
    restore.add_argument("--preset", choices=PRESETS, help="auto (the default), the published method, or a quick look")
    restore.add_argument(
        "--recipe", metavar="FILE", help="settings from a recipe or an earlier result; flags override it"
    )
    for name, what in zip(CALIBRATIONS, ("dark frames", "flat frames, bias removed", "the known blur"), strict=True):
        restore.add_argument(f"--{name}", metavar="FILE", help=what)
    restore.add_argument(
        "--format", choices=("tif", "fits", "png"), help="of the files in an output folder (default: tif)"
    )
    restore.add_argument("--scheduler", metavar="ADDRESS", help="run the batch on this dask.distributed scheduler")
    for stage in STAGES:
        _add_options(restore.add_argument_group(stage), (n for n, spec in SPECS.items() if spec.stages[0] == stage))

    stabilize = commands.add_parser("stabilize", help="steady every frame, leaving intensities alone", **shared)
    stabilize.add_argument("inputs", nargs="+", metavar="INPUT", help="a file or a folder of frames")
    _add_common(stabilize, "a .tif or .ser file")
    stabilize.add_argument(
        "--motion", metavar="FILE", help="also save each frame's shift as .csv, or the fields as .npz"
    )
    _add_options(stabilize, _OF_A_VIDEO)
    return parser


def _add_common(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("-o", "--output", required=True, help=output)
    parser.add_argument("--overwrite", action="store_true", default=False, help="replace an existing output")
    parser.add_argument("--bits", type=int, choices=(16, 32), default=None, help="16-bit integers or 32-bit floats")
    parser.add_argument("--axes", help="the stored axes, such as TCYX or TZYX, where the file is ambiguous")
    parser.add_argument(
        "--bayer",
        type=normal_pattern,
        choices=BAYER_CHOICES,
        help="the colour mosaic, where the file is silent or wrong",
    )
    parser.add_argument("--byte-order", choices=BYTE_ORDERS, help="of a SER file, where the guess is wrong")
    parser.add_argument("--dataset", metavar="NAME", help="the movie to use, in a file that holds several")
    parser.add_argument("--join", action="store_true", default=False, help="take the inputs as one recording, in order")


def _add_options(parser: Any, names: Iterable[str]) -> None:
    for name in names:
        spec = VIDEO_SPECS[name]
        how: dict[str, Any] = {"type": spec.kind, "metavar": "N"}
        if spec.kind is bool:
            how = {"action": argparse.BooleanOptionalAction}
        elif spec.kind is str:
            how = {"choices": spec.choices}
        elif spec.kind is tuple:
            how = {"type": int, "nargs": len(spec.parts) or "+", "metavar": spec.parts or "N"}
        parser.add_argument(f"--{name.replace('_', '-')}", help=spec.help, **how)


def _among(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def _recipe(given: dict[str, Any]) -> Recipe:
    saved = Recipe.load(given["recipe"]) if "recipe" in given else Recipe()
    options = dict(saved.options)
    if given.get("preset", saved.preset) != saved.preset:
        options = changes(saved.preset, saved.options)
    options, overrides = options | _among(given, SPECS), {**saved.read, **_among(given, READ_OVERRIDES)}
    return replace(saved, options=options, read=overrides, **_among(given, ("preset", *CALIBRATIONS)))


def _restore(given: dict[str, Any]) -> int:
    recipe, inputs, output = _recipe(given), given["inputs"], given["output"]
    to_folder = os.path.isdir(output) or output.endswith(("/", os.sep))  # noqa: PTH112 - raises on no name
    if given["join"] and (to_folder or "scheduler" in given):
        raise InputError("--join makes one picture on this machine, so it needs an output file and no scheduler")
    if not given["join"] and (len(inputs) > 1 or is_pattern(inputs[0]) or to_folder or "scheduler" in given):
        if not to_folder and Path(output).suffix.lower() in PICTURE_SUFFIXES:
            raise InputError(f"{output}: a batch needs an output folder, not a file name; or --join the inputs")
        return _batch(given, recipe)
    target = Path(output)
    capture = _opened(given, recipe.read, {target: PICTURE_SUFFIXES}, [*recipe._files().values(), given.get("recipe")])
    check_axes_fit(target, capture.axes, is_series=bool(recipe.options.get("window")))
    with _progress_bar() as progress, naming(inputs[0]):
        result = recipe.restore(capture, progress=progress)
    write(target, result, overwrite=given["overwrite"], bits=given["bits"])
    _report(result.notes, result.warnings)
    used = "" if set(result.axes) & set("TZ") else f" from {len(result.indices)} of {len(capture)} frames"
    _say(f"Wrote {target}{used}.")
    return 0


def _batch(given: dict[str, Any], recipe: Recipe) -> int:
    settings = {"suffix": given.get("format", "tif"), **_among(given, ("bits", "overwrite"))}
    with connect(given["scheduler"]) if "scheduler" in given else nullcontext() as client, _progress_bar() as progress:
        outcomes = restore_batch(
            given["inputs"], given["output"], recipe=recipe, client=client, progress=progress, **settings
        )
    for outcome in outcomes:
        _say(str(outcome))
    _say(summary(outcomes))
    return SOME_FAILED if any(outcome.status == "failed" for outcome in outcomes) else 0


def _opened(
    given: dict[str, Any],
    overrides: Mapping[str, str],
    targets: Mapping[Path, tuple[str, ...]],
    others: Iterable[Any] = (),
) -> Capture:
    """The recording, once it is sure that the `targets`, each with its suffixes, can and may be written."""
    sources = expand(given["inputs"]) if given["join"] else [Path(given["inputs"][0])]
    protected = [*sources, *(Path(name) for name in others if name)]
    for target, suffixes in targets.items():
        check_output(
            target, suffixes, None if suffixes is MOTION_SUFFIXES else given["bits"], given["overwrite"], protected
        )
    capture = read(sources if given["join"] else sources[0], **overrides)
    for target in targets:
        check_not_an_input(target, capture.info.inputs)
    return capture


def _stabilize(given: dict[str, Any]) -> int:
    if len(given["inputs"]) > 1 and not given["join"]:
        raise InputError("stabilize takes one recording; pass --join if these files are its parts")
    target, motion = Path(given["output"]), [Path(name) for name in _among(given, ["motion"]).values()]
    targets = dict.fromkeys(motion, MOTION_SUFFIXES) | {target: STACK_SUFFIXES}
    if target in motion:
        raise InputError(f"{target}: the video and its motion need a file each")
    capture = _opened(given, _among(given, READ_OVERRIDES), targets)
    check_axes_fit(target, capture.axes)
    with _progress_bar() as progress:
        with naming(given["inputs"][0]):
            steady = stabilize_video(capture, progress=progress, **_among(given, _OF_A_VIDEO))
        write(target, steady, overwrite=given["overwrite"], bits=given["bits"], progress=progress)
    for file in motion:
        write(file, steady, overwrite=given["overwrite"])
    _report((*steady.notes, *map(str, steady.corrections)), steady.warnings)
    _say(f"Wrote {len(steady.frames)} frames to {target}.")
    return 0


@contextmanager
def _progress_bar() -> Iterator[Progress | None]:
    """Only on a terminal: a log wants the outcome alone."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(leave=False, dynamic_ncols=True) as bar:

        def show(step: str, done: int, total: int) -> None:
            if step != bar.desc or done < bar.n:
                bar.set_description_str(step, refresh=False)
                bar.reset(total)
            bar.update(done - bar.n)

        yield show


def _report(notes: Iterable[str], warned: Iterable[str]) -> None:
    for line in (*notes, *(f"Warning: {warning}" for warning in warned)):
        _say(line)


def _say(text: str) -> None:
    """One line, whatever a file name or a library's message holds."""
    print("".join(letter if letter.isprintable() else " " for letter in text), file=sys.stderr)
