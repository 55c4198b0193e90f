"""Many captures to one folder, here or on a dask cluster."""

import glob
import hashlib
import json
import os
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import Cancelled, InputError
from ..base.options import Options
from ..base.parallel import Progress
from ..io.atomic import check_not_an_input, check_target, put_in_place
from ..io.names import natural_order
from ..io.reading import read
from ..io.receipts import FOLDER, Receipt, digest, state_of, targets_for
from ..io.result import NOT_A_FILE
from ..io.stamps import stamp_of
from ..io.writing import PICTURE_SUFFIXES, check_format, write
from ..stacks.capture import Capture
from .recipe import Recipe

# Options that the first receipts were made without.
_LATER_OPTIONS = (
    *("upscale", "align_channels", "aperture", "focal_length", "wavelength", "pixel_size", "window", "window_step"),
    *("motion_roi", "line_offset", "dust", "obstacles", "model", "edges"),
    *("sharpen_fine", "sharpen_medium", "sharpen_coarse", "colour_balance"),
)


@dataclass(frozen=True)
class Outcome:
    source: Path
    target: Path
    #: "restored", "skipped" (an earlier run finished it) or "failed".
    status: str
    #: The cause of a failure, or the notes of a success.
    message: str = ""
    #: Why a restored picture may not be what was hoped for.
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.status == "failed":
            return f"FAILED {self.source}: {self.message}"
        said = [self.message, *(f"Warning: {warning}" for warning in self.warnings)]
        return " ".join(filter(None, [f"{self.status} {self.source} as {self.target.name}.", *said]))


@dataclass(frozen=True)
class _Job:
    source: Path
    target: Path
    recipe: Recipe
    bits: int | None
    overwrite: bool


def restore_batch(
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    folder: str | os.PathLike[str],
    *,
    recipe: Recipe | None = None,
    suffix: str = ".tif",
    bits: int | None = None,
    overwrite: bool = False,
    client: Any = None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Restore files, folders of frames or patterns into `folder`. A failure does not stop the rest.

    Work that an earlier run finished with the same input and recipe is skipped, unless `overwrite`.
    With a dask.distributed `client`, each capture is one task; the workers must see the same paths.
    """
    sources = expand([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
    out = Path(folder).resolve()
    suffix = "." + suffix.lstrip(".")
    check_format(out / f"name{suffix}", PICTURE_SUFFIXES, bits)
    if out in sources:
        raise InputError(f"{out}: it is an input, and results would mix with its frames")
    try:
        (out / FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: the output folder cannot be made ({error.strerror})") from error
    check_target(out / FOLDER / "probe", overwrite=True)
    # A pattern such as *.tif also matches what an earlier run wrote beside the captures.
    sources = [source for source in sources if source.parent != out or not Receipt.of(source)]
    targets = targets_for(sources, out, suffix)
    # Workers have another working folder.
    recipe = recipe or Recipe()
    named = {name: file for name, file in recipe._files().items() if file != NOT_A_FILE}
    recipe = replace(recipe, **{n: f for n, f in named.items() if isinstance(getattr(recipe, n), str | os.PathLike)})  # type: ignore[arg-type]
    jobs = [_Job(*pair, recipe, bits, overwrite) for pair in zip(sources, targets, strict=True)]
    if client is not None:
        return _on_cluster(jobs, client, progress)
    return [_run(job, _labelled(progress, f"{at}/{len(jobs)} {job.source.name}")) for at, job in enumerate(jobs, 1)]


def summary(outcomes: Iterable[Outcome]) -> str:
    outcomes = list(outcomes)
    counts, warned = (
        Counter(outcome.status for outcome in outcomes),
        sum(bool(outcome.warnings) for outcome in outcomes),
    )
    totals = ", ".join(f"{counts[status]} {status}" for status in ("restored", "skipped", "failed"))
    return f"{totals}; {warned} with a warning." if warned else f"{totals}."


def connect(address: str) -> Any:
    """A dask client, to be used as a context manager."""
    try:
        from distributed import Client

        return Client(address, set_as_default=False)
    except ImportError as error:
        raise InputError("a scheduler needs dask.distributed; install napari-turbulence[cluster]") from error
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no scheduler answers there ({error})") from error


def is_pattern(name: str | os.PathLike[str]) -> bool:
    """A file may really have brackets in its name."""
    return not os.path.lexists(name) and any(mark in str(name) for mark in "*?[")


def expand(inputs: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each input once. One that is missing stays, to be reported as failed."""
    paths = []
    for name in inputs:
        matches = _matches(Path(name)) if is_pattern(name) else []
        paths += sorted(matches, key=lambda path: (path.parent, natural_order(path))) or [Path(name)]
    if not paths:
        raise InputError("no input was named")
    return list(dict.fromkeys(path.resolve() for path in paths))


def _matches(pattern: Path) -> list[Path]:
    """The folders that exist are taken as they are named, brackets and all."""
    root = next(folder for folder in pattern.parents if os.path.isdir(folder))  # noqa: PTH112 - never raises
    return [root / name for name in glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)]  # noqa: PTH207


