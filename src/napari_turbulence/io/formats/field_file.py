"""Fields in an ``.npz`` file, on the grid that they were measured on."""

import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...base.errors import InputError
from ...stacks.fields import Fields
from ...stacks.volumes import Volumes

# One stack of fields, and one for each plane of a volume.
FORMAT, VOLUME_FORMAT = 1, 2


def write_fields(file: BinaryIO, planes: Sequence[Fields]) -> None:
    first, depth = planes[0], len(planes)
    head: dict[str, Any] = {"format": FORMAT, "size": first.frame_size, "count": len(first)}
    head |= {"format": VOLUME_FORMAT, "planes": depth} if depth > 1 else {}
    head |= {} if first.numbers is None else {"frames": first.numbers}
    with zipfile.ZipFile(file, "w") as archive:
        for name in [*head, *range(len(first) * depth)]:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(
                    member,
                    np.asarray(head[name]) if isinstance(name, str) else planes[name % depth].coarse(name // depth),
                )


def read_fields(path: str | os.PathLike[str]) -> Any:
    """Open what ``write("name.npz", fields)`` saved, as a lazy (T, [Z,] Y, X, 2) array."""
    try:
        with Path(path).open("rb") as file, np.load(file) as archive:
            if (version := int(archive["format"])) not in (FORMAT, VOLUME_FORMAT):
                raise InputError(f"{path}: its format {version} needs a newer napari-turbulence")
            count, (height, width), depth = (
                int(archive["count"]),
                archive["size"].tolist(),
                int(archive.get("planes", 1)),
            )
            stored = ((archive[str(index * depth + z)] for index in range(count)) for z in range(depth))
            planes = [Fields.collect(count, (height, width), fields) for fields in stored]
            planes = [plane.of_frames(archive["frames"]) if "frames" in archive else plane for plane in planes]
            return Volumes(planes) if depth > 1 else planes[0]
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: it is not a readable file of fields ({error})") from error
