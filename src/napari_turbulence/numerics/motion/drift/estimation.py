"""Dominant-motion estimation: choosing between hypotheses for the drift by the area that each keeps coherent.

Groupwise registration converges to different layers of a scene from different starting points. The hypotheses are:

1. No motion, and the registration that starts from no motion.
2. The registration that starts from a keyframe, which finds large drift.
3. If the result follows a strip that slides along itself, such as a river, the registration of everything else.
4. If it finds little motion or few matches, the registration after a fixed pattern is subtracted.

A hypothesis with more motion replaces one with less only if it explains clearly more.
"""

import cv2
import numpy as np

from ...filters import gaussian_blur, gradients
from ...images import TINY, Array, spatial_size
from ..correlation import matching_band_pass
from ..fixed_pattern import Canvas, separate_fixed_pattern, shift_spread
from ..warping import translate
from .groupwise import GroupwiseRegistration
from .result import Drift
from .templates import (
    COHERENCE_SIGMA_PIXELS,
    MIN_COHERENCE,
    coherent_fraction,
    normalize_stack_contrast,
    temporal_coherence,
)

# A hypothesis has to explain this many times as much as the one that it replaces.
_MIN_IMPROVEMENT = 1.4
# A target may leave the view, so hypotheses are judged on their matched frames, if those are at least this fraction.
_MIN_MATCHED_FRACTION = 0.25
# No keyframe is tried if the start from no motion exceeds both of these.
_CONCLUSIVE_COHERENT_FRACTION = 0.5
_CONCLUSIVE_DECISIVE_FRACTION = 0.9
# Shifts with a smaller spread are practically constant.
_MIN_SPREAD_PIXELS = 1

# A sliding strip covers less than this fraction of the image, and travels at least this fraction of its shorter side.
_MAX_STRIP_AREA = 0.5
_MIN_STRIP_TRAVEL = 0.25
# A stream fills this fraction of its strip, from one side of the image to the other. A planet does not.
_MIN_STRIP_FILL = 0.65

# A fixed pattern is sought in at least this many thumbnails, if they barely move or have fewer decisive matches.
_MIN_FRAMES_FOR_PATTERN = 8
_SUSPECT_DECISIVE_FRACTION = 0.7
# The scene behind a pattern needs these fractions of decisive matches and of coherent area.
_MIN_DECISIVE_BEHIND_PATTERN = 0.5
_MIN_COHERENT_BEHIND_PATTERN = 0.6


def estimate_drift(thumbnails: Array, has_look_alikes: bool = False) -> Drift:
    """Estimate the translation of the part of the scene that covers the most area.

    Parameters
    ----------
    thumbnails : (N, Y, X) float32 array
        Small copies of at least two frames, in time order.
    has_look_alikes : bool, optional
        Whether the scene has similar features that appear and disappear, such as active cells.

    Returns
    -------
    drift : Drift
        In pixels of the thumbnails.
    """
    registration = GroupwiseRegistration(_band_pass_stack(thumbnails), has_look_alikes)
    drift = _register_from_best_start(registration)

    strip = _find_sliding_strip(registration.normalized, drift)
    if strip is not None:
        outside_strip = np.array([translate(1 - strip, -np.rint(shift))[0] for shift in drift.shifts])
        background = GroupwiseRegistration(registration.filtered * outside_strip, has_look_alikes)
        background_drift = _register_from_best_start(background)
        if _is_clearly_better(background.normalized, background_drift, drift):
            return background_drift

    if len(thumbnails) >= _MIN_FRAMES_FOR_PATTERN and not has_look_alikes and _may_be_locked_to_pattern(drift):
        drift_behind_pattern = _register_behind_pattern(registration.filtered, drift)
        if drift_behind_pattern is not None:
            return drift_behind_pattern
    return drift


def is_outperformed(drift: Drift, alternative: Drift, thumbnails: Array) -> bool:
    """Return whether `alternative` differs from `drift`, and keeps clearly more of the thumbnails coherent.

    Both are in pixels of `thumbnails` (N, Y, X).
    """
    if shift_spread(drift.shifts - alternative.shifts) < COHERENCE_SIGMA_PIXELS:
        return False
    images, _ = normalize_stack_contrast(_band_pass_stack(thumbnails))
    return _is_clearly_better(images, alternative, drift)


def _band_pass_stack(thumbnails: Array) -> Array:
    return np.array([matching_band_pass(thumbnail) for thumbnail in thumbnails])


def _register_from_best_start(registration: GroupwiseRegistration) -> Drift:
    """Choose between no motion, the registration that starts from it, and the one that starts from a keyframe."""
    images = registration.normalized
    count = len(images)
    no_motion = Drift(np.zeros((count, 2)), np.zeros(count), 0.0)
    drift = registration.refine(no_motion.shifts, np.ones(count))

    is_conclusive = (
        drift.coherent_fraction > _CONCLUSIVE_COHERENT_FRACTION
        and drift.decisive_fraction > _CONCLUSIVE_DECISIVE_FRACTION
    )
    start = None if is_conclusive else registration.initialize_from_keyframe()
    if start is not None:
        shifts, weights = start
        if shift_spread(shifts - drift.shifts, 90) > _MIN_SPREAD_PIXELS:
            candidate = registration.refine(shifts, weights)
            if _is_clearly_better(images, candidate, drift) and registration.has_steady_contrast(candidate.shifts):
                drift = candidate

    # Coherence cannot judge a motion that is smaller than its window.
    if shift_spread(drift.shifts) > COHERENCE_SIGMA_PIXELS and not _is_clearly_better(images, drift, no_motion):
        return no_motion
    return drift


