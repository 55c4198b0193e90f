"""SER, the planetary capture format (version 3)."""

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...base.errors import InputError
from ...numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS
from ...numerics.images import Array, spread_out
from ...stacks.capture import check_limits
from ...stacks.info import Info
from ...stacks.lazy import LazyArray
from .interface import ReadOptions, StoredArray, truncation_notes
from .raw import open_raw_planes

HEADER = struct.Struct("<14s7i40s40s40s2q")
_MOSAICS = dict(enumerate(BAYER_PATTERNS, 8)) | dict(enumerate(CMY_PATTERNS, 16))
_MONO, _RGB, _BGR = 0, 100, 101
# Colours repeat after this many values, in a mosaic and in RGB.
_COLOUR_PERIOD = 6
# A low byte is at least so much rougher than a high one. The columns of an 8-bit mosaic differ less.
_LOW_BYTE_ROUGHNESS = 2
# Times are ticks of 100 ns from year 1.
_TICKS_AT_1970 = 621_355_968 * 10**9
_TICKS_AT_2200 = 693_936_288 * 10**9


def open_ser(path: Path, choices: ReadOptions) -> StoredArray:
    with path.open("rb") as file:
        head = file.read(HEADER.size)
    if len(head) < HEADER.size:
        raise InputError(f"it ends within its SER header, after {len(head)} of {HEADER.size} bytes")
    _, _, colour, _, width, height, bits, declared, observer, instrument, telescope, _, start = HEADER.unpack(head)
    check_limits(max(declared, 1), height, width)
    if not 1 <= bits <= 16:
        raise InputError(f"its header claims {bits} bits per pixel, and SER allows 1 to 16")
    if colour not in (_MONO, _RGB, _BGR, *_MOSAICS):
        raise InputError(f"its header has the unknown colour ID {colour}")
    plane = (height, width, 3) if colour >= _RGB else (height, width)
    values, payload = int(np.prod(plane)), path.stat().st_size - HEADER.size
    depth = _bytes_per_value(path, bits, declared, values, payload)
    present = payload // (values * depth)
    if not present:
        raise InputError(f"its header claims frames of {width} x {height}, and its size does not hold even one")
    count = declared if 0 < declared <= present else present
    notes = truncation_notes(declared, count)

    def stored_as(order: str) -> LazyArray:
        return open_raw_planes(path, HEADER.size, (count, *plane), f"{order}u{depth}", 1)

    # Programs disagree on what the header's endian flag means, so the picture decides.
    is_big = choices.byte_order == "big" if choices.byte_order else depth == 2 and _is_big_endian(stored_as("<"))
    stored = stored_as(">" if is_big else "<")
    frames = LazyArray(stored.shape, stored.dtype, lambda n: stored[n][..., ::-1]) if colour == _BGR else stored
    texts = {"OBSERVER": observer, "INSTRUME": instrument, "TELESCOP": telescope}
    cards = [(key, text, "") for key, raw in texts.items() if (text := _text(raw))]
    if (began := _times(np.array([start]))) is not None:
        cards.append(("DATE-OBS", str(began[0].astype("datetime64[ms]")), "UTC start of the capture"))
    trailer = np.fromfile(path, "<i8", count, offset=HEADER.size + count * values * depth)
    timestamps = _times(trailer) if count == declared == len(trailer) else None
    steps = np.diff(timestamps) / np.timedelta64(1, "s") if timestamps is not None and count > 1 else [0]
    interval = max(float(np.median(steps)), 0) or None
    info = Info(bayer=_MOSAICS.get(colour), cards=tuple(cards), timestamps=timestamps, notes=notes, interval=interval)
    return StoredArray(frames, "TYXS"[: frames.ndim], info)


def _bytes_per_value(path: Path, bits: int, declared: int, values: int, payload: int) -> int:
    """What the header says, unless the file's size fits only the other width."""
    stated = 1 if bits <= 8 else 2
    # Half of a 16-bit capture has the size of a whole one of 8 bits.
    if stated == 2 and payload == declared * values and _holds_words(path, values):
        return stated
    for depth in (stated, 3 - stated):
        if declared > 0 and payload - declared * values * depth in (0, 8 * declared):
            return depth
    return stated


def _holds_words(path: Path, values: int) -> bool:
    """Whether bytes pair up: one of each pair is far rougher than the other, or repeats it."""
    pairs = np.fromfile(path, "u1", 2 * values, offset=HEADER.size).astype(int)
    pairs = pairs[: len(pairs) // 2 * 2].reshape(-1, 2)
    if len(pairs) <= _COLOUR_PERIOD:
        return True
    roughness = np.abs(pairs[_COLOUR_PERIOD:] - pairs[:-_COLOUR_PERIOD]).mean(axis=0)
    return bool(roughness.max() >= _LOW_BYTE_ROUGHNESS * roughness.min() or not np.ptp(pairs, axis=1).any())


def _is_big_endian(frames: LazyArray) -> bool:
    """Whether neighbours of one colour differ clearly less with their bytes swapped, in a dark as in a picture."""
    rows = np.concatenate([frames[n, :: max(1, frames.shape[1] // 64)] for n in spread_out(len(frames), 5)])
    if rows.shape[1] < 3:
        return False
    little, big = (np.abs(values[:, 2:].astype(float) - values[:, :-2]).mean() for values in (rows, rows.byteswap()))
    return bool(big < 0.8 * little)


def _text(raw: bytes) -> str:
    return "".join(letter for letter in raw.split(b"\0")[0].decode("utf-8", "ignore") if letter.isprintable()).strip()


def _times(ticks: Array) -> Array | None:
    if not ((ticks > _TICKS_AT_1970) & (ticks < _TICKS_AT_2200)).all():
        return None
    return ((ticks - _TICKS_AT_1970) * 100).astype("datetime64[ns]")


def write_ser(
    file: BinaryIO, frames: Iterable[Array], shape: tuple[int, ...], dtype: np.dtype[Any], info: Info
) -> None:
    """(T, Y, X) or (T, Y, X, 3) frames of 8 or 16 bits, little-endian with flag 0, as most programs write."""
    count, height, width = shape[:3]
    mosaic = {pattern: colour for colour, pattern in _MOSAICS.items()}.get(info.bayer or "", _MONO)
    ticks = np.zeros(0, "<i8")
    if info.timestamps is not None and len(info.timestamps) == count:
        ticks = (info.timestamps.astype("<i8") // 100 + _TICKS_AT_1970).astype("<i8")
    cards = {key: str(value).encode(errors="replace") for key, value, _ in info.cards}
    texts = (cards.get(key, b"") for key in ("OBSERVER", "INSTRUME", "TELESCOP"))
    start = int(ticks[0]) if len(ticks) else 0
    colour = _RGB if len(shape) == 4 else mosaic
    file.write(
        HEADER.pack(b"LUCAM-RECORDER", 0, colour, 0, width, height, 8 * dtype.itemsize, count, *texts, start, start)
    )
    for frame in frames:
        file.write(frame.tobytes())
    file.write(ticks.tobytes())
