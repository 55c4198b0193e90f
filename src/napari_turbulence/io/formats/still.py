"""Read PNG, JPEG and the other single-image formats with OpenCV, and write PNG."""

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

# These keep the bit depth and the channels and, unlike IMREAD_UNCHANGED, apply the EXIF orientation.
_DECODE_FLAGS = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
# The length of the prefix by which Pillow's plugins recognize their format.
_SIGNATURE_BYTES = 16
# A complete PNG has its IEND chunk within this distance of its end.
_PNG_TAIL_BYTES = 64


def open_still(path: Path, options: ReadOptions) -> StoredArray:
    """Decode a single grayscale or RGB image."""
    # Decoded from memory, because OpenCV cannot open every Unicode path on Windows.
    encoded = np.fromfile(path, np.uint8)
    check_limits(1, *_read_header_shape(path))
    image = None
    # libpng would print an error of its own for a truncated file.
    if encoded.size and not _is_truncated_png(encoded):
        image = cv2.imdecode(encoded, _DECODE_FLAGS)
    if image is None:
        raise UnreadableFrameError("it is not a readable image")
    if image.ndim == 2:
        return StoredArray(image, "YX", Info())
    return StoredArray(cv2.cvtColor(image, cv2.COLOR_BGR2RGB), "YXS", Info())


def _read_header_shape(path: Path) -> tuple[int, int]:
    """Return (height, width) without decoding the pixels, or (1, 1) if Pillow cannot parse the header."""
    # Pillow's plugins are called directly: `Image.open` warns about sizes that are within this package's limit.
    Image.preinit()
    with path.open("rb") as file, suppress(Exception):
        signature = file.read(_SIGNATURE_BYTES)
        file.seek(0)
        for open_image, accepts in Image.OPEN.values():
            if accepts and accepts(signature) is True:
                width, height = open_image(file, "").size
                return height, width
    return 1, 1


def _is_truncated_png(encoded: Array) -> bool:
    return encoded[:4].tobytes() == b"\x89PNG" and b"IEND" not in encoded[-_PNG_TAIL_BYTES:].tobytes()


def write_png(file: BinaryIO, image: Array) -> None:
    """Write a (Y, X) grayscale or (Y, X, 3) RGB image of unsigned integers."""
    if image.ndim == 3:
        # OpenCV expects BGR.
        image = image[..., ::-1]
    _, encoded = cv2.imencode(".png", image)
    file.write(encoded.tobytes())
