"""Compares each frame with the reference image: its correlation peaks, brightness, detail and noise.

Everything that Prepare and Subsample need to know of a frame comes from this one reading of it. Similarity and
brightness are measured on a low-pass thumbnail, detail in the band of `DetailScale`, and noise on raw pixels. Each is
taken over the part of the reference that the frame overlaps, since drift changes which part that is.
"""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import cv2
import numpy as np

from ...base.errors import UnreadableFrameError
from ...base.parallel import Progress, parallel_map_batches
from ...numerics.blur.tiling import Window
from ...numerics.camera.interference import apply_notch_filter
from ...numerics.filters import band_pass, filter_as_channels, find_textured_window, gaussian_blur
from ...numerics.frc import half_set_index
from ...numerics.images import TINY, Array, Size, resize, resize_mask, spatial_size
from ...numerics.motion.correlation import CorrelationPeaks
from ...numerics.motion.warping import pixels_per_cell, translate
from ...stacks.frames import Frames
from ...stacks.source import Source
from .reference import Reference

# Each frame's noise is measured in a square of this side, where the scene has most texture.
_NOISE_WINDOW_PIXELS = 96
_HAAR_DIAGONAL = np.array([[0.5, -0.5], [-0.5, 0.5]], np.float32)
# Detail is measured where the reference has at least this fraction of its mean band-pass power.
_MIN_TEXTURE_FRACTION = 0.3
# A frame with a larger fraction of missing pixels is blank.
_MAX_MISSING_FRACTION = 0.99
# Most frames have one of a few whole-pixel shifts, for which the reference's overlap is cached.
_CACHED_SHIFTS = 32
# Small frames are processed in batches of about this many pixels.
_BATCH_PIXELS = 2**21

#: A frame's number, and the shift to measure it at in the thumbnail's pixels, or None to search for it.
Request = tuple[int, Array | None]


class FrameStatistics(NamedTuple):
    """One frame against the reference, in normalized intensities. For many frames, each field is an array."""

    #: The correlation coefficient of their coarse structure.
    correlation: float
    #: The fraction of the reference's coarse structure, by energy, that is in the frame's field of view.
    visible_fraction: float
    #: The frame's mean minus the reference's.
    brightness: float
    #: The frame's standard deviation over the reference's.
    contrast: float
    #: The fractions of rows and of columns that hold a single value, as in a truncated frame.
    constant_rows: float
    constant_columns: float
    #: The frame's mean band-pass power, noise included, and the reference's over the same pixels.
    power: float
    reference_power: float
    #: The number of those pixels.
    pixel_count: float
    mean_squared_error: float
    #: Proportional to the variance of the frame's noise.
    noise_variance: float


class FrameMeasurement(NamedTuple):
    """What one reading of a frame gives."""

    #: None if the shift was given.
    peaks: CorrelationPeaks | None
    #: The shift at which `statistics` were taken, in the thumbnail's pixels.
    shift: Array
    statistics: FrameStatistics
    #: The thumbnail as the tracker preprocessed it.
    filtered: Array


@dataclass(frozen=True, eq=False)
class Measurements:
    """The measurements of all usable frames of a recording."""

    numbers: Array
    #: For each frame, the shift at which it was measured.
    shifts: Sequence[Array]
    #: For each frame, its correlation peaks. It is empty if the shifts were given.
    peaks: Sequence[CorrelationPeaks]
    statistics: FrameStatistics
    #: "blank" or "unreadable" for each of the other frames, by number.
    unusable: Mapping[int, str]
    #: The mean filtered thumbnails of two halves of the frames, aligned only by given shifts. None if a half is empty.
    half_means: tuple[Array, Array] | None
    #: The mean power of one filtered thumbnail.
    mean_power: float


class _LoadedFrame(NamedTuple):
    #: Its index among the reference's own frames, if it is one.
    reference_index: int | None
    shift: Array | None
    #: Normalized grayscale, at the tracker's size and at that of `DetailScale`.
    thumbnail: Array
    fine: Array
    #: The thumbnail before interference was notched out, which would hide constant rows.
    unfiltered_thumbnail: Array
    #: Grayscale or mosaic at full size, with its noise as recorded.
    raw: Array
    missing: Array | None


