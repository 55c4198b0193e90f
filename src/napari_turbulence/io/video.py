"""AVI, MP4, MOV and GIF through PyAV, at their full depth."""

import bisect
import math
import threading
import weakref
from collections import OrderedDict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from ..base.errors import InputError, UnreadableFrameError
from ..numerics.images import Array, spread_out
from ..stacks.capture import Info, check_limits
from ..stacks.layout import is_grey
from ..stacks.lazy import LazyArray
from .raw import Opened

# Decoded frames are kept up to this size, which spares a short video its later passes.
_CACHE_BYTES = 160 * 2**20
# Threads ask for frames slightly out of order, so this many before a wanted one are kept too.
_LOOK_BEHIND = 10
_PLANAR_8_BIT = ("yuv420p", "yuvj420p", "yuv422p", "yuvj422p", "yuv444p", "yuvj444p")


def open_video(path: Path) -> Opened:
    decoder = _Decoder(path)
    frames = LazyArray((decoder.count, *decoder.shape), decoder.dtype, decoder.frame)
    missing = decoder.declared > decoder.count
    notes = (f"The header claims {decoder.declared} frames; using the {decoder.count} that are there.",) * missing
    return Opened(frames, "TYXS"[: frames.ndim], Info(notes=notes))


class _Decoder:
    """Random access over a decoder that only goes forwards from key frames."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._cache: OrderedDict[int, Array] = OrderedDict()
        self._open: list[Any] = []
        weakref.finalize(self, _close, self._open)
        container, stream = self._reopen()
        check_limits(1, stream.height, stream.width)
        self.declared = stream.frames
        packets = list(_packet_times(container, stream))
        self.count = len(packets)
        if not packets:
            raise InputError("it holds no frames")
        times = [time for time, _ in packets]
        # A GIF frame is painted over the last, and without times a seek cannot tell where it landed.
        timed = None not in times and len(set(times)) == len(times) and stream.codec_context.name != "gif"
        self._times = sorted(times) if timed else []
        self._keys = sorted(bisect.bisect_left(self._times, time) for time, key in packets if key and timed)
        self._frames: Iterator[tuple[int, Any]] = iter(())
        self._next = self.count
        self._choose_format()
        self._fits = self.count * math.prod(self.shape) * self.dtype.itemsize <= _CACHE_BYTES

    def frame(self, number: int) -> Array:
        with self._lock:
            if number not in self._cache:
                for at, decoded in self._up_to(number):
                    if (self._fits or at > number - _LOOK_BEHIND) and at not in self._cache:
                        self._cache[at] = self._converted(decoded)
            if number not in self._cache:
                raise UnreadableFrameError(f"{self._path.name}: frame {number} cannot be decoded")
            self._cache.move_to_end(number)
            picture = self._cache[number]
            while len(self._cache) > max(_CACHE_BYTES // picture.nbytes, 2):
                self._cache.popitem(last=False)
            return picture.copy()

    def _reopen(self) -> tuple[Any, Any]:
        _close(self._open)
        # An open file, not a name, so that nothing in the name is taken for a protocol.
        self._open.append(file := self._path.open("rb"))
        self._open.append(container := av.open(file))
        if not container.streams.video:
            raise InputError("it holds no video")
        return container, container.streams.video[0]

    def _up_to(self, number: int) -> Iterator[tuple[int, Any]]:
        key = self._keys[max(bisect.bisect_right(self._keys, number) - 1, 0)] if self._keys else 0
        if not key - _LOOK_BEHIND <= self._next <= number:
            self._frames = _decode(*self._reopen(), self._times, key if key <= number else 0)
        self._next = self.count
        for at, decoded in self._frames:
            self._next = at + 1
            yield at, decoded
            if at >= number:
                return
        self._next = self.count

    def _choose_format(self) -> None:
        # Key frames, where there are several, since they decode without their neighbours.
        cheap = self._keys if len(self._keys) > 2 else range(min(self.count, 12))
        wanted = (cheap[at] for at in spread_out(len(cheap), 3))
        probes = [decoded for number in wanted for at, decoded in self._up_to(number) if at >= number]
        if not probes:
            raise InputError("none of its frames can be decoded")
        pixels = probes[0].format
        self._size = probes[0].width, probes[0].height
        self._bits = max(component.bits for component in pixels.components)
        self.dtype = np.dtype(np.uint16 if self._bits > 8 else np.uint8)
        self._luma = pixels.name in _PLANAR_8_BIT and all(map(_has_no_chroma, probes))
        self._mono = len(pixels.components) == 1 and not pixels.has_palette
        self._grey = False
        self._grey = self._luma or self._mono or all(is_grey(self._converted(probe)) for probe in probes)
        self.shape = (self._size[1], self._size[0], *([] if self._grey else [3]))

    def _converted(self, decoded: Any) -> Array:
        width, height = self._size
        if (decoded.width, decoded.height) != self._size:
            raise InputError(f"{self._path.name}: its frames change size, from {width} x {height}")
        if self._luma:
            luma = _plane(decoded, 0)
            full_range = decoded.color_range == 2 or "yuvj" in decoded.format.name
            return luma.copy() if full_range else cv2.addWeighted(luma, 255 / 219, luma, 0, -16 * 255 / 219)
        if self._mono and self._bits > 8:
            order = ">" if decoded.format.is_big_endian else "<"
            return _plane(decoded, 0, f"{order}u2").astype(np.uint16)
        picture = decoded.to_ndarray(format="gray" if self._mono else "rgb48le" if self._bits > 8 else "rgb24")
        return np.ascontiguousarray(picture[..., 0] if self._grey and picture.ndim == 3 else picture)


def _close(things: list[Any]) -> None:
    while things:
        things.pop().close()


def _packets(container: Any, stream: Any) -> Iterator[Any]:
    try:
        yield from container.demux(stream)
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
        container.seek(times[start], stream=stream)
    counted = 0
    for packet in _packets(container, stream):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            counted += 1
            continue
        for frame in frames:
            yield (bisect.bisect_left(times, frame.pts) if times and frame.pts is not None else counted), frame
            counted += 1


def _plane(frame: Any, index: int, dtype: str = "u1") -> Array:
    plane = frame.planes[index]
    if plane.line_size < 0:
        return frame.to_ndarray()
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]


def _has_no_chroma(frame: Any) -> bool:
    """Encoders write a grey camera's chroma as a constant 128, or one off."""
    return all(
        plane.min() == plane.max() and abs(int(plane[0, 0]) - 128) <= 1 for plane in (_plane(frame, i) for i in (1, 2))
    )
