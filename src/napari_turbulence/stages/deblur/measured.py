"""Non-blind deconvolution with a given PSF, or with an MTF that is estimated from the stack and its frames.

The deconvolution is a Wiener filter with the measured noise spectrum, optionally followed by total-variation
regularization. An estimated MTF may be too strong, so its result is also limited by the ringing that it causes.
"""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ...base.options import changes_from_preset, option_values
from ...numerics.blur.deconvolution import deconvolve
from ...numerics.blur.estimation import estimate_mtf
from ...numerics.blur.mtf import RadialMTF
from ...numerics.blur.ringing import ringing_free_fraction, suppress_overshoot
from ...numerics.blur.tiling import Window, mix_channels, select_tilings
from ...numerics.blur.unblurred import detect_unblurred_regions
from ...numerics.images import Array, downscale_by, resize, spatial_size
from ...numerics.inpainting import inpaint_smooth
from ...numerics.robust import estimate_noise_sigma
from ...numerics.spectra import psf_to_otf
from ...stacks.optics import diffraction_cutoff
from .problem import Problem, Solution
from .psf import half_flux_diameter

# The image is padded by this many pixels beyond the size of a given PSF, and by this many for an estimated MTF.
_PSF_MARGIN_PIXELS = 8
_MTF_MARGIN_PIXELS = 24
# If ringing limits the deconvolution to a smaller fraction than this, that is reported.
_MAX_REPORTED_FRACTION = 0.95


@dataclass(frozen=True)
class MeasuredDeconvolution:
    """Implements `DeconvolutionMethod`."""

    description: str
    #: Whether to stop after the Wiener filter.
    linear: bool

    def solve(self, problem: Problem) -> Solution:
        if problem.psf is None:
            return self._remove_estimated_blur(problem)
        return self._remove_given_blur(problem, problem.psf)

    def _remove_given_blur(self, problem: Problem, psf: Array) -> Solution:
        blurred, usable = problem.channels, problem.usable
        window = problem.statistics_window(blurred.mean(axis=0))
        noise = problem.noise_sample(blurred, window) * usable[window]
        sample_otf, margin = partial(psf_to_otf, psf), max(psf.shape) + _PSF_MARGIN_PIXELS
        sharp = [
            deconvolve(
                blurred[group], noise[group], usable[window], window, sample_otf, margin, self.linear, problem.report
            )
            for group in problem.channel_groups
        ]
        return Solution(np.concatenate(sharp) - blurred, psf)

    def _remove_estimated_blur(self, problem: Problem) -> Solution:
        mtf = _estimate_mtf(problem)
        psf = mtf.psf()
        psf_width = half_flux_diameter(psf)
        # Burnt-in text never passed through the blur, and would ring.
        unblurred = detect_unblurred_regions(problem.channels, mtf)
        blurred = np.array([inpaint_smooth(channel, unblurred) for channel in problem.channels])

        window = problem.statistics_window(blurred.mean(axis=0))
        usable = (problem.usable & ~unblurred)[window]
        noise = problem.noise_sample(blurred, window) * usable
        groups = problem.channel_groups
        sharp = np.concatenate(
            [self._deconvolve_binned(blurred[group], noise[group], usable, window, mtf, problem) for group in groups]
        )

        fraction = ringing_free_fraction(blurred[:, *window].mean(axis=0), sharp[:, *window].mean(axis=0), psf_width)
        sharp = blurred + np.float32(fraction) * (sharp - blurred)
        sharp = np.concatenate(
            [suppress_overshoot(blurred[group], sharp[group], noise[group], psf_width) for group in groups]
        )
        figures = {**mtf.seeing, "removed": fraction} if fraction < _MAX_REPORTED_FRACTION else mtf.seeing
        return Solution(sharp - blurred, psf, figures, unblurred)

    def _deconvolve_binned(
        self, channels: Array, noise: Array, usable: Array, window: Window, mtf: RadialMTF, problem: Problem
    ) -> Array:
        """Deconvolve an oversampled image at the lowest resolution that loses nothing, and upsample the result."""
        binning = mtf.oversampling()
        binned = np.array([downscale_by(channel, binning) for channel in channels])
        rows, columns = (slice(axis.start // binning, axis.stop // binning) for axis in window)
        noise = np.array([resize(crop, spatial_size(binned[0, rows, columns])) for crop in noise])
        sample_otf = partial(mtf.sample_otf, binning=binning)
        sharp = deconvolve(
            binned, noise, usable, (rows, columns), sample_otf, _MTF_MARGIN_PIXELS, self.linear, problem.report
        )
        if binning == 1:
            return sharp
        _, height, width = channels.shape
        return np.array([cv2.resize(channel, (width, height), interpolation=cv2.INTER_LANCZOS4) for channel in sharp])


def _estimate_mtf(problem: Problem) -> RadialMTF:
    evidence = problem.evidence
    stated_optics = changes_from_preset("auto", option_values(problem.options, "deblur"))
    if not evidence:
        gray = mix_channels(problem.image, None)
        white_noise = estimate_noise_sigma(gray) * np.random.default_rng(0).standard_normal(gray.shape, np.float32)
        return estimate_mtf(gray, white_noise, select_tilings(gray), diffraction_cutoff(stated_optics))

    weights = evidence.channel_weights if problem.image.shape == evidence.noise.shape else None
    gray = inpaint_smooth(mix_channels(problem.image, weights), ~evidence.is_stacked)
    noise = mix_channels(evidence.noise, weights) * evidence.is_stacked
    cutoff = diffraction_cutoff({**evidence.optics, **stated_optics})
    return estimate_mtf(gray, noise, evidence.tilings, cutoff and cutoff / evidence.upscale)
