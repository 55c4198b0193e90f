"""Fields in an ``.npz`` file, on the grid that they were measured on."""

import os
import zipfile
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..base.errors import InputError
from ..stacks.fields import Fields

FORMAT = 1


def write_fields(file: BinaryIO, fields: Fields) -> None:
    head = {"format": np.array(FORMAT), "size": np.array(fields.frame_size), "count": np.array(len(fields))}
    if fields.numbers is not None:
        head["frames"] = fields.numbers
    with zipfile.ZipFile(file, "w") as archive:
        for name in [*head, *range(len(fields))]:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, head[name] if isinstance(name, str) else fields.coarse(name))


def read_fields(path: str | os.PathLike[str]) -> Fields:
    """Open what ``write("name.npz", fields)`` saved, as a lazy (T, Y, X, 2) array."""
    try:
        with Path(path).open("rb") as file, np.load(file) as archive:
            if (version := int(archive["format"])) != FORMAT:
                raise InputError(f"{path}: its format {version} needs a newer napari-turbulence")
            count, (height, width) = int(archive["count"]), archive["size"].tolist()
            fields = Fields.collect(count, (height, width), (archive[str(index)] for index in range(count)))
            return fields.of_frames(archive["frames"]) if "frames" in archive else fields
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: it is not a readable file of fields ({error})") from error