class _CoarseOverlap(NamedTuple):
    """The coarse structure of the part of the reference that a shifted frame overlaps."""

    #: The same part in the frame's thumbnail.
    frame_window: Window
    #: High-pass filtered, and multiplied by `weights`, which suppress obstacles and whatever is not static.
    structure: Array
    weights: Array
    energy: float
    #: The mask over which `mean` and `std` are taken.
    unobstructed: Array
    mean: float
    std: float


class _FineOverlap(NamedTuple):
    """The same at the size of `DetailScale`."""

    frame_window: Window
    reference: Array
    textured: Array
    pixel_count: int
    power: float


class FrameMeasurer:
    """Measures frames of `source` against `reference`.

    Attributes
    ----------
    binning : (2,) ndarray
        Frame pixels per thumbnail pixel, along (y, x).
    """

    def __init__(self, source: Source, reference: Reference) -> None:
        self._source, self._reference = source, reference
        self._frames = Frames.from_source(source, reference.analysis)
        self._reference_indices = {number: index for index, number in enumerate(reference.numbers.tolist())}
        self.binning = pixels_per_cell(reference.tracker.size, source.size)
        self._fine_binning = pixels_per_cell(spatial_size(reference.image), source.size)

        self._cached_coarse_overlap = lru_cache(_CACHED_SHIFTS)(self._coarse_overlap)
        self._cached_fine_overlap = lru_cache(_CACHED_SHIFTS)(self._fine_overlap)
        self._total_energy = self._coarse_overlap(0, 0).energy + TINY
        self._local_power = gaussian_blur(band_pass(reference.image) ** 2, 8)
        # Empty sky would only add its noise to the sharpness, and moving objects their own contrast.
        static_power = self._local_power * resize(reference.tracker.coherence_weights, spatial_size(self._local_power))
        self._textured = (static_power >= _MIN_TEXTURE_FRACTION * static_power.mean()).view(np.uint8)
        noise_window = find_textured_window(reference.image, max(int(_NOISE_WINDOW_PIXELS / self._fine_binning[0]), 4))
        self._noise_corner = np.array([axis.start for axis in noise_window]) * self._fine_binning
        self._short_calls_lock = threading.Lock()

    def measure_all(
        self, numbers: Array, known_shifts: Array | None, search: bool, progress: Progress | None
    ) -> Measurements:
        """Measure frames at `known_shifts`, by number; or else at their best match if `search`, or unshifted."""
        if known_shifts is not None:
            requests: list[Request] = [(number, known_shifts[number]) for number in numbers.tolist()]
        else:
            requests = [(number, None if search else np.zeros(2)) for number in numbers.tolist()]
        usable, shifts, peaks, rows, unusable = [], [], [], [], {}
        half_sums = np.zeros((2, *self._reference.tracker.size), np.float32)
        half_counts, total_power = np.zeros(2), 0.0
        for index, result in enumerate(self.measure(requests, progress, "Checking frames")):
            number = int(numbers[index])
            if isinstance(result, str):
                unusable[number] = result
                continue
            usable.append(number)
            shifts.append(result.shift)
            rows.append(result.statistics)
            if result.peaks:
                peaks.append(result.peaks)
            half = half_set_index(index, len(numbers))
            filtered = result.filtered
            half_sums[half] += filtered if known_shifts is None else translate(filtered, np.rint(result.shift))[0]
            half_counts[half] += 1
            total_power += cv2.norm(filtered, cv2.NORM_L2SQR) / filtered.size

        statistics = FrameStatistics(*np.array(rows).reshape(-1, len(FrameStatistics._fields)).T)
        half_means = (half_sums[0] / half_counts[0], half_sums[1] / half_counts[1]) if half_counts.all() else None
        mean_power = total_power / max(len(usable), 1)
        return Measurements(np.array(usable, int), shifts, peaks, statistics, unusable, half_means, mean_power)

    def measure(
        self, requests: list[Request], progress: Progress | None, step: str
    ) -> Iterator[FrameMeasurement | str]:
        """Yield each frame's measurement, or the reason why it is unusable."""
        batch_size = _BATCH_PIXELS // math.prod(self._source.size)
        return parallel_map_batches(self._measure_batch, requests, batch_size, progress, step)

    def _measure_batch(self, requests: list[Request]) -> list[FrameMeasurement | str]:
        tracker = self._reference.tracker
        loaded = [self._load(number, shift) for number, shift in requests]
        frames = [frame for frame in loaded if not isinstance(frame, str)]
        if not frames:
            return [reason for reason in loaded if isinstance(reason, str)]
        # The batch is filtered and transformed in a few long calls that release the GIL...
        filtered = tracker.preprocess([frame.thumbnail for frame in frames])
        details = filter_as_channels(band_pass, [frame.fine for frame in frames])
        needs_search = any(frame.shift is None for frame in frames)
        reference_indices = [frame.reference_index for frame in frames]
        correlations = tracker.correlate(filtered, reference_indices) if needs_search else repeat(None)
        constant_lines = _constant_line_fractions(np.array([frame.unfiltered_thumbnail for frame in frames]))
        # ...and one thread at a time makes the many short calls, so that threads do not contend for it.
        results = map(self._measure_frame, frames, filtered, details, constant_lines, correlations)
        with self._short_calls_lock:
            return [frame if isinstance(frame, str) else next(results) for frame in loaded]

    def _load(self, number: int, shift: Array | None) -> _LoadedFrame | str:
        try:
            frame, missing = self._frames.read_raw(number)
        except UnreadableFrameError:
            return "unreadable"
        analysis, size = self._reference.analysis, self._reference.tracker.size
        gray = self._source.grayscale(frame)
        notched = gray if analysis.interference is None else apply_notch_filter(gray, analysis.interference)
        fine = analysis.normalize(resize(notched, analysis.scale.size))
        thumbnail = resize(fine, size) if analysis.scale.size >= size else analysis.normalize(resize(notched, size))
        darkest, brightest = cv2.minMaxLoc(thumbnail)[:2]
        if darkest == brightest or (missing is not None and missing.mean() > _MAX_MISSING_FRACTION):
            return "blank"
        return _LoadedFrame(
            reference_index=self._reference_indices.get(number),
            shift=shift,
            thumbnail=thumbnail,
            fine=fine,
            unfiltered_thumbnail=thumbnail if notched is gray else resize(gray, size),
            raw=frame if self._source.mosaic else gray,
            missing=missing,
        )

    def _measure_frame(
        self, frame: _LoadedFrame, filtered: Array, detail: Array, constant_lines: Array, correlation: Array | None
    ) -> FrameMeasurement:
        peaks, shift = None, frame.shift
        if shift is None:
            assert correlation is not None
            peaks = self._reference.tracker.locate(filtered, correlation)
            shift = peaks.shifts[0]
        frame_shift = shift * self.binning

        coarse = self._cached_coarse_overlap(*map(round, shift.tolist()))
        low_pass = _low_pass(frame.thumbnail[coarse.frame_window])
        structure = _high_pass(low_pass) * coarse.weights
        mean, std = cv2.meanStdDev(low_pass, mask=coarse.unobstructed)

        dy, dx = map(round, (frame_shift / self._fine_binning).tolist())
        if frame.missing is None:
            fine, valid = self._cached_fine_overlap(dy, dx), None
        else:
            valid = (~resize_mask(frame.missing, spatial_size(frame.fine))).view(np.uint8)
            fine = self._fine_overlap(dy, dx, valid)
            valid = valid[fine.frame_window]
        squared_error = cv2.norm(frame.fine[fine.frame_window], fine.reference, cv2.NORM_L2SQR, valid)

        statistics = FrameStatistics(
            correlation=float(np.vdot(structure, coarse.structure)) / (coarse.energy**0.5 * cv2.norm(structure) + TINY),
            visible_fraction=coarse.energy / self._total_energy,
            brightness=mean.item() - coarse.mean,
            contrast=(std.item() + TINY) / (coarse.std + TINY),
            constant_rows=constant_lines[0],
            constant_columns=constant_lines[1],
            power=cv2.norm(detail[fine.frame_window], cv2.NORM_L2SQR, fine.textured) / fine.pixel_count,
            reference_power=fine.power,
            pixel_count=fine.pixel_count,
            mean_squared_error=squared_error / fine.textured.size,
            noise_variance=self._noise_variance(frame.raw, frame_shift),
        )
        return FrameMeasurement(peaks, shift, statistics, filtered)

    def _coarse_overlap(self, dy: int, dx: int) -> _CoarseOverlap:
        tracker = self._reference.tracker
        frame_window, reference_window = _overlap_windows(tracker.size, dy, dx)
        low_pass = _low_pass(self._reference.thumbnail[reference_window])
        unobstructed = np.ascontiguousarray(tracker.unobstructed[frame_window][::4, ::4])
        weights = np.sqrt(_low_pass(tracker.coherence_weights[reference_window])) * cv2.erode(unobstructed, None)
        structure = _high_pass(low_pass) * weights
        mean, std = cv2.meanStdDev(low_pass, mask=unobstructed)
        energy = cv2.norm(structure, cv2.NORM_L2SQR)
        return _CoarseOverlap(frame_window, structure, weights, energy, unobstructed, mean.item(), std.item())

    def _fine_overlap(self, dy: int, dx: int, valid: Array | None = None) -> _FineOverlap:
        frame_window, reference_window = _overlap_windows(spatial_size(self._local_power), dy, dx)
        textured = self._textured[reference_window]
        if valid is not None:
            textured = textured & valid[frame_window]
        return _FineOverlap(
            frame_window,
            self._reference.image[reference_window],
            textured,
            pixel_count=max(cv2.countNonZero(textured), 1),
            power=cv2.mean(self._local_power[reference_window], textured)[0],
        )

    def _noise_variance(self, raw: Array, shift: Array) -> float:
        """The squared mean magnitude of the diagonal Haar coefficients, in a window that moves with the scene."""
        # The corner is even, so that every second pixel of a mosaic always has the same colour.
        top, left = (
            min(max(int(start + offset), 0), max(extent - _NOISE_WINDOW_PIXELS, 0)) // 2 * 2
            for start, offset, extent in zip(self._noise_corner, shift, self._source.size, strict=True)
        )
        step = 2 if self._source.mosaic else 1
        window = raw[top : top + _NOISE_WINDOW_PIXELS : step, left : left + _NOISE_WINDOW_PIXELS : step]
        return (cv2.norm(cv2.filter2D(window, -1, _HAAR_DIAGONAL), cv2.NORM_L1) / window.size) ** 2


