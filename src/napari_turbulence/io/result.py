"""Results, with all that is needed to write them and to repeat them."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..base.corrections import Correction
from ..numerics.images import Array
from ..stacks.capture import unwrap
from ..stacks.info import Info
from ..version import __version__

# Of the record in layers and files, and of recipes, which are a part of it.
FORMAT = 1
CALIBRATIONS = ("dark", "flat", "psf")
# Stands in a record for a dark, flat or PSF that did not come from a file.
NOT_A_FILE = "<array>"
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


@dataclass(frozen=True, eq=False)
class Restored:
    #: Float32, in the input's units.
    image: Array
    #: The picture's axes: ``[T][Z][C]YX[S]``.
    axes: str
    #: The numbers of the frames that were fused; for a z-stack or a series, a tuple with those of each.
    indices: Any
    #: The point-spread function that was removed; for a z-stack, a tuple.
    kernel: Any
    preset: str
    #: Every option as it was used.
    options: Mapping[str, Any]
    #: Sentences for the user: what was dropped, repaired or missing.
    notes: tuple[str, ...] = ()
    #: ([Z,] Y, X): how many equally weighted frames each pixel is worth.
    coverage: Array | None = None
    #: Sentences on why the picture may not be what was hoped for, and what to try.
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    #: The blur as `deblur` measured it; for a z-stack or a series, a tuple.
    blur: Any = field(default_factory=dict, kw_only=True)
    #: What was applied and what was declined, each with its figure.
    corrections: tuple[Correction, ...] = field(default=(), kw_only=True)
    _info: Info = field(default_factory=Info, repr=False)
    _recorded: np.dtype[Any] = field(default_factory=lambda: np.dtype(np.float32), repr=False)
    #: Top, left, bottom and right of the part of the frames that it was cut to, in its own pixels.
    _window: tuple[int, ...] = field(default=(), repr=False, kw_only=True)
    _calibrations: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def record(self) -> dict[str, Any]:
        """How the picture was made, as plain JSON values."""

        def plain(arrays: Any) -> Any:
            return [plain(array) for array in arrays] if isinstance(arrays, tuple) else np.asarray(arrays).tolist()

        return {
            "format": FORMAT,
            "preset": self.preset,
            "options": {
                name: list(value) if isinstance(value, tuple) else value for name, value in self.options.items()
            },
            "read": dict(self._info.overrides),
            **self._calibrations,
            "version": __version__,
            "input": self._info.path and self._info.path.name,
            "frames": plain(self.indices),
            "kernel": plain(self.kernel),
            "blur": json.loads(json.dumps(self.blur)),
            "corrections": [asdict(correction) for correction in self.corrections],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class Stabilized:
    #: The steady video, lazily resampled once from the recording, with the recording's axes.
    frames: Any
    #: (T, [Z,] Y, X, 2), so that ``frames[t][p]`` is the recording's ``[t][p + fields[t][p]]``.
    fields: Any
    #: The frames' numbers in the recording.
    indices: Array
    #: (T[, Z]), from 0 to 1: how far the evidence supports each frame's motion. At 0 it stays with its neighbours.
    confidence: Array
    #: Sentences for the user: what was found, and why the result may fall short.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: What was applied and what was declined, each with its figure.
    corrections: tuple[Correction, ...] = ()
    #: (T,), for volumes: plane z shows what was recorded at ``z + dz``.
    dz: Array | None = None
    #: Top, left, bottom and right of the part of the moved frames that `frames` shows.
    window: tuple[int, ...] = ()

    @property
    def shifts(self) -> Array:
        """(T, [Z,] 2): the median of each field, as (dy, dx)."""
        planes = getattr(self.fields, "planes", [self.fields])
        medians = [[np.median(plane.coarse(t), axis=(0, 1)) for plane in planes] for t in range(len(self.indices))]
        return np.reshape(medians, (*self.confidence.shape, 2))


def per_part(name: str, sentences: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """The sentences of several planes or stretches. Those that differ only in their numbers are summed up in one."""
    kinds: dict[tuple[str, int], dict[int, str]] = {}
    for part, own in enumerate(sentences):
        forms = [_NUMBER.sub("#", text) for text in own]
        for at, text in enumerate(own):
            kinds.setdefault((forms[at], forms[:at].count(forms[at])), {})[part] = text
    return tuple(_summed_up(name, said, len(sentences)) for said in kinds.values())


def _summed_up(name: str, said: Mapping[int, str], count: int) -> str:
    texts = list(said.values())
    columns = (sorted(column, key=float) for column in zip(*map(_NUMBER.findall, texts), strict=True))
    ranges = (low if low == high else f"{low} to {high}" for low, high in ((c[0], c[-1]) for c in columns))
    text = _NUMBER.sub(lambda _: next(ranges), texts[0])
    if len(said) == count:
        return text
    plural = name + ("es" if name.endswith("ch") else "s")
    return f"{name.capitalize()} {min(said)}: {text}" if len(said) == 1 else f"{len(said)} of {count} {plural}: {text}"


def origins(**calibrations: Any) -> dict[str, str]:
    """The file that each given dark, flat or PSF came from."""
    paths = {name: getattr(unwrap(data), "info", None) for name, data in calibrations.items() if data is not None}
    return {
        name: str(info.path) if isinstance(info, Info) and info.path else NOT_A_FILE for name, info in paths.items()
    }
