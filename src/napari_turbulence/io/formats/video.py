"""AVI, MP4, MOV and GIF through PyAV, at their full depth."""

import bisect
import math
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from av.video.frame import PictureType

from ...base.errors import InputError, UnreadableFrameError
from ...base.parallel import MOST_IN_A_BATCH, MOST_THREADS, thread_count
from ...numerics.images import Array, spread_out
from ...stacks.capture import check_limits
from ...stacks.info import Info
from ...stacks.layout import is_grey
from ...stacks.lazy import LazyArray
from .interface import ReadOptions, StoredArray
from .orientation import Orientation

# Decoded frames are kept up to this size, which spares a short video its later passes.
_CACHE_BYTES = 160 * 2**20
# Threads ask for frames out of order, so the latest that were passed over are kept too, up to this many pixels.
_PASSED_PIXELS = 2**24
# Grey is told from colour on this many key frames across the video, or on all frames if it has few key frames.
_PROBES = 24
_FULL_RANGE = 2
# Tags may hold any bytes. PyAV 19 no longer minds them, nor takes this argument.
_LENIENT = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
# Frames that lean on others, and so cannot be the first after a seek.
_PREDICTED = (PictureType.P, PictureType.B)
_PLANAR_8_BIT = ("yuv420p", "yuvj420p", "yuv422p", "yuvj422p", "yuv444p", "yuvj444p")


def open_video(path: Path, choices: ReadOptions) -> StoredArray:
    decoder = _Decoder(path, as_colour="S" in (choices.axes or "").upper())
    frames = LazyArray((decoder.count, *decoder.shape), decoder.dtype, decoder.frame)
    missing = decoder.declared > decoder.count
    notes = (f"The header claims {decoder.declared} frames; using the {decoder.count} that are there.",) * missing
    return StoredArray(frames, "TYXS"[: frames.ndim], Info(notes=notes, interval=decoder.interval))


