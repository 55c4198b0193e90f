"""PNG, JPEG and the other formats that hold one picture."""

from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np

from ..base.errors import UnreadableFrameError
from ..numerics.images import Array
from ..stacks.capture import Info
from .raw import Opened


def open_still(path: Path) -> Opened:
    # From bytes, since OpenCV cannot open every Unicode path on Windows.
    encoded = np.fromfile(path, np.uint8)
    # OpenCV's PNG library would print its own complaint about a file that was cut short.
    cut_short = encoded[:4].tobytes() == b"\x89PNG" and b"IEND" not in encoded[-64:].tobytes()
    picture = cv2.imdecode(encoded, cv2.IMREAD_UNCHANGED) if encoded.size and not cut_short else None
    if picture is None:
        raise UnreadableFrameError("it is not a readable picture")
    if picture.ndim == 2:
        return Opened(picture, "YX", Info())
    return Opened(cv2.cvtColor(picture, cv2.COLOR_BGR2RGB), "YXS", Info())


def write_png(file: BinaryIO, picture: Array) -> None:
    file.write(cv2.imencode(".png", picture if picture.ndim == 2 else picture[..., ::-1])[1].tobytes())
