"""Read AVI, MP4, MOV, MKV and GIF with PyAV (FFmpeg).

`video_decoder` seeks and decodes, and `video_pixels` converts pixel formats. This module decides between grayscale
and RGB, and adds the caches that make random access from several threads efficient.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError, UnreadableFrameError
from ...base.parallel import MAX_THREADS
from ...numerics.images import Array
from ...stacks.info import Info
from ...stacks.lazy import LazyArray
from .interface import ReadOptions, StoredArray
from .video_decoder import IndexedFrame, VideoDecoder
from .video_pixels import PixelConverter, read_orientation

# Converted frames are cached up to this size, so that a short video is decoded only once for all passes.
_MAX_CACHE_BYTES = 160 * 2**20
# Threads request frames out of order, so the latest frames that were decoded on the way to another are kept too.
_MAX_PENDING_PIXELS = 2**24
# The number of key frames that are checked for colour. A video with fewer is checked in full.
_NUM_COLOR_PROBES = 24


def open_video(path: Path, options: ReadOptions) -> StoredArray:
    """Open a video. Gray content is read as one channel whatever its pixel format, unless `options.axes` has an S."""
    decoder = VideoDecoder(path)
    reader = _FrameReader(decoder, path.name, force_rgb="S" in (options.axes or "").upper())
    frames = LazyArray((decoder.frame_count, *reader.frame_shape), reader.dtype, reader.read_frame)
    notes: tuple[str, ...] = ()
    if decoder.declared_count > decoder.frame_count:
        notes = (f"The header declares {decoder.declared_count} frames; using the {decoder.frame_count} that exist.",)
    return StoredArray(frames, "TYXS"[: frames.ndim], Info(notes=notes, interval=decoder.interval))


class _FrameReader:
    """Thread-safe, cached random access to the frames of a video, as upright arrays."""

    def __init__(self, decoder: VideoDecoder, file_name: str, force_rgb: bool) -> None:
        self._decoder = decoder
        self._file_name = file_name
        self._lock = threading.Lock()
        # Converted frames, the least recently used first.
        self._cache: OrderedDict[int, Array] = OrderedDict()
        # Decoded frames that have not been requested yet, and so are not converted. The oldest is first.
        self._pending: OrderedDict[int, Any] = OrderedDict()

        probes = decoder.sample_frames(_NUM_COLOR_PROBES)
        first_index, first_frame = next(probes, (0, None))
        if first_frame is None:
            raise InputError("none of its frames can be decoded")
        self._stored_size = (first_frame.width, first_frame.height)
        self._orientation = read_orientation(first_frame)
        self._converter = PixelConverter(first_frame)
        self.dtype = self._converter.dtype
        if force_rgb:
            self._is_gray = False
        else:
            all_probes = chain([(first_index, first_frame)], probes)
            self._is_gray = self._converter.is_monochrome or self._probe_for_gray(all_probes)
        decoder.end_run()
        self.frame_shape = self._convert(first_frame).shape
        self._cache_everything = self._video_fits_cache(self.frame_shape)

    def read_frame(self, index: int) -> Array:
        """Return a copy of frame `index`."""
        with self._lock:
            if index not in self._cache and index not in self._pending:
                for decoded_index, frame in self._decoder.decode_up_to(index):
                    self._store(decoded_index, frame)
            if index in self._pending:
                self._cache[index] = self._convert(self._pending.pop(index))
            if index not in self._cache:
                raise UnreadableFrameError(f"{self._file_name}: frame {index} cannot be decoded")
            self._cache.move_to_end(index)
            image = self._cache[index]
            while len(self._cache) > max(_MAX_CACHE_BYTES // image.nbytes, 2):
                self._cache.popitem(last=False)
            return image.copy()

    def _store(self, index: int, frame: Any) -> None:
        if index in self._cache:
            return
        if self._cache_everything:
            self._cache[index] = self._convert(frame)
            return
        self._pending[index] = frame
        self._pending.move_to_end(index)
        if len(self._pending) > max(_MAX_PENDING_PIXELS // math.prod(self._stored_size), MAX_THREADS):
            self._pending.popitem(last=False)

    def _video_fits_cache(self, frame_shape: tuple[int, ...]) -> bool:
        return self._decoder.frame_count * math.prod(frame_shape) * self.dtype.itemsize <= _MAX_CACHE_BYTES

    def _probe_for_gray(self, probes: Iterable[IndexedFrame]) -> bool:
        """Test whether all `probes` are gray. If they are, and the video fits the cache, they stay in it."""
        should_cache = self._video_fits_cache(self._stored_size)
        for index, frame in probes:
            image = self._converter.to_gray(frame)
            if image is None:
                self._cache.clear()
                return False
            if should_cache and (frame.width, frame.height) == self._stored_size:
                self._cache[index] = self._orient(image)
        return True

    def _convert(self, frame: Any) -> Array:
        if (frame.width, frame.height) != self._stored_size:
            width, height = self._stored_size
            raise InputError(f"{self._file_name}: its frames change size, from {width} x {height}")
        image = self._converter.to_gray(frame) if self._is_gray else self._converter.to_rgb(frame)
        if image is None:
            raise InputError(f"{self._file_name}: a few of its frames have colour; name its axes as TYXS to keep that")
        return self._orient(image)

    def _orient(self, image: Array) -> Array:
        return np.ascontiguousarray(self._orientation.apply(image))
