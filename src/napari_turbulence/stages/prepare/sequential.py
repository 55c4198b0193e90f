"""Frame-to-frame tracking, for a scene that changes or leaves the field of view, so that no reference image holds.

It accumulates errors, so it is used only if consecutive frames match while frames half a recording apart do not.
"""

import numpy as np

from ...base.parallel import Progress, parallel_map
from ...numerics.filters import gaussian_blur
from ...numerics.images import Array, evenly_spaced_indices, resize
from ...numerics.motion.correlation import correlation_spectrum, match_spectra, matching_band_pass, normalize_contrast
from ...numerics.motion.pairwise import estimate_drift_from_pairs
from ...numerics.motion.warping import pixels_per_cell, translate
from ...stacks.source import Source
from .reference import Reference

_TESTED_PAIRS = 6
# Two images agree at a pixel if their correlation exceeds this, in a Gaussian neighbourhood of the following size.
_MIN_LOCAL_CORRELATION = 0.4
_NEIGHBOURHOOD_SIGMA_PIXELS = 3
# The fraction of an image's area that may agree with an unrelated one.
_CHANCE_AGREEMENT = 0.12
# The same at the reference's shifts, which were chosen to make the frames agree.
_CHANCE_AGREEMENT_WHEN_FITTED = 0.33
# Consecutive frames must agree on this fraction. Something that flows past a static scene fills less of the view.
_MIN_NEIGHBOUR_AGREEMENT = 0.5
# With this fraction of decisive matches, the reference is trusted if the following fraction of its area is static.
_CONFIDENT_DECISIVE_FRACTION = 0.9
_CONFIDENT_COHERENT_FRACTION = 0.5
# Otherwise such a match has to last this many frames: in consecutive ones, a slow object and the scene match at once.
_CONFIDENT_LAG_FRAMES = 3


def estimate_sequential_drift(
    source: Source, numbers: Array, reference: Reference, progress: Progress | None
) -> Array | None:
    """Accumulate the drift from frame to frame, if the recording needs that.

    Returns
    -------
    (count, 3) ndarray or None
        Each frame's dy, dx and confidence, as for `Source.drift`; or None if the reference image should be used.
    """
    if _reference_holds(reference, source) or not _neighbours_match(source, numbers, reference):
        return None

    def spectrum(number: int) -> Array:
        return correlation_spectrum(_load_filtered(source, number, reference))

    shifts, confidence = estimate_drift_from_pairs(
        parallel_map(spectrum, numbers, progress, "Tracking from frame to frame")
    )
    shifts = (shifts - np.median(shifts, axis=0)) * pixels_per_cell(reference.tracker.size, source.size)
    drift = np.zeros((source.count, 3))
    drift[numbers] = np.column_stack([shifts, confidence])
    return drift


def _reference_holds(reference: Reference, source: Source) -> bool:
    """Whether frames half a recording apart show the same scene. It is assumed where that cannot be tested."""
    half, drift = len(reference.numbers) // 2, reference.drift
    if half < _TESTED_PAIRS or reference.analysis.has_sparse_activity:
        return True
    if reference.tracker.unaligned_coherent_fraction > 2 * _CHANCE_AGREEMENT:
        return True
    if (
        drift.decisive_fraction > _CONFIDENT_DECISIVE_FRACTION
        and drift.coherent_fraction > _CONFIDENT_COHERENT_FRACTION
    ):
        return True

    # A pair's best match may be that of something that flows past, so the reference's shifts are tried as well.
    at_best_match, at_reference_shift = [], []
    for early in evenly_spaced_indices(half, _TESTED_PAIRS):
        late = early + half
        first, second = (_filter(reference.samples[index], reference) for index in (early, late))
        shift = (drift.shifts[late] - drift.shifts[early]) / pixels_per_cell(reference.tracker.size, source.size)
        at_best_match.append(_agreement_at_best_match(first, second))
        at_reference_shift.append(_agreement(first, second, shift))
    return bool(
        np.median(at_best_match) > _CHANCE_AGREEMENT or np.median(at_reference_shift) > _CHANCE_AGREEMENT_WHEN_FITTED
    )


def _neighbours_match(source: Source, numbers: Array, reference: Reference) -> bool:
    lag = _CONFIDENT_LAG_FRAMES if reference.drift.decisive_fraction > _CONFIDENT_DECISIVE_FRACTION else 1
    agreements = []
    for index in evenly_spaced_indices(len(numbers) - lag, _TESTED_PAIRS):
        first, second = (_load_filtered(source, number, reference) for number in numbers[[index, index + lag]])
        agreements.append(_agreement_at_best_match(first, second))
    return bool(np.median(agreements) >= _MIN_NEIGHBOUR_AGREEMENT)


def _load_filtered(source: Source, number: int, reference: Reference) -> Array:
    found = source.first_usable_frame(np.array([number]))
    if not found:
        return np.zeros(reference.tracker.size, np.float32)
    _, frame = found
    return _filter(reference.analysis.normalize(source.grayscale(frame)), reference)


def _filter(image: Array, reference: Reference) -> Array:
    """A band-pass filtered, contrast-normalized thumbnail."""
    return normalize_contrast(matching_band_pass(resize(image, reference.tracker.size)), reference.tracker.power_limit)


def _agreement(first: Array, second: Array, shift: Array) -> float:
    """The fraction of the area where two filtered thumbnails correlate locally, once the second is shifted."""
    second, overlap = translate(second, np.rint(shift))
    cross_power = 2 * gaussian_blur(first * second, _NEIGHBOURHOOD_SIGMA_PIXELS)
    total_power = gaussian_blur(first**2 + second**2, _NEIGHBOURHOOD_SIGMA_PIXELS)
    return float(np.mean((cross_power > _MIN_LOCAL_CORRELATION * total_power) & overlap))


def _agreement_at_best_match(first: Array, second: Array) -> float:
    peaks = match_spectra(correlation_spectrum(second), correlation_spectrum(first))
    return _agreement(first, second, peaks.shifts[0]) if peaks.is_likely else 0
