"""Batch restoration of many captures into one folder, locally or on a dask cluster.

Each output has a receipt with a signature of its input and settings, so that an interrupted batch can be resumed.
"""

import hashlib
import json
import os
import secrets
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import Cancelled, InputError
from ..base.options import Options
from ..base.parallel import Progress
from ..io.atomic import check_not_an_input, check_target, move_into_place
from ..io.patterns import expand_inputs
from ..io.reading import read
from ..io.receipts import RECEIPT_FOLDER, Receipt, assign_output_paths, file_sha256, file_states
from ..io.result import NOT_A_FILE, Restored
from ..io.stamps import file_stamp
from ..io.writing import IMAGE_SUFFIXES, check_format, write
from ..stacks.capture import Capture
from .recipe import Recipe, calibration_files, load_calibration, settings_record

# Options that the first release did not have. They enter a signature only if they are changed, which keeps that
# release's receipts valid. Every new option belongs here.
_LATER_OPTIONS = (
    *("upscale", "align_channels", "aperture", "focal_length", "wavelength", "pixel_size", "window", "window_step"),
    *("motion_roi", "line_offset", "dust", "obstacles", "model", "edges"),
    *("sharpen_fine", "sharpen_medium", "sharpen_coarse", "colour_balance"),
)
# Releases before 0.3 had this default for `alpha`, and their receipts hold it even where it had no effect.
_EARLIER_ALPHA = 340.0
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Outcome:
    """What `restore_batch` did with one capture.

    Attributes
    ----------
    source, target : pathlib.Path
        The capture, and the file for its result.
    status : {'restored', 'skipped', 'failed'}
        A capture is skipped if an earlier run finished it.
    message : str
        The cause of a failure, or the notes of a success.
    warnings : tuple of str
        Why the result may be unreliable.
    """

    source: Path
    target: Path
    status: str
    message: str = ""
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.status == "failed":
            return f"FAILED {self.source}: {self.message}"
        sentences = [f"{self.status} {self.source} as {self.target.name}.", self.message]
        sentences += [f"Warning: {warning}" for warning in self.warnings]
        return " ".join(filter(None, sentences))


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
    """Restore many captures with one recipe, and write the results to a folder.

    One capture's failure does not stop the others. A capture that an earlier run finished, from the same input with
    the same recipe, is skipped.

    Parameters
    ----------
    inputs : path-like or iterable of path-like
        Files, folders of frames, or glob patterns.
    folder : path-like
        The output folder. It is created if necessary.
    recipe : Recipe, optional
        The settings. The default is the ``auto`` preset.
    suffix : {'.tif', '.fits', '.png'}, default '.tif'
        The format of the results.
    bits : {16, 32}, optional
        Their bit depth, as for `write`.
    overwrite : bool, default False
        Whether to restore every capture again and replace existing files.
    client : distributed.Client, optional
        A dask client, on which each capture is one task. Its workers must see the same paths.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    list of Outcome
        One for each capture, in order.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> nt.write("moon.ser", video)
    >>> [outcome.status for outcome in nt.restore_batch("*.ser", "stacks", recipe=nt.Recipe("fast"))]
    ['restored']
    >>> [outcome.status for outcome in nt.restore_batch("*.ser", "stacks", recipe=nt.Recipe("fast"))]
    ['skipped']
    """
    sources = expand_inputs([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
    output_folder, suffix = Path(folder).resolve(), "." + suffix.lstrip(".")
    check_format(output_folder / f"name{suffix}", IMAGE_SUFFIXES, bits)
    _create_output_folder(output_folder, sources)
    # A pattern such as *.tif also matches what an earlier run wrote beside the captures.
    sources = [source for source in sources if source.parent != output_folder or not Receipt.load(source)]
    recipe = _with_absolute_paths(recipe or Recipe())
    targets = assign_output_paths(sources, output_folder, suffix)
    jobs = [_Job(source, target, recipe, bits, overwrite) for source, target in zip(sources, targets, strict=True)]
    if client is not None:
        return _run_on_cluster(jobs, client, progress)
    return [
        _run_job(job, _prefix_progress(progress, f"{number}/{len(jobs)} {job.source.name}"))
        for number, job in enumerate(jobs, 1)
    ]


def summarize_outcomes(outcomes: Iterable[Outcome]) -> str:
    """One line that counts the outcomes by status."""
    outcomes = list(outcomes)
    counts = Counter(outcome.status for outcome in outcomes)
    totals = ", ".join(f"{counts[status]} {status}" for status in ("restored", "skipped", "failed"))
    with_warnings = sum(bool(outcome.warnings) for outcome in outcomes)
    return f"{totals}; {with_warnings} with a warning." if with_warnings else f"{totals}."


def connect_to_scheduler(address: str) -> Any:
    """Return a dask client, to be used as a context manager."""
    try:
        from distributed import Client

        return Client(address, set_as_default=False)
    except ImportError as error:
        raise InputError("a scheduler needs dask.distributed; install napari-turbulence[cluster]") from error
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no scheduler answers there ({error})") from error


def _create_output_folder(folder: Path, sources: list[Path]) -> None:
    if folder in sources:
        raise InputError(f"{folder}: it is an input, and results would mix with its frames")
    try:
        (folder / RECEIPT_FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: the output folder cannot be made ({error.strerror})") from error
    check_target(folder / RECEIPT_FOLDER / "probe", overwrite=True)


def _with_absolute_paths(recipe: Recipe) -> Recipe:
    """A cluster's workers have another working folder."""
    paths: dict[str, Any] = {
        name: file
        for name, file in calibration_files(recipe).items()
        if isinstance(getattr(recipe, name), str | os.PathLike)
    }
    return replace(recipe, **paths)


def _prefix_progress(progress: Progress | None, prefix: str) -> Progress | None:
    if progress is None:
        return None
    return lambda step, done, total: progress(f"{prefix}: {step}", done, total)


def _run_job(job: _Job, progress: Progress | None = None) -> Outcome:
    try:
        return _restore_unless_finished(job, progress)
    except Cancelled:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Outcome(job.source, job.target, "failed", cause.removeprefix(f"{job.source}: "))


def _restore_unless_finished(job: _Job, progress: Progress | None) -> Outcome:
    calibrations = calibration_files(job.recipe)
    input_files = [job.source, *(Path(file) for file in calibrations.values() if file != NOT_A_FILE)]
    signature, receipt = _job_signature(job, input_files), Receipt.load(job.target)
    check_not_an_input(job.target, input_files)

    is_truncated = False
    if (
        receipt
        and receipt.job in (signature, _job_signature(job, input_files, has_fixed_alpha=True))
        and receipt.has_same_members()
        and job.target.is_file()
        and not job.overwrite
    ):
        if file_sha256(job.target) == receipt.sha256:
            return Outcome(job.source, job.target, "skipped")
        # Our own output may be replaced if it was cut short, but not if the user has edited it.
        is_truncated = job.target.stat().st_size < receipt.size
    check_target(job.target, job.overwrite or is_truncated)

    capture = read(job.source, **job.recipe.read)
    check_not_an_input(job.target, capture.info.inputs)
    inputs = [capture, *(load_calibration(job.recipe, name) for name in calibrations)]
    members = {str(file): file_stamp(file) for data in inputs if isinstance(data, Capture) for file in data.info.files}
    result = job.recipe.restore(capture, progress=progress)
    _write_with_receipt(job, result, signature, members)
    return Outcome(job.source, job.target, "restored", " ".join(result.notes), result.warnings)


def _write_with_receipt(job: _Job, result: Restored, signature: str, members: dict[str, Any]) -> None:
    """The receipt is saved first, so that whenever the run is killed, an output that exists is whole and has one."""
    draft = job.target.parent / RECEIPT_FOLDER / f"{secrets.token_hex(8)}{job.target.suffix}"
    try:
        write(draft, result, bits=job.bits)
        Receipt(str(job.source), signature, draft.stat().st_size, file_sha256(draft), members=members).save(job.target)
        move_into_place(draft, job.target)
    except InputError as error:
        raise InputError(str(error).replace(str(draft), str(job.target))) from error
    finally:
        draft.unlink(missing_ok=True)


def _job_signature(job: _Job, input_files: list[Path], has_fixed_alpha: bool = False) -> str:
    """A digest of the job's settings and of the state of its inputs. Stored receipts depend on its exact form.

    `has_fixed_alpha` gives the form of the releases before 0.3.0, whose default `alpha` was a constant.
    """
    calibrations, settings, defaults = calibration_files(job.recipe), settings_record(job.recipe), Options()
    settings["options"] = {
        name: value
        for name, value in settings["options"].items()
        if name not in _LATER_OPTIONS or value != getattr(defaults, name)
    }
    if settings["options"]["selection"] == "energy" and not has_fixed_alpha:
        # This keeps a given alpha of 340 apart from the default of those releases.
        settings["derives_alpha"] = True
    elif settings["options"]["alpha"] is None:
        settings["options"]["alpha"] = _EARLIER_ALPHA
    signature = hashlib.sha256(json.dumps([settings, calibrations, job.bits, file_states(input_files)]).encode())
    for name, file in calibrations.items():
        if file == NOT_A_FILE:
            signature.update(np.ascontiguousarray(load_calibration(job.recipe, name)).data)
    return signature.hexdigest()


def _run_on_cluster(jobs: list[_Job], client: Any, progress: Progress | None) -> list[Outcome]:
    futures = [client.submit(_run_job, job, pure=False) for job in jobs]
    try:
        while pending := [future for future in futures if not future.done()]:
            if progress:
                progress("Captures", len(jobs) - len(pending), len(jobs))
            time.sleep(_POLL_SECONDS)
        return [_collect_outcome(future, job) for future, job in zip(futures, jobs, strict=True)]
    finally:
        client.cancel(futures)


def _collect_outcome(future: Any, job: _Job) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(job.source, job.target, "failed", f"the cluster lost it ({type(error).__name__}: {error})")
