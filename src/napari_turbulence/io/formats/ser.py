"""Read and write SER (version 3), the video format of planetary capture programs.

A file consists of a 178-byte header, the uncompressed frames with their first pixel at the top left, and an optional
trailer with one UTC timestamp per frame. Capture programs often misstate the bit depth and the byte order, and leave
a wrong frame count when they crash, so all three are checked against the data.
"""

import math
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...base.errors import InputError
from ...numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS
from ...numerics.images import Array, evenly_spaced_indices
from ...stacks.capture import check_limits
from ...stacks.info import Info
from ...stacks.lazy import LazyArray
from ...stacks.wcs import Card
from .interface import ReadOptions, StoredArray, truncation_notes
from .raw import open_raw_planes


class _Header(NamedTuple):
    """The fields of the header, in their stored order."""

    file_id: bytes
    camera_id: int
    color_id: int
    endian_flag: int
    width: int
    height: int
    bit_depth: int
    frame_count: int
    observer: bytes
    instrument: bytes
    telescope: bytes
    local_start_ticks: int
    utc_start_ticks: int


_HEADER_STRUCT = struct.Struct("<14s7i40s40s40s2q")

# Colour IDs.
_MONO = 0
_RGB = 100
_BGR = 101
_PATTERN_BY_COLOR_ID = dict(enumerate(BAYER_PATTERNS, 8)) | dict(enumerate(CMY_PATTERNS, 16))
_COLOR_ID_BY_PATTERN = {pattern: color_id for color_id, pattern in _PATTERN_BY_COLOR_ID.items()}

# A timestamp is an int64 that counts ticks of 100 ns from the year 1. One outside 1970 to 2200 is taken for invalid.
_TIMESTAMP_BYTES = 8
_NANOSECONDS_PER_TICK = 100
_TICKS_AT_1970 = 621_355_968 * 10**9
_TICKS_AT_2200 = 693_936_288 * 10**9

# Samples this far apart have the same colour, both in a Bayer mosaic (period 2) and in RGB (period 3).
_COLOR_PERIOD_SAMPLES = 6
# In 16-bit data, the low bytes vary at least this many times as much as the high bytes. The alternating columns of an
# 8-bit mosaic differ less.
_MIN_LOW_BYTE_VARIATION_RATIO = 2
# The byte order is estimated from about this many rows of this many frames.
_NUM_SAMPLED_ROWS = 64
_NUM_SAMPLED_FRAMES = 5
# Most files are little-endian, so big-endian is chosen only if it reduces the variation to below this fraction.
_MAX_BIG_ENDIAN_VARIATION_RATIO = 0.8


def open_ser(path: Path, options: ReadOptions) -> StoredArray:
    """Open the complete frames of a SER file. Bayer frames stay raw, and BGR becomes RGB."""
    header = _read_header(path)
    frame_shape: tuple[int, ...] = (header.height, header.width)
    if header.color_id in (_RGB, _BGR):
        frame_shape += (3,)
    samples_per_frame = math.prod(frame_shape)
    payload_bytes = path.stat().st_size - _HEADER_STRUCT.size
    bytes_per_sample = _detect_bytes_per_sample(path, header, samples_per_frame, payload_bytes)
    frame_bytes = samples_per_frame * bytes_per_sample

    available_count = payload_bytes // frame_bytes
    if not available_count:
        raise InputError(
            f"its header declares frames of {header.width} x {header.height}, but the file is too small for even one"
        )
    frame_count = header.frame_count if 0 < header.frame_count <= available_count else available_count
    frames = _open_frames(path, (frame_count, *frame_shape), bytes_per_sample, options.byte_order)
    if header.color_id == _BGR:
        frames = _reverse_samples(frames)

    timestamps = _read_timestamps(path, frame_count, frame_bytes) if frame_count == header.frame_count else None
    info = Info(
        bayer=_PATTERN_BY_COLOR_ID.get(header.color_id),
        cards=_header_to_cards(header),
        timestamps=timestamps,
        interval=_median_interval(timestamps),
        notes=truncation_notes(header.frame_count, frame_count),
    )
    return StoredArray(frames, "TYXS"[: frames.ndim], info)


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        data = file.read(_HEADER_STRUCT.size)
    if len(data) < _HEADER_STRUCT.size:
        raise InputError(f"it ends within its SER header, after {len(data)} of {_HEADER_STRUCT.size} bytes")
    header = _Header(*_HEADER_STRUCT.unpack(data))
    # A crashed capture may declare no frames.
    check_limits(max(header.frame_count, 1), header.height, header.width)
    if not 1 <= header.bit_depth <= 16:
        raise InputError(f"its header declares {header.bit_depth} bits per pixel, and SER allows 1 to 16")
    if header.color_id not in (_MONO, _RGB, _BGR, *_PATTERN_BY_COLOR_ID):
        raise InputError(f"its header has the unknown colour ID {header.color_id}")
    return header


