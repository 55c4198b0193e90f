"""Settings that can be saved, replayed and turned into code."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.options import changes, resolve, unknown
from ..base.parallel import Progress
from ..io.atomic import check_target, replacing
from ..io.names import FITS, TIFF, suffix_of
from ..io.reading import check_overrides, read, read_calibration
from ..io.result import CALIBRATIONS, FORMAT, NOT_A_FILE, Restored, origins
from ..stacks.capture import Capture
from .restore import restore

# What a result's record holds beyond its recipe.
_OUTCOME_KEYS = ("version", "input", "frames", "kernel", "blur", "corrections", "notes", "warnings")


@dataclass(frozen=True, eq=False)
class Recipe:
    """A preset, changes to its options, overrides for `read`, and a dark, flat and PSF as paths or arrays."""

    preset: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    read: Mapping[str, str] = field(default_factory=dict)
    dark: Any = None
    flat: Any = None
    psf: Any = None

    def __post_init__(self) -> None:
        resolve(self.preset, self.options)
        check_overrides(self.read)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """From a recipe file, or from a TIFF or FITS that holds a restored picture."""
        file = Path(path)
        try:
            return cls._from_record(json.loads(_record_text(file), object_pairs_hook=_without_repeats), file.parent)
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
        except OSError as error:
            raise InputError(f"{file}: it cannot be read ({error.strerror or error})") from error
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file}: it is not a recipe in JSON ({error})") from error

    @classmethod
    def _from_record(cls, record: Any, folder: Path) -> "Recipe":
        if not isinstance(record, dict):
            raise InputError("a recipe is a JSON object, and this is not one")
        known = ("format", "preset", "options", "read", *CALIBRATIONS)
        if isinstance(record.get("format"), int) and record["format"] > FORMAT:
            raise InputError(f"its format {record['format']} needs a newer napari-turbulence")
        for key in record:
            if key not in known + _OUTCOME_KEYS:
                raise unknown("key", key, known)
        if record.get("format") != FORMAT:
            raise InputError(f'it lacks "format": {FORMAT}')
        for key, kind in {"options": dict, "read": dict, **dict.fromkeys(CALIBRATIONS, str)}.items():
            if not isinstance(record.get(key) or kind(), kind):
                raise InputError(f"{key!r} must be {'an object' if kind is dict else 'a path'}")
        files = {
            name: path if path == NOT_A_FILE else folder / path for name in CALIBRATIONS if (path := record.get(name))
        }
        return cls(record.get("preset", "auto"), record.get("options") or {}, record.get("read") or {}, **files)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write every option as JSON. A dark, flat or PSF that is no file goes beside it as ``NAME.dark.npy``."""
        target = Path(path)
        files = self._files()
        arrays = {name: target.with_suffix(f".{name}.npy") for name, file in files.items() if file == NOT_A_FILE}
        for file in (target, *arrays.values()):
            check_target(file, overwrite, map(Path, files.values()))
        for name, file in arrays.items():
            with replacing(file) as opened:
                np.save(opened, np.asarray(self._calibration(name)))
        record = self._settings() | files | {name: file.name for name, file in arrays.items()}
        with replacing(target) as opened:
            opened.write(json.dumps(record, indent=2, ensure_ascii=False).encode(errors="backslashreplace") + b"\n")

    def restore(self, source: Any, *, progress: Progress | None = None) -> Restored:
        """Restore a file, a folder, a list of files to join, or an array with these settings."""
        opened = isinstance(source, Capture) and source.info.overrides == self.read
        frames = source if opened else read(source, **self.read)
        calibrations = {name: self._calibration(name, frames) for name in CALIBRATIONS}
        return restore(frames, preset=self.preset, progress=progress, **calibrations, **self.options)

    def as_python(self, source: str = "frames") -> str:
        """Code that repeats the run. `source` is a Python expression; a dark, flat or PSF array goes by its name."""
        arguments = {
            name: repr(value) for name, value in ({"preset": self.preset} | changes(self.preset, self.options)).items()
        }
        arguments |= {
            name: name if file == NOT_A_FILE else f"nt.read({file!r})" for name, file in self._files().items()
        }
        if self.read:
            source = f"nt.read({source}, {', '.join(f'{name}={value!r}' for name, value in self.read.items())})"
        listed = "".join(f", {name}={value}" for name, value in arguments.items())
        return f"import napari_turbulence as nt\n\nresult = nt.restore({source}{listed})\n"

    def _settings(self) -> dict[str, Any]:
        options = asdict(resolve(self.preset, self.options))
        return {"format": FORMAT, "preset": self.preset, "options": options, "read": dict(self.read)}

    def _files(self) -> dict[str, str]:
        files: dict[str, str] = {}
        for name in CALIBRATIONS:
            given = getattr(self, name)
            if isinstance(given, str | os.PathLike):
                files[name] = NOT_A_FILE if given == NOT_A_FILE else str(Path(given).absolute())
            else:
                files |= origins(**{name: given})
        return files

    def _calibration(self, name: str, lights: Any = None) -> Any:
        given = getattr(self, name)
        if not isinstance(given, str | os.PathLike):
            return given
        if given == NOT_A_FILE:
            raise InputError(f"the recipe's {name} was an array and is not stored in it; pass --{name}")
        return read_calibration(given, lights, self.read.get("byte_order"))


def _record_text(path: Path) -> str | bytes:
    if suffix_of(path) in TIFF:
        from ..io.formats.tiff_tags import tiff_record as record_of
    elif suffix_of(path) in FITS:
        from ..io.formats.fits import fits_record as record_of
    else:
        # As bytes, so that JSON finds the encoding and skips a byte order mark.
        return path.read_bytes()
    if (text := record_of(path)) is None:
        raise InputError("it was not restored by napari-turbulence, so it holds no recipe")
    return text


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"the key {repeated[0]!r} appears twice")
    return dict(pairs)
