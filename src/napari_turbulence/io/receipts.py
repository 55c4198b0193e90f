"""What a batch has finished, kept in its output folder so that a killed run can resume."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .atomic import replacing
from .names import files_in, unzipped
from .stamps import stamp_of

FOLDER = ".napari-turbulence"
FORMAT = 2


@dataclass(frozen=True)
class Receipt:
    source: str
    #: A digest of the input's state and of the settings.
    job: str
    #: Of the output as it was written.
    size: int
    sha256: str
    format: int = FORMAT
    #: Every file that the capture and its calibrations named, with its stamp, or None if it was missing.
    members: Mapping[str, Sequence[int] | None] = field(default_factory=dict)

    def has_same_members(self) -> bool:
        return all(stamp_of(Path(file)) == (stamp and tuple(stamp)) for file, stamp in self.members.items())

    @classmethod
    def of(cls, target: Path) -> "Receipt | None":
        try:
            return cls(**json.loads(_place(target).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def save(self, target: Path) -> None:
        with replacing(_place(target)) as file:
            file.write(json.dumps(asdict(self)).encode())


def _place(target: Path) -> Path:
    return target.parent / FOLDER / f"{target.name}.json"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def state_of(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """Names, sizes and times: enough to notice a change without reading gigabytes."""
    files = [file for path in paths for file in files_in(path)]
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]


def targets_for(sources: Sequence[Path], folder: Path, suffix: str) -> list[Path]:
    """The shortest name for each that no other input has, in this run or in an earlier one."""
    earlier = [folder / place.stem for place in (folder / FOLDER).glob(f"*{suffix}.json")]
    owned = {receipt.source: target for target in earlier if (receipt := Receipt.of(target))}
    taken = {target.name.casefold() for target in owned.values()}
    choices = [[f"{name}{suffix}" for name in _names(source)] for source in sources]
    wanted = Counter(name for names in choices for name in {name.casefold() for name in names})

    def target(source: Path, names: list[str]) -> Path:
        free = (
            n for n in names if wanted[n.casefold()] == 1 and n.casefold() not in taken and folder / n not in sources
        )
        return owned.get(str(source)) or folder / next(free, names[-1])

    return [target(source, names) for source, names in zip(sources, choices, strict=True)]


def _names(source: Path) -> list[str]:
    stem = source.name if source.is_dir() else unzipped(source).stem
    unique = hashlib.sha256(str(source).encode(errors="surrogateescape")).hexdigest()[:8]
    with_format = [f"{stem}_{source.suffix[1:]}"] if source.suffix else []
    return [stem, f"{source.parent.name}_{stem}", *with_format, f"{stem}_{unique}"]
