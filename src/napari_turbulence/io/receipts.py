"""Receipts for the finished jobs of a batch, kept in its output folder so that an interrupted run can resume."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .atomic import atomic_write
from .names import list_source_files, strip_gzip_suffix
from .stamps import file_stamp

#: The subfolder of a batch's output folder that holds one JSON receipt per output file.
RECEIPT_FOLDER = ".napari-turbulence"
RECEIPT_FORMAT_VERSION = 2


@dataclass(frozen=True)
class Receipt:
    """Records how an output file was made. The field names are the keys of the stored JSON.

    Attributes
    ----------
    source : str
        The path of the input.
    job : str
        The job's signature: a hash of the state of the input and of the settings.
    size : int
        The size of the output as it was written, in bytes.
    sha256 : str
        The checksum of the output as it was written.
    format : int
        The version of the receipt format.
    members : mapping
        The `file_stamp` of every file that the recording and its calibrations refer to, or None if it was missing.
    """

    source: str
    job: str
    size: int
    sha256: str
    format: int = RECEIPT_FORMAT_VERSION
    members: Mapping[str, Sequence[int] | None] = field(default_factory=dict)

    def has_same_members(self) -> bool:
        """Return whether every file in `members` is unchanged."""
        # JSON stores each tuple as a list.
        recorded = {file: None if stamp is None else tuple(stamp) for file, stamp in self.members.items()}
        return all(file_stamp(Path(file)) == stamp for file, stamp in recorded.items())

    @classmethod
    def load(cls, target: Path) -> "Receipt | None":
        """Load the receipt of the output file `target`, or return None if it is missing or invalid."""
        try:
            return cls(**json.loads(_receipt_path(target).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def save(self, target: Path) -> None:
        """Save this as the receipt of the output file `target`."""
        with atomic_write(_receipt_path(target)) as file:
            file.write(json.dumps(asdict(self)).encode())


def _receipt_path(target: Path) -> Path:
    return target.parent / RECEIPT_FOLDER / f"{target.name}.json"


def file_sha256(path: Path) -> str:
    """Return the SHA-256 checksum of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_states(sources: Iterable[Path]) -> list[tuple[str, int, int]]:
    """List the name, size and modification time of each file of `sources`, to detect changes without reading them."""
    files = [file for source in sources for file in list_source_files(source)]
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]


def assign_output_paths(sources: Sequence[Path], folder: Path, suffix: str) -> list[Path]:
    """Assign an output file in `folder` to each of `sources`.

    A source keeps the output that an earlier run gave it. Any other gets the simplest name that no other source
    could claim, in this run or an earlier one. Names are compared without case, as some file systems do.
    """
    earlier_targets = _earlier_targets(folder, suffix)
    taken = {target.name.casefold() for target in earlier_targets.values()}
    candidates = [_candidate_names(source, suffix) for source in sources]
    claims: Counter[str] = Counter()
    for names in candidates:
        claims.update({name.casefold() for name in names})

    def is_available(name: str) -> bool:
        return claims[name.casefold()] == 1 and name.casefold() not in taken and folder / name not in sources

    targets = []
    for source, names in zip(sources, candidates, strict=True):
        if str(source) in earlier_targets:
            targets.append(earlier_targets[str(source)])
        else:
            targets.append(folder / next(filter(is_available, names), names[-1]))
    return targets


def _earlier_targets(folder: Path, suffix: str) -> dict[str, Path]:
    """Map the source of each receipt in `folder` to its output."""
    targets = {}
    for receipt_path in (folder / RECEIPT_FOLDER).glob(f"*{suffix}.json"):
        target = folder / receipt_path.stem
        if receipt := Receipt.load(target):
            targets[receipt.source] = target
    return targets


def _candidate_names(source: Path, suffix: str) -> list[str]:
    """List output names in order of preference. The last contains a hash of the path, and so is unique."""
    stem = source.name if source.is_dir() else strip_gzip_suffix(source).stem
    stems = [stem, f"{source.parent.name}_{stem}"]
    if source.suffix:
        stems.append(f"{stem}_{source.suffix[1:]}")
    path_hash = hashlib.sha256(str(source).encode(errors="surrogateescape")).hexdigest()[:8]
    stems.append(f"{stem}_{path_hash}")
    return [f"{candidate}{suffix}" for candidate in stems]
