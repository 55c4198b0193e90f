"""Recipes: settings that can be saved, replayed and turned into code."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.options import changes_from_preset, resolve_options, unknown_name_error
from ..base.parallel import Progress
from ..io.atomic import atomic_write, check_target
from ..io.names import FITS_SUFFIXES, TIFF_SUFFIXES, format_suffix
from ..io.reading import check_overrides, read, read_calibration
from ..io.result import CALIBRATIONS, NOT_A_FILE, RECORD_FORMAT, Restored, calibration_sources
from ..stacks.capture import Capture
from .restore import restore

_RECIPE_KEYS = ("format", "preset", "options", "read", *CALIBRATIONS)
# What a result's record holds beyond its recipe.
_OUTCOME_KEYS = ("version", "input", "frames", "kernel", "blur", "corrections", "notes", "warnings")


@dataclass(frozen=True, eq=False)
class Recipe:
    """The settings of a restoration, which can be saved and applied to other recordings.

    Parameters
    ----------
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The preset.
    options : dict, optional
        Options of `restore` that override the preset's.
    read : dict, optional
        Keyword arguments for `read`, such as ``axes`` or ``bayer``.
    dark, flat, psf : path or array_like, optional
        The calibration frames and the point-spread function.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> nt.Recipe("fast", {"strength": 0.8}).save("quick.json")
    >>> nt.Recipe.load("quick.json").options["strength"]
    0.8
    """

    preset: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    read: Mapping[str, str] = field(default_factory=dict)
    dark: Any = None
    flat: Any = None
    psf: Any = None

    def __post_init__(self) -> None:
        resolve_options(self.preset, self.options)
        check_overrides(self.read)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Load a recipe.

        Parameters
        ----------
        path : path-like
            A JSON recipe, or a TIFF or FITS file that holds a restored image.

        Returns
        -------
        Recipe
            Relative paths of calibration files in it are resolved against its folder.
        """
        file = Path(path)
        try:
            record = json.loads(_read_record_text(file), object_pairs_hook=_reject_duplicate_keys)
            _validate_record(record)
            calibrations = {
                name: NOT_A_FILE if record[name] == NOT_A_FILE else file.parent / record[name]
                for name in CALIBRATIONS
                if record.get(name)
            }
            options, overrides = record.get("options") or {}, record.get("read") or {}
            return cls(record.get("preset", "auto"), options, overrides, **calibrations)
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
        except OSError as error:
            raise InputError(f"{file}: it cannot be read ({error.strerror or error})") from error
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file}: it is not a recipe in JSON ({error})") from error

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the recipe as JSON, with the value of every option.

        Parameters
        ----------
        path : path-like
            The file to write. A dark, flat or PSF that is an array is saved beside it, as ``NAME.dark.npy`` and so on.
        overwrite : bool, default False
            Whether to replace existing files.
        """
        target, files = Path(path), calibration_files(self)
        sidecars = {name: target.with_suffix(f".{name}.npy") for name, file in files.items() if file == NOT_A_FILE}
        for file in (target, *sidecars.values()):
            check_target(file, overwrite, map(Path, files.values()))
        for name, file in sidecars.items():
            with atomic_write(file) as opened:
                np.save(opened, np.asarray(load_calibration(self, name)))
        record = settings_record(self) | files | {name: file.name for name, file in sidecars.items()}
        with atomic_write(target) as opened:
            opened.write(json.dumps(record, indent=2, ensure_ascii=False).encode(errors="backslashreplace") + b"\n")

    def restore(self, source: Any, *, progress: Progress | None = None) -> Restored:
        """Restore a recording with these settings.

        Parameters
        ----------
        source : path-like, list of path-like, or array_like
            Anything that `read` takes.
        progress : callable, optional
            Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

        Returns
        -------
        Restored
            The result of `restore`.
        """
        is_open = isinstance(source, Capture) and source.info.overrides == self.read
        frames = source if is_open else read(source, **self.read)
        calibrations = {name: load_calibration(self, name, frames) for name in CALIBRATIONS}
        return restore(frames, preset=self.preset, progress=progress, **calibrations, **self.options)

    def as_python(self, source: str = "frames") -> str:
        """Generate a script that restores a recording with these settings.

        Parameters
        ----------
        source : str, default 'frames'
            A Python expression for the recording.

        Returns
        -------
        str
            The script. It refers to a dark, flat or PSF that is an array by a variable of that name.
        """
        settings = {"preset": self.preset} | changes_from_preset(self.preset, self.options)
        arguments = [f"{name}={value!r}" for name, value in settings.items()]
        for name, file in calibration_files(self).items():
            arguments.append(f"{name}={name}" if file == NOT_A_FILE else f"{name}=nt.read({file!r})")
        if self.read:
            overrides = ", ".join(f"{name}={value!r}" for name, value in self.read.items())
            source = f"nt.read({source}, {overrides})"
        return f"import napari_turbulence as nt\n\nresult = nt.restore({', '.join([source, *arguments])})\n"


def settings_record(recipe: Recipe) -> dict[str, Any]:
    """A recipe's preset, all its options and its overrides for `read`, as they are stored."""
    options = asdict(resolve_options(recipe.preset, recipe.options))
    return {"format": RECORD_FORMAT, "preset": recipe.preset, "options": options, "read": dict(recipe.read)}


