"""The steps around every deconvolution method: normalization before it; masking and flux conservation after it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.options import Options
from ...numerics.filters import gaussian_blur
from ...numerics.images import Array, luminance
from ...numerics.photometry import Apertures
from ...numerics.robust import robust_min_and_span
from ..fuse.evidence import Evidence
from .methods import DECONVOLUTION_METHODS
from .problem import Problem, Solution

# Deconvolution fades out towards excluded regions over a Gaussian of this many pixels.
_FEATHER_SIGMA_PIXELS = 2


def deconvolve_image(
    image: Array,
    has_separate_channels: bool,
    psf: Array | None,
    evidence: Evidence | None,
    options: Options,
    report: Callable[[int, int], object],
) -> Solution:
    """Deconvolve a finite, channels-last image. Here the solution's `change` has that image's shape and units."""
    unchanged = Solution(np.zeros_like(image), np.pad(np.ones((1, 1), np.float32), 1))
    if not _has_removable_blur(image, psf, evidence):
        return unchanged
    channels, intensity_ranges = _normalize_channels(image, has_separate_channels)
    problem = Problem(image, channels, intensity_ranges, has_separate_channels, psf, evidence, options, report)
    solution = DECONVOLUTION_METHODS[options.deconvolution].solve(problem)
    if solution is None:
        return unchanged

    change = solution.change
    usable = problem.usable if solution.unblurred is None else problem.usable & ~solution.unblurred
    if psf is None and not usable.all():
        # The plain mean has a different blur, and the trace of a moving object would be sharpened into artefacts.
        change *= gaussian_blur(usable.astype(np.float32), _FEATHER_SIGMA_PIXELS)
    sharp = channels + change
    # The paper's deconvolution has no photometric correction.
    if options.deconvolution != "shan":
        sharp = _conserve_point_source_fluxes(sharp, channels, is_psf_known=psf is not None)
    sharp = _conserve_total_flux(sharp, channels)
    change = (sharp - channels) * intensity_ranges
    return replace(solution, change=np.moveaxis(change, 0, -1).reshape(image.shape).astype(np.float32))


def _has_removable_blur(image: Array, psf: Array | None, evidence: Evidence | None) -> bool:
    if not np.ptp(image, axis=(0, 1)).any():
        return False
    if not evidence:
        return True
    # Where the whole image is the plain mean of moving objects, nothing tells the blur.
    return evidence.has_scene and (psf is not None or bool(evidence.is_stacked.any()))


def _normalize_channels(image: Array, separately: bool) -> tuple[Array, Array]:
    """Return (C, Y, X) channels on a scale of about 0 to 1, and the ranges that they were divided by."""
    channels = np.moveaxis(np.atleast_3d(image), -1, 0)
    measured_on = channels if separately else [luminance(image)]
    scales = np.array([robust_min_and_span(np.ascontiguousarray(plane)) for plane in measured_on], np.float32)
    black_levels, intensity_ranges = scales.T[..., None, None]
    return (channels - black_levels) / intensity_ranges, intensity_ranges


def _conserve_point_source_fluxes(sharp: Array, blurred: Array, is_psf_known: bool) -> Array:
    """Give each point source its aperture flux from before the deconvolution.

    Only a known PSF can say how much flux lay outside the apertures, so only then is their common gain kept.
    """
    apertures = Apertures(blurred.mean(axis=0))
    if not len(apertures):
        return sharp
    return np.array(
        [
            apertures.match_fluxes(after, apertures.measure_fluxes(before), keep_total=is_psf_known)
            for after, before in zip(sharp, blurred, strict=True)
        ]
    )


def _conserve_total_flux(sharp: Array, blurred: Array) -> Array:
    """Offset each channel to its total flux from before the deconvolution."""
    deficit = blurred.mean(axis=(1, 2), dtype=float) - sharp.mean(axis=(1, 2), dtype=float)
    return sharp + deficit.astype(np.float32)[:, None, None]
