"""Point source detection and aperture photometry, for stars, moons and other compact sources on an empty sky.

Sources are the connected components above a threshold whose half-maximum core is small and compact. A source's flux
is the sum within its aperture, less the mean of a background annulus.
"""

from typing import NamedTuple

import cv2
import numpy as np

from .filters import gaussian_blur
from .images import TINY, Array
from .robust import estimate_noise_sigma

# Detection runs on a smoothed image. Its threshold above the median is this many standard deviations of the unsmoothed
# noise, and at least this fraction of the peak.
_DETECTION_SIGMA_PIXELS = 1
_THRESHOLD_NOISE_SIGMAS = 3
_THRESHOLD_PEAK_FRACTION = 0.02
# An image has an empty sky if nothing lies further below the median than this fraction of the peak, and if less than
# this fraction of its area is above the threshold.
_MAX_SKY_DIP_FRACTION = 0.1
_MAX_FOREGROUND_FRACTION = 0.4
# The widest seeing disc that still counts as one source.
_MAX_FWHM_PIXELS = 24
# Round sources and close pairs fill at least this fraction of their bounding box; letters and filaments do not.
_MIN_BOX_FILL_FRACTION = 0.55
# `point_source_mask` adds this margin for the wings below the threshold.
_WING_MARGIN_PIXELS = 5

_APERTURE_RADIUS_FWHMS = 3
_MIN_APERTURE_RADIUS_PIXELS = 10
_ANNULUS_WIDTH_PIXELS = 4
# A fainter source's flux is too uncertain to be corrected.
_MIN_FLUX_SNR = 15
# The largest relative change of a source's flux in `Apertures.match_fluxes`. This one limit serves two stages: Fuse,
# which undoes the bias of frame selection on scintillating stars, and Deblur, which conserves each star's flux.
_MAX_FLUX_CHANGE_FRACTION = 0.5


class _Segmentation(NamedTuple):
    #: The mask of the point sources above half of their own maximum.
    cores: Array
    #: The mask of the point sources above the detection threshold.
    footprints: Array
    #: The mask of everything else above the threshold, such as planets.
    extended: Array
    #: The sources' median full width at half maximum in pixels, or 0 if there are none.
    fwhm: float


class _Aperture(NamedTuple):
    #: The cutout of the image to which the two masks refer.
    window: tuple[slice, slice]
    interior: Array
    annulus: Array

    def subtract_background(self, plane: Array) -> Array:
        """Return the pixels within the aperture, less the mean of the annulus."""
        cutout = plane[self.window]
        return cutout[self.interior] - cutout[self.annulus].mean()


class Apertures:
    """Photometric apertures of one radius, around the isolated and well-measured point sources of an image.

    Overlapping apertures merge into one for the group. ``len()`` gives their number.

    Parameters
    ----------
    image : (Y, X) ndarray
        The image in which to detect the sources.
    """

    def __init__(self, image: Array) -> None:
        self._apertures = _place_apertures(image)

    def __len__(self) -> int:
        return len(self._apertures)

    def measure_fluxes(self, plane: Array) -> Array:
        """Return the background-subtracted flux of a (Y, X) image in each aperture, as float64."""
        return np.array([aperture.subtract_background(plane).sum(dtype=float) for aperture in self._apertures])

    def match_fluxes(self, plane: Array, target_fluxes: Array, keep_total: bool) -> Array:
        """Scale each source above its background so that it has a given flux.

        Parameters
        ----------
        plane : (Y, X) ndarray
            The image to correct.
        target_fluxes : (N,) ndarray
            The flux wanted in each aperture. No flux changes by more than `_MAX_FLUX_CHANGE_FRACTION`.
        keep_total : bool
            Whether to match only the ratios of the fluxes, and keep their sum.

        Returns
        -------
        (Y, X) ndarray
            A corrected copy.
        """
        fluxes = self.measure_fluxes(plane)
        magnitudes = np.abs(fluxes) + TINY**2
        gains = np.where((fluxes > 0) & (target_fluxes > 0), target_fluxes / magnitudes, 1)
        if keep_total:
            gains = gains / np.average(gains, weights=magnitudes)
        corrected = plane.copy()
        for aperture, gain in zip(self._apertures, gains, strict=True):
            change = np.clip(gain - 1, -_MAX_FLUX_CHANGE_FRACTION, _MAX_FLUX_CHANGE_FRACTION)
            corrected[aperture.window][aperture.interior] += change * aperture.subtract_background(plane)
        return corrected