def _detect_bytes_per_sample(path: Path, header: _Header, samples_per_frame: int, payload_bytes: int) -> int:
    """Return 1 or 2: what the header's bit depth implies, unless the file's size fits only the other."""
    declared, other = (1, 2) if header.bit_depth <= 8 else (2, 1)
    sample_count = header.frame_count * samples_per_frame
    # A 16-bit capture that was truncated halfway has the size of a complete 8-bit one.
    if declared == 2 and payload_bytes == sample_count and _looks_like_16_bit(path, samples_per_frame):
        return declared

    def fits_file_size(bytes_per_sample: int) -> bool:
        trailer_bytes = payload_bytes - sample_count * bytes_per_sample
        return header.frame_count > 0 and trailer_bytes in (0, _TIMESTAMP_BYTES * header.frame_count)

    return other if fits_file_size(other) and not fits_file_size(declared) else declared


def _looks_like_16_bit(path: Path, samples_per_frame: int) -> bool:
    """Test whether the first frame's bytes form pairs: one byte varies far more than the other, or duplicates it."""
    data = np.fromfile(path, "u1", 2 * samples_per_frame, offset=_HEADER_STRUCT.size).astype(int)
    pairs = data[: len(data) // 2 * 2].reshape(-1, 2)
    if len(pairs) <= _COLOR_PERIOD_SAMPLES:
        return True
    variation = np.abs(pairs[_COLOR_PERIOD_SAMPLES:] - pairs[:-_COLOR_PERIOD_SAMPLES]).mean(axis=0)
    if variation.max() >= _MIN_LOW_BYTE_VARIATION_RATIO * variation.min():
        return True
    return np.array_equal(pairs[:, 0], pairs[:, 1])


def _open_frames(path: Path, shape: tuple[int, ...], bytes_per_sample: int, byte_order: str | None) -> LazyArray:
    little_endian = open_raw_planes(path, _HEADER_STRUCT.size, shape, f"<u{bytes_per_sample}", stack_ndim=1)
    # The header's endian flag is ignored, because capture programs disagree on its meaning.
    if byte_order == "big" or (not byte_order and bytes_per_sample == 2 and _looks_byte_swapped(little_endian)):
        return open_raw_planes(path, _HEADER_STRUCT.size, shape, f">u{bytes_per_sample}", stack_ndim=1)
    return little_endian


def _looks_byte_swapped(frames: LazyArray) -> bool:
    """Test whether swapping the bytes clearly reduces the variation along rows. This works for dark frames too."""
    row_step = max(1, frames.shape[1] // _NUM_SAMPLED_ROWS)
    rows = np.concatenate(
        [frames[index, ::row_step] for index in evenly_spaced_indices(len(frames), _NUM_SAMPLED_FRAMES)]
    )
    if rows.shape[1] < 3:
        return False
    return _row_variation(rows.byteswap()) < _MAX_BIG_ENDIAN_VARIATION_RATIO * _row_variation(rows)


def _row_variation(rows: Array) -> float:
    """Return the mean absolute difference of pixels two columns apart, which have one colour in a Bayer mosaic."""
    return float(np.abs(rows[:, 2:].astype(float) - rows[:, :-2]).mean())


def _reverse_samples(frames: LazyArray) -> LazyArray:
    return LazyArray(frames.shape, frames.dtype, lambda index: frames[index][..., ::-1])


def _header_to_cards(header: _Header) -> tuple[Card, ...]:
    """Express the header's text fields and start time as FITS cards."""
    fields = {"OBSERVER": header.observer, "INSTRUME": header.instrument, "TELESCOP": header.telescope}
    texts = {keyword: _decode_text(field) for keyword, field in fields.items()}
    cards = [(keyword, text, "") for keyword, text in texts.items() if text]
    start = _ticks_to_datetimes(np.array([header.utc_start_ticks]))
    if start is not None:
        cards.append(("DATE-OBS", str(start[0].astype("datetime64[ms]")), "UTC start of the capture"))
    return tuple(cards)


def _decode_text(field: bytes) -> str:
    """Return the printable characters before the first NUL. A field may contain any bytes."""
    text = field.split(b"\0")[0].decode("utf-8", "ignore")
    return "".join(filter(str.isprintable, text)).strip()


def _read_timestamps(path: Path, frame_count: int, frame_bytes: int) -> Array | None:
    ticks = np.fromfile(path, "<i8", frame_count, offset=_HEADER_STRUCT.size + frame_count * frame_bytes)
    return _ticks_to_datetimes(ticks) if len(ticks) == frame_count else None


def _ticks_to_datetimes(ticks: Array) -> Array | None:
    """Convert timestamps to datetime64, or return None if any is invalid."""
    if not ((ticks > _TICKS_AT_1970) & (ticks < _TICKS_AT_2200)).all():
        return None
    return ((ticks - _TICKS_AT_1970) * _NANOSECONDS_PER_TICK).astype("datetime64[ns]")


def _median_interval(timestamps: Array | None) -> float | None:
    """Return the frame interval in seconds, or None if it is unknown or not positive."""
    if timestamps is None or len(timestamps) < 2:
        return None
    interval = float(np.median(np.diff(timestamps) / np.timedelta64(1, "s")))
    return interval if interval > 0 else None


def write_ser(
    file: BinaryIO, frames: Iterable[Array], shape: tuple[int, ...], dtype: np.dtype[Any], info: Info
) -> None:
    """Write a SER file.

    Parameters
    ----------
    file : binary file
        The output.
    frames : iterable of ndarray
        The frames, of type `dtype`.
    shape : tuple of int
        (T, Y, X), or (T, Y, X, 3) for RGB.
    dtype : dtype
        uint8, or little-endian uint16.
    info : Info
        Provides the Bayer pattern, the timestamps and the header's text fields.
    """
    frame_count, height, width = shape[:3]
    ticks = np.zeros(0, "<i8")
    if info.timestamps is not None and len(info.timestamps) == frame_count:
        ticks = (info.timestamps.astype("<i8") // _NANOSECONDS_PER_TICK + _TICKS_AT_1970).astype("<i8")
    start_ticks = int(ticks[0]) if len(ticks) else 0
    texts = {keyword: str(value).encode(errors="replace") for keyword, value, _ in info.cards}
    header = _Header(
        file_id=b"LUCAM-RECORDER",
        camera_id=0,
        color_id=_RGB if len(shape) == 4 else _COLOR_ID_BY_PATTERN.get(info.bayer or "", _MONO),
        # The specification asks for 1 with little-endian data, but most programs write 0.
        endian_flag=0,
        width=width,
        height=height,
        bit_depth=8 * dtype.itemsize,
        frame_count=frame_count,
        observer=texts.get("OBSERVER", b""),
        instrument=texts.get("INSTRUME", b""),
        telescope=texts.get("TELESCOP", b""),
        local_start_ticks=start_ticks,
        utc_start_ticks=start_ticks,
    )
    file.write(_HEADER_STRUCT.pack(*header))
    for frame in frames:
        file.write(frame.tobytes())
    file.write(ticks.tobytes())