def _is_clearly_better(images: Array, candidate: Drift, incumbent: Drift) -> bool:
    """Return whether `candidate` keeps clearly more coherent detail, over a clearly larger area."""
    covariance, coherence = _coherence_of_matched_frames(images, candidate)
    incumbent_covariance, incumbent_coherence = _coherence_of_matched_frames(images, incumbent)
    area_won = np.sum((coherence > MIN_COHERENCE) & (covariance > _MIN_IMPROVEMENT * incumbent_covariance))
    area_lost = np.sum((incumbent_coherence > MIN_COHERENCE) & (incumbent_covariance > _MIN_IMPROVEMENT * covariance))
    window_area = np.pi * COHERENCE_SIGMA_PIXELS**2
    return bool(area_won > _MIN_IMPROVEMENT * area_lost + window_area)


def _coherence_of_matched_frames(images: Array, drift: Drift) -> tuple[Array, Array]:
    is_matched = drift.confidence > 0
    if np.mean(is_matched) < _MIN_MATCHED_FRACTION:
        return temporal_coherence(images, drift.shifts)
    return temporal_coherence(images[is_matched], drift.shifts[is_matched])


def _find_sliding_strip(images: Array, drift: Drift) -> Array | None:
    """Return a soft (Y, X) mask of what `drift` follows, if that is a strip which slides far along itself."""
    dy, dx = drift.shifts[-1] - drift.shifts[0]
    if not 0 < drift.coherent_fraction < _MAX_STRIP_AREA:
        return None
    if np.hypot(dy, dx) < _MIN_STRIP_TRAVEL * min(images.shape[1:]):
        return None

    _, coherence = temporal_coherence(images, drift.shifts)
    _, labels = cv2.connectedComponents((coherence > MIN_COHERENCE).view(np.uint8))
    largest_label = 1 + np.argmax(np.bincount(labels.ravel(), minlength=2)[1:])
    is_tracked = labels == largest_label

    # The strip is the tracked region, extended along the direction of travel.
    rows, columns = np.indices(is_tracked.shape)
    lateral = rows * dx - columns * dy
    one_side = lateral < lateral[is_tracked].min(initial=np.inf)
    other_side = lateral > lateral[is_tracked].max(initial=-np.inf)
    strip = ~(one_side | other_side)
    if one_side.any() and other_side.any() and is_tracked.sum() > _MIN_STRIP_FILL * strip.sum():
        return gaussian_blur(strip.astype(np.float32), 1)
    return None


def _may_be_locked_to_pattern(drift: Drift) -> bool:
    many_are_still = shift_spread(drift.shifts, 30) < _MIN_SPREAD_PIXELS
    return many_are_still or drift.decisive_fraction < _SUSPECT_DECISIVE_FRACTION


def _register_behind_pattern(filtered: Array, incumbent: Drift) -> Drift | None:
    """Return the drift of a scene behind a fixed pattern, if that explains the thumbnails better than `incumbent`.

    Fringes cover as much area as the scene does, but subtracting the unaligned mean removes them entirely.
    """
    mean = filtered.mean(axis=0)
    # The mean is scaled to each frame's contrast. Otherwise a dim frame would be left with its negative.
    gains = np.tensordot(filtered, mean) / (np.vdot(mean, mean) + np.float32(TINY))
    residuals = GroupwiseRegistration(filtered - gains[:, None, None] * mean)
    start = residuals.initialize_from_keyframe()
    if start is None:
        return None
    rough = residuals.refine(*start)
    if rough.decisive_fraction < _MIN_DECISIVE_BEHIND_PATTERN:
        return None

    _, pattern = separate_fixed_pattern(filtered, Canvas(rough.shifts, spatial_size(mean)), np.ones_like(mean))
    corrected = GroupwiseRegistration(filtered - pattern)
    drift = corrected.refine(rough.shifts, (rough.confidence > 0).astype(float))

    explained = np.median(residuals.template_products(drift.shifts)[0])
    explained_by_incumbent = np.median(residuals.template_products(incumbent.shifts)[0])
    explained_by_jitter = np.median(_subpixel_jitter_energy(residuals.filtered, mean))
    is_better = explained > _MIN_IMPROVEMENT * max(explained_by_incumbent, explained_by_jitter)
    # A car in front of a street is also one layer that moves over another, but a smaller one.
    fills_view = coherent_fraction(residuals.normalized, drift.shifts) > _MIN_COHERENT_BEHIND_PATTERN
    if is_better and fills_view and corrected.has_steady_contrast(drift.shifts):
        return drift._replace(has_fixed_pattern=True)
    return None


def _subpixel_jitter_energy(residuals: Array, mean: Array) -> Array:
    """Return the energy of each residual that a subpixel shift of the mean explains: that along its gradients."""
    basis, _ = np.linalg.qr(np.reshape(gradients(mean), (2, -1)).T)
    return np.sum((residuals.reshape(len(residuals), -1) @ basis) ** 2, axis=1)
