"""Finds the drift of a sample of frames, by groupwise cross-correlation at several scales.

No one scale suits every scene. Small thumbnails are fast, larger ones resolve fine scenes, and still smaller ones
raise faint scenes above their noise. They are tried in that order, until one gives decisive matches.
"""

import numpy as np

from ...numerics.camera.interference import apply_notch_filter, find_interference
from ...numerics.images import Array, Size, downscaled_size, resize, resize_mask, spatial_size
from ...numerics.motion.activity import has_look_alikes
from ...numerics.motion.drift import Drift, estimate_drift, is_outperformed
from ...numerics.motion.warping import pixels_per_cell, translate
from ...stacks.masked import MaskedImage

#: The sampled frames are kept at no more than this many pixels, to be searched for interference and sensor patterns.
MAX_SAMPLE_PIXELS = 90_000
#: With this fraction of decisive matches, no other scale is tried.
MIN_DECISIVE_FRACTION = 0.75
# Nor is one if as many frames are placed at all and this fraction of the area is static. A scene that is made of lines
# has no decisive peak at any scale.
_MIN_COHERENT_FRACTION = 0.2
# Frames are tracked on thumbnails whose longer side is at most this.
_MAX_TRACKING_SIDE_PIXELS = 200
# If they are longer than this, the search starts an octave smaller.
_MAX_SEARCH_SIDE_PIXELS = 100
_MIN_SIDE_PIXELS = 24
# If no scale is decisive, the tracking scale gets this bonus on its fraction of decisive matches.
_TRACKING_SCALE_BONUS = 0.25


def choose_tracking_size(frame_size: Size, sample_size: Size, binning: int) -> Size:
    """The size of the thumbnails on which all frames are tracked. `binning` is that of `DetailScale`."""
    factor = max(
        2 ** np.ceil(np.log2(max(frame_size) / _MAX_TRACKING_SIDE_PIXELS)),
        # Resolution beyond the scene's detail adds only noise, as long as the thumbnail does not become tiny.
        min(binning, max(frame_size) // (3 * _MIN_SIDE_PIXELS)),
        binning // 2,
        1,
    )
    # A narrow strip needs enough pixels across it.
    while (
        factor > 1
        and min(frame_size) < _MIN_SIDE_PIXELS * factor
        and np.prod(frame_size) / factor**2 < MAX_SAMPLE_PIXELS / 4
    ):
        factor /= 2
    return min(downscaled_size(frame_size, factor), sample_size)


def search_drift(samples: Array, tracking_size: Size, frame_size: Size) -> tuple[Drift, list[Size]]:
    """Estimate the drift of (N, y, x) downsampled frames.

    Returns
    -------
    drift : Drift
        In the frames' pixels.
    sizes : list of (int, int)
        The thumbnail sizes on which other frames can be tracked: the most precise first, and the most reliable last.
    """
    interference = find_interference(samples)
    if interference is not None:
        drift, sizes = _search_scales(samples, interference, tracking_size, frame_size)
        # A periodic scene that shakes looks like interference too, but leaves nothing to track when that is removed.
        if drift.decisive_fraction >= 0.5:
            return drift, sizes
    return _search_scales(samples, None, tracking_size, frame_size)


def _search_scales(
    samples: Array, interference: Array | None, tracking_size: Size, frame_size: Size
) -> tuple[Drift, list[Size]]:
    half, quarter = downscaled_size(tracking_size, 2), downscaled_size(tracking_size, 4)
    sizes = [half, tracking_size, quarter] if max(tracking_size) > _MAX_SEARCH_SIDE_PIXELS else [tracking_size, half]
    drift_by_size: dict[Size, Drift] = {}
    for size in sizes:
        if size != tracking_size and min(size) < _MIN_SIDE_PIXELS:
            continue
        thumbnails = make_thumbnails(samples, interference, size)
        drift = estimate_drift(thumbnails)
        # Cells that fire in turn give ambiguous matches rather than weak ones, and smaller thumbnails make that worse.
        is_ambiguous = size == tracking_size and has_look_alikes(shift_images(thumbnails, drift.shifts, size))
        if is_ambiguous:
            drift = estimate_drift(thumbnails, has_look_alikes=True)
        drift = drift._replace(shifts=drift.shifts * pixels_per_cell(size, frame_size))

        # Small thumbnails lose a fine scene, and may follow a large object that passes in front of it.
        finer = drift_by_size.get(tracking_size)
        if size < tracking_size and finer and _places_most_frames(finer):
            coarse_drift, fine_drift = (scale_drift(one, tracking_size, frame_size) for one in (drift, finer))
            if is_outperformed(coarse_drift, fine_drift, make_thumbnails(samples, interference, tracking_size)):
                continue
        drift_by_size[size] = drift
        is_static = drift.coherent_fraction >= _MIN_COHERENT_FRACTION and _places_most_frames(drift)
        if is_ambiguous or drift.decisive_fraction >= MIN_DECISIVE_FRACTION or is_static:
            return drift, [tracking_size, size] if size == sizes[0] else [size]

    def score(size: Size) -> float:
        return drift_by_size[size].decisive_fraction + (_TRACKING_SCALE_BONUS if size == tracking_size else 0)

    best = max(drift_by_size, key=score)
    return drift_by_size[best], [best]


def _places_most_frames(drift: Drift) -> bool:
    return bool(np.mean(drift.confidence > 0) >= MIN_DECISIVE_FRACTION)


def make_thumbnails(images: Array, interference: Array | None, size: Size) -> Array:
    """Notch any interference out of (N, y, x) images, and resize them."""
    if interference is None:
        return np.array([resize(image, size) for image in images])
    return np.array([resize(apply_notch_filter(image, interference), size) for image in images])


def scale_drift(drift: Drift, size: Size, frame_size: Size) -> Drift:
    """Convert a drift from the frames' pixels to those of a thumbnail of `size`."""
    return drift._replace(shifts=drift.shifts / pixels_per_cell(size, frame_size))


def shift_image(image: Array, shift: Array, frame_size: Size, occluded: Array | None = None) -> MaskedImage:
    """Move a downsampled frame by the nearest whole number of its pixels to `shift`, which is in the frames' pixels."""
    size = spatial_size(image)
    step = np.rint(shift / pixels_per_cell(size, frame_size))
    shifted, valid = translate(image, step)
    if occluded is not None:
        valid = valid & ~translate(resize_mask(occluded, size), step)[0]
    return MaskedImage(shifted, valid)


def shift_images(images: Array, shifts: Array, frame_size: Size) -> Array:
    """`shift_image` for (N, y, x) images, without their masks."""
    return np.array([shift_image(image, shift, frame_size).image for image, shift in zip(images, shifts, strict=True)])
