"""Seek to a frame of a compressed video, which can be decoded only forwards from a key frame."""

import bisect
import weakref
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import av
from av.video.frame import PictureType

from ...base.errors import InputError
from ...base.parallel import MAX_BATCH_SIZE, thread_count
from ...numerics.images import evenly_spaced_indices
from ...stacks.capture import check_limits

# Metadata tags may contain any bytes. PyAV 19 tolerates that, and no longer takes this argument.
_OPEN_OPTIONS = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
# These depend on other frames, and so cannot be the first after a seek.
_PREDICTED_FRAME_TYPES = (PictureType.P, PictureType.B)

#: A frame's index in presentation order, and the `av.VideoFrame`.
IndexedFrame = tuple[int, Any]


class VideoDecoder:
    """Decodes the frames of a video file by their index. It is not thread-safe.

    Attributes
    ----------
    frame_count : int
        The number of intact packets, each of which holds one frame.
    declared_count : int
        The number of frames according to the header, or 0 if it does not say.
    interval : float or None
        The mean time between frames, in seconds.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._open_handles: list[Any] = []
        weakref.finalize(self, _close_all, self._open_handles)
        container, stream = self._reopen()
        codec = codec_context(stream)
        check_limits(1, codec.height, codec.width)
        self.declared_count = stream.frames
        self.interval = float(1 / stream.average_rate) if stream.average_rate else None

        packets = (packet for packet in _demux(container, stream) if packet.size and not packet.is_discard)
        packet_index = [(packet.pts, packet.is_keyframe) for packet in packets]
        self.frame_count = len(packet_index)
        if not packet_index:
            raise InputError("it contains no frames")

        # The sorted presentation timestamps, and the indices of the key frames. Both are empty if seeking is
        # unreliable, and decoding then always starts from the first frame.
        self._timestamps: list[int] = []
        self._key_frames: list[int] = []
        timestamps = [timestamp for timestamp, _ in packet_index]
        if _is_seekable(container, stream, timestamps):
            self._timestamps = sorted(timestamps)
            key_timestamps = [timestamp for timestamp, is_key_frame in packet_index if is_key_frame]
            self._key_frames = sorted(bisect.bisect_left(self._timestamps, timestamp) for timestamp in key_timestamps)

        # The decoding run in progress, and the index that it yields next. `frame_count` means that there is none.
        self._run: Iterator[IndexedFrame] = iter(())
        self._next_index = self.frame_count

    def decode_up_to(self, target: int) -> Iterator[IndexedFrame]:
        """Yield the frames that are decoded on the way to frame `target`, and last that frame, unless it is damaged."""
        preceding_count = bisect.bisect_right(self._key_frames, target)
        key_frame = self._key_frames[preceding_count - 1] if preceding_count else 0
        # A short gap is decoded rather than skipped, since another thread will ask for the frames in it.
        can_continue = key_frame - MAX_BATCH_SIZE <= self._next_index <= target
        # If decoding raises, the run is not continued.
        self.end_run()
        if not can_continue:
            self._run = self._start_run(key_frame)
        for index, frame in self._run:
            self._next_index = index + 1
            yield index, frame
            if index >= target:
                return
        self.end_run()

    def sample_frames(self, count: int) -> Iterator[IndexedFrame]:
        """Yield `count` key frames across the video, which decode on their own, or all frames if there are fewer.

        Call `end_run` afterwards.
        """
        if len(self._key_frames) < count:
            yield from _decode(*self._reopen(), self._timestamps, 0)
            return
        key_frames = [self._key_frames[position] for position in evenly_spaced_indices(len(self._key_frames), count)]
        for key_frame in key_frames:
            for index, frame in self.decode_up_to(key_frame):
                if index == key_frame:
                    yield index, frame

    def end_run(self) -> None:
        """Make the next `decode_up_to` start afresh from a key frame."""
        self._next_index = self.frame_count

    def _start_run(self, key_frame: int) -> Iterator[IndexedFrame]:
        """Start decoding at `key_frame` or, if the seek fails, at the first frame."""
        frames = _decode(*self._reopen(), self._timestamps, key_frame)
        if key_frame == 0:
            return frames
        if first := next(frames, None):
            index, frame = first
            if frame.pict_type in _PREDICTED_FRAME_TYPES:
                # With intra refresh, key frames only begin a gradual refresh, which the decoder may report as complete
                # while the image is still wrong. Such a video cannot be entered midway.
                self._key_frames = []
            elif index == key_frame:
                return chain([first], frames)
        return self._start_run(0)

    def _reopen(self) -> tuple[Any, Any]:
        """Return a fresh container and its video stream, and close the previous one."""
        _close_all(self._open_handles)
        # A file object rather than a path, so that no part of the path is interpreted as a URL protocol.
        file = self._path.open("rb")
        self._open_handles.append(file)
        container = av.open(file, **_OPEN_OPTIONS)
        self._open_handles.append(container)
        if not container.streams.video:
            raise InputError("it contains no video stream")
        stream = container.streams.best("video") or container.streams.video[0]
        codec = codec_context(stream)
        if codec is None:
            raise InputError("its codec cannot be decoded here; convert it, for example to FFV1 or uncompressed AVI")
        codec.thread_type = "AUTO"
        codec.thread_count = thread_count() + 1
        return container, stream


def codec_context(stream: Any) -> Any:
    """Return a stream's codec context, whose attribute name depends on the version of PyAV."""
    return stream.cctx if hasattr(type(stream), "cctx") else stream.codec_context


def _is_seekable(container: Any, stream: Any, timestamps: list[Any]) -> bool:
    """Test whether the packets' timestamps identify the frames, so that the position after a seek is known."""
    if None in timestamps or len(set(timestamps)) < len(timestamps):
        return False
    codec = codec_context(stream)
    if codec.name == "gif":
        # Each frame is drawn over the previous one.
        return False
    # AVI stores no timestamps, and those that FFmpeg generates are wrong if B-frames are stored out of order.
    return not (codec.has_b_frames and timestamps == sorted(timestamps) and "avi" in container.format.name)


def _close_all(handles: list[Any]) -> None:
    while handles:
        handles.pop().close()


def _demux(container: Any, stream: Any) -> Iterator[Any]:
    """Yield the intact packets of a stream."""
    try:
        for packet in container.demux(stream):
            # The decoder would conceal the missing part of a truncated frame with invented pixels.
            if not packet.is_corrupt:
                yield packet
    except av.FFmpegError:
        # A crashed capture is valid up to the damage.
        return


def _decode(container: Any, stream: Any, timestamps: list[int], start: int) -> Iterator[IndexedFrame]:
    """Yield the frames from index `start` on. They are identified by `timestamps`, or else by counting."""
    if start:
        pixel_format = codec_context(stream).format
        if pixel_format and pixel_format.has_palette:
            # Only the first packet carries the palette.
            next(_demux(container, stream)).decode()
        container.seek(timestamps[start], stream=stream)
    count = 0
    for packet in _demux(container, stream):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            count += 1
            continue
        for frame in frames:
            index = bisect.bisect_left(timestamps, frame.pts) if timestamps and frame.pts is not None else count
            count += 1
            # In an open group of pictures, frames just before the key frame depend on ones that were skipped.
            if index >= start:
                yield index, frame
