"""The results of `restore` and `stabilize_video`, with everything needed to write them and to reproduce them."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..base.corrections import Correction
from ..base.messages import HasMessages, Message
from ..numerics.images import Array
from ..stacks.capture import unwrap
from ..stacks.info import Info
from ..version import __version__

#: The format version of the record in layers and files, and of recipes, which are a subset of it.
RECORD_FORMAT = 1
CALIBRATIONS = ("dark", "flat", "psf")
#: Stands in a record for a dark, flat or PSF that did not come from a file.
NOT_A_FILE = "<array>"


@dataclass(frozen=True, eq=False)
class Restored(HasMessages):
    """The result of `restore`.

    For a z-stack or a time series, `indices`, `kernel` and `blur` are tuples with an entry for each z plane or time
    window; for both at once, each plane's entry is a tuple over its windows.

    Attributes
    ----------
    image : ndarray of float32
        The restored image, in the input's units.
    axes : str
        Its axes: ``[T][Z][C]YX[S]``, where S is RGB.
    indices : ndarray of int
        The numbers of the frames that were stacked.
    kernel : (y, x) ndarray
        The PSF that was removed.
    preset : str
        The preset that was used.
    options : dict
        Every option as it was used.
    coverage : ([T,] [Z,] Y, X) ndarray
        The effective number of frames at each pixel.
    blur : dict
        Measurements of the blur, as in `Deblurred`.
    corrections : tuple of Correction
        The corrections that were applied or declined, each with its figure of merit.
    messages : tuple
        The notes and warnings. `notes` and `warnings` give them as text.
    """

    image: Array
    axes: str
    indices: Any
    kernel: Any
    preset: str
    options: Mapping[str, Any]
    coverage: Array | None = None
    blur: Any = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    messages: tuple[Message, ...] = ()
    # For the writers: the input's metadata and data type, and the file of each dark, flat or PSF.
    _info: Info = field(default_factory=Info, repr=False)
    _recorded_dtype: np.dtype[Any] = field(default_factory=lambda: np.dtype(np.float32), repr=False)
    _calibrations: Mapping[str, str] = field(default_factory=dict, repr=False)
    # The (top, left, bottom, right) that the image was cropped to, in its own pixels, or ().
    _crop: tuple[int, ...] = field(default=(), repr=False)

    @property
    def record(self) -> dict[str, Any]:
        """The processing record, as plain JSON values. `write` stores it in TIFF and FITS files."""
        return {
            "format": RECORD_FORMAT,
            "preset": self.preset,
            "options": {
                name: list(value) if isinstance(value, tuple) else value for name, value in self.options.items()
            },
            "read": dict(self._info.overrides),
            **self._calibrations,
            "version": __version__,
            "input": self._info.path and self._info.path.name,
            "frames": _to_nested_lists(self.indices),
            "kernel": _to_nested_lists(self.kernel),
            "blur": json.loads(json.dumps(self.blur)),
            "corrections": [asdict(correction) for correction in self.corrections],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class Stabilized(HasMessages):
    """The result of `stabilize_video`.

    Attributes
    ----------
    frames : lazy array
        The motion-corrected video, with the recording's axes. Each frame is resampled once, when it is read.
    fields : (T, [Z,] Y, X, 2) lazy array of float32
        Displacements (dy, dx) in pixels: ``frames[t][p]`` is the recording's ``[t][p + fields[t][p]]``.
    indices : (T,) ndarray of int
        The frames' numbers in the recording.
    confidence : (T[, Z]) ndarray
        The confidence in each frame's motion, from 0 to 1. At 0, the motion is taken from neighbouring frames.
    dz : (T,) ndarray or None
        For volumes, the axial drift in planes: plane z shows what was recorded at ``z + dz``.
    window : (int, int, int, int)
        The top, left, bottom and right of the part of the aligned frames that `frames` shows.
    corrections : tuple of Correction
        The corrections that were applied or declined, each with its figure of merit.
    messages : tuple
        The notes and warnings. `notes` and `warnings` give them as text.
    """

    frames: Any
    fields: Any
    indices: Array
    confidence: Array
    dz: Array | None
    window: tuple[int, ...]
    corrections: tuple[Correction, ...]
    messages: tuple[Message, ...]

    @property
    def shifts(self) -> Array:
        """The median of each field as (dy, dx) in pixels, shaped (T, [Z,] 2)."""
        planes = getattr(self.fields, "planes", [self.fields])
        medians = [[np.median(plane.coarse(t), axis=(0, 1)) for plane in planes] for t in range(len(self.indices))]
        return np.reshape(medians, (*self.confidence.shape, 2))


def calibration_sources(**calibrations: Any) -> dict[str, str]:
    """The path of the file that each dark, flat or PSF was read from, or `NOT_A_FILE`. None is left out."""
    sources = {}
    for name, data in calibrations.items():
        if data is not None:
            info = getattr(unwrap(data), "info", None)
            sources[name] = str(info.path) if isinstance(info, Info) and info.path else NOT_A_FILE
    return sources


def _to_nested_lists(arrays: Any) -> Any:
    if isinstance(arrays, tuple):
        return [_to_nested_lists(array) for array in arrays]
    return np.asarray(arrays).tolist()