def _labelled(progress: Progress | None, label: str) -> Callable[[str, int, int], object] | None:
    return progress and (lambda step, done, total: progress(f"{label}: {step}", done, total))


def _run(job: _Job, progress: Progress | None = None) -> Outcome:
    try:
        return _restore_once(job, progress)
    except Cancelled:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Outcome(job.source, job.target, "failed", cause.removeprefix(f"{job.source}: "))


def _restore_once(job: _Job, progress: Progress | None) -> Outcome:
    files = [job.source, *(Path(file) for file in job.recipe._files().values() if file != NOT_A_FILE)]
    signature, receipt = _signature(job, files), Receipt.of(job.target)
    check_not_an_input(job.target, files)
    cut_short = False
    if (
        receipt
        and receipt.job == signature
        and receipt.has_same_members()
        and job.target.is_file()
        and not job.overwrite
    ):
        if digest(job.target) == receipt.sha256:
            return Outcome(job.source, job.target, "skipped")
        cut_short = job.target.stat().st_size < receipt.size
    check_target(job.target, job.overwrite or cut_short)
    capture = read(job.source, **job.recipe.read)
    check_not_an_input(job.target, capture.info.inputs)
    calibrations = (job.recipe._calibration(name) for name in job.recipe._files())
    infos = [capture.info, *(data.info for data in calibrations if isinstance(data, Capture))]
    members = {str(file): stamp_of(file) for info in infos for file in info.files}
    result = job.recipe.restore(capture, progress=progress)
    # The receipt goes first: whenever the run is killed, an output that exists is whole and has one.
    draft = job.target.parent / FOLDER / f"{secrets.token_hex(8)}{job.target.suffix}"
    try:
        write(draft, result, bits=job.bits)
        Receipt(str(job.source), signature, draft.stat().st_size, digest(draft), members=members).save(job.target)
        put_in_place(draft, job.target)
    except InputError as error:
        raise InputError(str(error).replace(str(draft), str(job.target))) from error
    finally:
        draft.unlink(missing_ok=True)
    return Outcome(job.source, job.target, "restored", " ".join(result.notes), result.warnings)


def _signature(job: _Job, files: list[Path]) -> str:
    named = job.recipe._files()
    settings = job.recipe._settings()
    # Receipts from before an option existed stay valid as long as it is left alone.
    untouched = {name for name in _LATER_OPTIONS if settings["options"][name] == getattr(Options(), name)}
    settings["options"] = {name: value for name, value in settings["options"].items() if name not in untouched}
    signature = hashlib.sha256(json.dumps([settings, named, job.bits, state_of(files)]).encode())
    for name in (name for name, file in named.items() if file == NOT_A_FILE):
        signature.update(np.ascontiguousarray(job.recipe._calibration(name)).data)
    return signature.hexdigest()


def _on_cluster(jobs: list[_Job], client: Any, progress: Progress | None) -> list[Outcome]:
    futures = [client.submit(_run, job, pure=False) for job in jobs]
    try:
        while waiting := [future for future in futures if not future.done()]:
            if progress:
                progress("Captures", len(jobs) - len(waiting), len(jobs))
            time.sleep(0.1)
        return [_outcome_of(future, job) for future, job in zip(futures, jobs, strict=True)]
    finally:
        client.cancel(futures)


def _outcome_of(future: Any, job: _Job) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(job.source, job.target, "failed", f"the cluster lost it ({type(error).__name__}: {error})")