def _low_pass(image: Array) -> Array:
    """Downsample by 4, so that noise and turbulence barely lower the correlation."""
    return cv2.pyrDown(cv2.pyrDown(image))


def _high_pass(image: Array) -> Array:
    return image - cv2.blur(image, (3, 3))


def _overlap_windows(size: Size, dy: int, dx: int) -> tuple[Window, Window]:
    """The parts of a frame with this shift, and of the reference, that show the same scene."""
    height, width = size
    dy, dx = min(max(dy, 1 - height), height - 1), min(max(dx, 1 - width), width - 1)
    frame_window = np.s_[max(dy, 0) : height + min(dy, 0), max(dx, 0) : width + min(dx, 0)]
    reference_window = np.s_[max(-dy, 0) : height - max(dy, 0), max(-dx, 0) : width - max(dx, 0)]
    return frame_window, reference_window


def _constant_line_fractions(images: Array) -> Array:
    """For (N, Y, X) images, the (N, 2) fractions of rows and of columns that are constant, judged on 8 pixels each."""
    _, height, width = images.shape
    row_samples = images[:, :, :: width // 8 or 1].swapaxes(1, 2)
    column_samples = images[:, :: height // 8 or 1]
    return np.transpose([(lines == lines[:, :1]).all(axis=1).mean(axis=1) for lines in (row_samples, column_samples)])
