"""PNG, JPEG and the other formats that hold one picture."""

from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np
from PIL import Image

from ...base.errors import UnreadableFrameError
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.info import Info
from .interface import ReadOptions, StoredArray

# Unlike IMREAD_UNCHANGED, these follow the EXIF orientation.
_AS_SHOWN = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR


def _claimed_size(path: Path) -> tuple[int, int]:
    """From the header alone. Pillow's own `open` would warn of sizes that are within our limit."""
    Image.preinit()
    with path.open("rb") as file, suppress(Exception):
        start = file.read(16)
        file.seek(0)
        factory = next(factory for factory, accepts in Image.OPEN.values() if accepts and accepts(start) is True)
        return factory(file, "").size[::-1]
    return 1, 1


def open_still(path: Path, choices: ReadOptions) -> StoredArray:
    # From bytes, since OpenCV cannot open every Unicode path on Windows.
    encoded = np.fromfile(path, np.uint8)
    check_limits(1, *_claimed_size(path))
    # OpenCV's PNG library would print its own complaint about a file that was cut short.
    cut_short = encoded[:4].tobytes() == b"\x89PNG" and b"IEND" not in encoded[-64:].tobytes()
    picture = cv2.imdecode(encoded, _AS_SHOWN) if encoded.size and not cut_short else None
    if picture is None:
        raise UnreadableFrameError("it is not a readable picture")
    if picture.ndim == 2:
        return StoredArray(picture, "YX", Info())
    return StoredArray(cv2.cvtColor(picture, cv2.COLOR_BGR2RGB), "YXS", Info())


def write_png(file: BinaryIO, picture: Array) -> None:
    file.write(cv2.imencode(".png", picture if picture.ndim == 2 else picture[..., ::-1])[1].tobytes())