def calibration_files(recipe: Recipe) -> dict[str, str]:
    """The absolute path of each dark, flat or PSF that a recipe has, or `NOT_A_FILE`."""
    files: dict[str, str] = {}
    for name in CALIBRATIONS:
        value = getattr(recipe, name)
        if isinstance(value, str | os.PathLike):
            files[name] = NOT_A_FILE if value == NOT_A_FILE else str(Path(value).absolute())
        else:
            files |= calibration_sources(**{name: value})
    return files


def load_calibration(recipe: Recipe, name: str, lights: Any = None) -> Any:
    """A recipe's dark, flat or PSF as an array, or None. A file is read to match any given light frames."""
    value = getattr(recipe, name)
    if not isinstance(value, str | os.PathLike):
        return value
    if value == NOT_A_FILE:
        raise InputError(f"the recipe's {name} was an array and is not stored in it; pass --{name}")
    return read_calibration(value, lights, recipe.read.get("byte_order"))


def _read_record_text(path: Path) -> str | bytes:
    if format_suffix(path) in TIFF_SUFFIXES:
        from ..io.formats.tiff_tags import read_tiff_record as read_record
    elif format_suffix(path) in FITS_SUFFIXES:
        from ..io.formats.fits import read_fits_record as read_record
    else:
        # As bytes, so that JSON detects the encoding and skips a byte order mark.
        return path.read_bytes()
    text = read_record(path)
    if text is None:
        raise InputError("it was not restored by napari-turbulence, so it holds no recipe")
    return text


def _validate_record(record: Any) -> None:
    if not isinstance(record, dict):
        raise InputError("a recipe is a JSON object, and this is not one")
    if isinstance(record.get("format"), int) and record["format"] > RECORD_FORMAT:
        raise InputError(f"its format {record['format']} needs a newer napari-turbulence")
    for key in record:
        if key not in _RECIPE_KEYS + _OUTCOME_KEYS:
            raise unknown_name_error("key", key, _RECIPE_KEYS)
    if record.get("format") != RECORD_FORMAT:
        raise InputError(f'it lacks "format": {RECORD_FORMAT}')
    for key in ("options", "read"):
        if record.get(key) and not isinstance(record[key], dict):
            raise InputError(f"{key!r} must be an object")
    for key in CALIBRATIONS:
        if record.get(key) and not isinstance(record[key], str):
            raise InputError(f"{key!r} must be a path")


def _reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if duplicates := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"the key {duplicates[0]!r} appears twice")
    return dict(pairs)