def point_source_mask(image: Array) -> Array:
    """Return the mask of the point sources in a (Y, X) image, with a margin for their wings."""
    footprints = _segment_sources(image).footprints
    if not footprints.any():
        return footprints
    return _distance_to(footprints) <= _WING_MARGIN_PIXELS


def _segment_sources(image: Array) -> _Segmentation:
    """Threshold an image and classify its connected components. Without an empty sky, none is a point source."""
    smoothed = gaussian_blur(image, _DETECTION_SIGMA_PIXELS)
    signal = smoothed - np.median(smoothed[::3, ::3])
    peak = signal.max()
    threshold = max(_THRESHOLD_NOISE_SIGMAS * estimate_noise_sigma(image), _THRESHOLD_PEAK_FRACTION * float(peak))
    foreground = signal > threshold
    has_sky = signal.min() > -_MAX_SKY_DIP_FRACTION * peak and foreground.mean() < _MAX_FOREGROUND_FRACTION
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((foreground & has_sky).view(np.uint8))

    cores, footprints = np.zeros((2, *image.shape), bool)
    fwhms = []
    for label, (left, top, width, height, _) in enumerate(boxes[1:], 1):
        window = np.s_[top : top + height, left : left + width]
        footprint = labels[window] == label
        half_maximum = signal[window][footprint].max() / 2
        core = footprint & (signal[window] > half_maximum)
        core_sides = cv2.boundingRect(core.view(np.uint8))[2:]
        if max(core_sides) <= _MAX_FWHM_PIXELS and core.sum() >= _MIN_BOX_FILL_FRACTION * np.prod(core_sides):
            cores[window] |= core
            footprints[window] |= footprint
            fwhms.append(min(core_sides))
    return _Segmentation(cores, footprints, extended=foreground & ~footprints, fwhm=float(np.median(fwhms or [0])))


def _place_apertures(image: Array) -> list[_Aperture]:
    """Return an aperture for each source or close group that is bright enough and clear of extended objects."""
    sources = _segment_sources(image)
    if not sources.cores.any():
        return []
    radius = max(_APERTURE_RADIUS_FWHMS * sources.fwhm, _MIN_APERTURE_RADIUS_PIXELS)
    # Distances count from a core's outline, which lies half a FWHM from its centre.
    max_distance = radius - sources.fwhm / 2
    core_distance = _distance_to(sources.cores)
    noise_sigma = estimate_noise_sigma(image)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((core_distance < max_distance).view(np.uint8))

    apertures = []
    margin = _ANNULUS_WIDTH_PIXELS
    for label, (left, top, width, height, area) in enumerate(boxes[1:], 1):
        window = np.s_[max(top - margin, 0) : top + height + margin, max(left - margin, 0) : left + width + margin]
        interior = labels[window] == label
        annulus = (_distance_to(interior) <= _ANNULUS_WIDTH_PIXELS) & (core_distance[window] >= max_distance)
        if not annulus.any() or sources.extended[window][interior | annulus].any():
            continue
        aperture = _Aperture(window, interior, annulus)
        # The flux error is taken as that of a difference between two sums of `area` pixels each.
        if aperture.subtract_background(image).sum() > _MIN_FLUX_SNR * noise_sigma * np.sqrt(2 * area):
            apertures.append(aperture)
    return apertures


def _distance_to(mask: Array) -> Array:
    """Return each pixel's distance to the nearest pixel of `mask`."""
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5)