class _Decoder:
    """Random access over a decoder that only goes forwards from key frames."""

    def __init__(self, path: Path, as_colour: bool) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._cache: OrderedDict[int, Array] = OrderedDict()
        self._passed: OrderedDict[int, Any] = OrderedDict()
        self._open: list[Any] = []
        weakref.finalize(self, _close, self._open)
        container, stream = self._reopen()
        check_limits(1, _codec(stream).height, _codec(stream).width)
        self.declared, self.interval = stream.frames, float(1 / stream.average_rate) if stream.average_rate else None
        packets = list(_packet_times(container, stream))
        self.count = len(packets)
        if not packets:
            raise InputError("it holds no frames")
        times = [time for time, _ in packets]
        # A GIF frame is painted over the last, and without times a seek cannot tell where it landed.
        timed = None not in times and len(set(times)) == len(times) and _codec(stream).name != "gif"
        # AVI has no times of its own, and those made up for it are wrong where frames are stored out of order.
        timed = timed and not (
            _codec(stream).has_b_frames and times == sorted(times) and "avi" in container.format.name
        )
        self._times = sorted(times) if timed else []
        self._keys = sorted(bisect.bisect_left(self._times, time) for time, key in packets if key and timed)
        self._frames: Iterator[tuple[int, Any]] = iter(())
        self._next = self.count
        self._choose_format(as_colour)
        self._fits = self.count * math.prod(self.shape) * self.dtype.itemsize <= _CACHE_BYTES

    def frame(self, number: int) -> Array:
        with self._lock:
            if number not in self._cache and number not in self._passed:
                for at, decoded in self._up_to(number):
                    self._keep(at, decoded)
            if number in self._passed:
                self._cache[number] = self._converted(self._passed.pop(number))
            if number not in self._cache:
                raise UnreadableFrameError(f"{self._path.name}: frame {number} cannot be decoded")
            self._cache.move_to_end(number)
            picture = self._cache[number]
            while len(self._cache) > max(_CACHE_BYTES // picture.nbytes, 2):
                self._cache.popitem(last=False)
            return picture.copy()

    def _keep(self, number: int, decoded: Any) -> None:
        if number in self._cache:
            return
        if self._fits:
            self._cache[number] = self._converted(decoded)
            return
        self._passed[number] = decoded
        self._passed.move_to_end(number)
        if len(self._passed) > max(_PASSED_PIXELS // math.prod(self._size), MOST_THREADS):
            self._passed.popitem(last=False)

    def _reopen(self) -> tuple[Any, Any]:
        _close(self._open)
        # An open file, not a name, so that nothing in the name is taken for a protocol.
        self._open.append(file := self._path.open("rb"))
        self._open.append(container := av.open(file, **_LENIENT))
        if not container.streams.video:
            raise InputError("it holds no video")
        if _codec(stream := container.streams.best("video") or container.streams.video[0]) is None:
            raise InputError("its codec cannot be decoded here; convert it, such as to FFV1 or uncompressed AVI")
        _codec(stream).thread_type, _codec(stream).thread_count = "AUTO", thread_count() + 1
        return container, stream

    def _up_to(self, number: int) -> Iterator[tuple[int, Any]]:
        latest = bisect.bisect_right(self._keys, number)
        start = self._keys[latest - 1] if latest else 0
        # A frame just ahead is decoded up to, since another thread will want those between.
        is_near = start - MOST_IN_A_BATCH <= self._next <= number
        self._next = self.count
        if not is_near:
            self._frames = self._from(start)
        for at, decoded in self._frames:
            self._next = at + 1
            yield at, decoded
            if at >= number:
                return
        self._next = self.count

    def _from(self, key: int) -> Iterator[tuple[int, Any]]:
        frames = _decode(*self._reopen(), self._times, key)
        if not key:
            return frames
        if first := next(frames, None):
            if first[1].pict_type in _PREDICTED:
                # Its key frames only begin a gradual refresh, which a decoder may call complete while still wrong.
                self._keys = []
            elif first[0] == key:
                return chain([first], frames)
        return self._from(0)

    def _choose_format(self, as_colour: bool) -> None:
        # Key frames, where there are many, since they decode without their neighbours.
        keys = [self._keys[at] for at in spread_out(len(self._keys), _PROBES)] if len(self._keys) >= _PROBES else []
        keyed = (found for key in keys for found in self._up_to(key) if found[0] == key)
        probes = keyed if keys else _decode(*self._reopen(), self._times, 0)
        number, first = next(probes, (0, None))
        if first is None:
            raise InputError("none of its frames can be decoded")
        pixels = first.format
        self._size, self._turn = (first.width, first.height), _turn_of(first)
        self._bits = max(component.bits for component in pixels.components)
        self.dtype = np.dtype(np.uint16 if self._bits > 8 else np.uint8)
        self._mono = len(pixels.components) == 1 and not pixels.has_palette
        self._grey, fits = not as_colour, self.count * math.prod(self._size) * self.dtype.itemsize <= _CACHE_BYTES
        for at, decoded in chain([(number, first)], probes) if self._grey and not self._mono else ():
            if (picture := self._as_grey(decoded)) is None:
                self._grey = False
                self._cache.clear()
                break
            if fits and (decoded.width, decoded.height) == self._size:
                self._cache[at] = np.ascontiguousarray(self._turn(picture))
        self._next = self.count
        self.shape = self._converted(first).shape

    def _converted(self, decoded: Any) -> Array:
        if (decoded.width, decoded.height) != self._size:
            raise InputError(f"{self._path.name}: its frames change size, from {self._size[0]} x {self._size[1]}")
        picture = self._as_grey(decoded) if self._grey else self._as_colour(decoded)
        if picture is None:
            raise InputError(f"{self._path.name}: a few of its frames have colour; name its axes as TYXS to keep that")
        return np.ascontiguousarray(self._turn(picture))

    def _as_colour(self, decoded: Any) -> Array:
        # Unless told, the converter takes every range for a television's.
        wanted = {"src_color_range": decoded.color_range, "dst_color_range": _FULL_RANGE} if decoded.color_range else {}
        return decoded.to_ndarray(format="rgb48le" if self._bits > 8 else "rgb24", **wanted)

    def _as_grey(self, decoded: Any) -> Array | None:
        """None if it has colour."""
        if self._mono and self._bits > 8:
            return _plane(decoded, 0, ">u2" if decoded.format.is_big_endian else "<u2").astype(np.uint16)
        if self._mono:
            return decoded.to_ndarray(format="gray").copy()
        if decoded.format.name in _PLANAR_8_BIT and _has_no_chroma(decoded):
            luma, is_full = _plane(decoded, 0), decoded.color_range == _FULL_RANGE or "yuvj" in decoded.format.name
            return luma.copy() if is_full else cv2.addWeighted(luma, 255 / 219, luma, 0, -16 * 255 / 219)
        return colour[..., 0] if is_grey(colour := self._as_colour(decoded)) else None


def _codec(stream: Any) -> Any:
    return stream.cctx if hasattr(type(stream), "cctx") else stream.codec_context


def _turn_of(frame: Any) -> Callable[[Array], Array]:
    """As a player turns or mirrors a phone's frames."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist() if matrix is not None else (1, 0, 0, 0, 1)
    if abs(a) >= abs(b):
        return Orientation(flip_vertical=d < 0, flip_horizontal=a < 0).apply
    return Orientation(flip_vertical=b < 0, flip_horizontal=c < 0, transpose=True).apply


def _close(things: list[Any]) -> None:
    while things:
        things.pop().close()


def _packets(container: Any, stream: Any) -> Iterator[Any]:
    try:
        # A frame that is cut off would be decoded with its missing part made up.
        yield from (packet for packet in container.demux(stream) if not packet.is_corrupt)
    except av.FFmpegError:
        # A crashed capture: what came before the damage still counts.
        return


def _packet_times(container: Any, stream: Any) -> Iterator[tuple[Any, bool]]:
    return (
        (packet.pts, packet.is_keyframe)
        for packet in _packets(container, stream)
        if packet.size and not packet.is_discard
    )


def _decode(container: Any, stream: Any, times: list[int], start: int) -> Iterator[tuple[int, Any]]:
    if start:
        # Only the first packet carries the palette.
        if (pixels := _codec(stream).format) and pixels.has_palette:
            next(_packets(container, stream)).decode()
        container.seek(times[start], stream=stream)
    counted = 0
    for packet in _packets(container, stream):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            counted += 1
            continue
        for frame in frames:
            at = bisect.bisect_left(times, frame.pts) if times and frame.pts is not None else counted
            counted += 1
            # Frames just before a key frame may lean on those that were skipped.
            if at >= start:
                yield at, frame


def _plane(frame: Any, index: int, dtype: str = "u1") -> Array:
    plane = frame.planes[index]
    if plane.line_size < 0:
        return frame.to_ndarray().copy()
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]


def _has_no_chroma(frame: Any) -> bool:
    """Encoders write a grey camera's chroma as a constant 128, or one off."""
    ranges = (cv2.minMaxLoc(_plane(frame, index))[:2] for index in (1, 2))
    return all(least == most and abs(least - 128) <= 1 for least, most in ranges)
