"""Sub-pixel, non-rigid registration of frames to a reference image: the methods of the Register stage."""

import numpy as np

from ..base.options import Options
from ..base.parallel import Progress
from ..numerics.filters import band_pass, gaussian_blur, gradients
from ..numerics.images import TINY, Array, Size, downscale_by, resize, spatial_size
from ..numerics.inpainting import inpaint_nearest
from ..numerics.masks import finite_pixel_mask
from ..numerics.motion.flow import make_flow_estimator
from ..numerics.motion.thin_plate import ThinPlateRegistration, estimate_motion_shrinkage
from ..numerics.motion.warping import pixels_per_cell
from ..stacks.analysis import MotionStrategy
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.guide import REFERENCE_FRAMES, guide_image, mean_guide_image
from ..stacks.layout import as_image
from ..stacks.noise import BAND_PASS_NOISE_GAIN
from .aligned import (
    FLOW_CELL_PIXELS,
    Aligned,
    apply_fields,
    estimate_fields,
    leave_unaligned,
    require_same_size,
    zero_fields,
)
from .dense_flow import current_flow_size, field_grid, make_dense_registration, probe_images

# An octave with less than this fraction of a frame's noise power is not worth four times the pixels.
_MIN_SIGNAL_TO_NOISE_POWER = 0.03
# The candidates for a reference's blur relative to the frames, and the smoothing that keeps noise out of the choice.
_BLUR_SIGMAS_PIXELS = (0.0, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)
_DENOISING_SIGMA_PIXELS = 1.0


def register_by_flow(frames: Frames, reference: object, options: Options, progress: Progress | None) -> Aligned:
    """The paper's registration: unregularized optical flow at full resolution.

    The paper's reference is a mean of distorted frames, and so is blurrier than the stabilized ones. Optical flow would
    stretch their edges to match it, so it is estimated on copies of them that are blurred alike.
    """
    target = _reference_guide(frames, reference, frames.frame_size, progress)
    estimate_flow = make_flow_estimator(target, options.flow)
    sigma = 0.0
    if reference is not None:
        sigma = estimate_relative_blur(mean_guide_image(frames, frames.frame_size, progress), target)

    def estimate(index: int) -> Array:
        moving = guide_image(frames, index).fill_from(target)
        if sigma:
            moving = gaussian_blur(moving, sigma)
        return downscale_by(estimate_flow(moving), FLOW_CELL_PIXELS)

    return apply_fields(frames, estimate_fields(frames, estimate, progress, "Registering"), options, progress)


def estimate_relative_blur(sharp: Array, blurred: Array) -> float:
    """The sigma, in pixels, of the Gaussian that makes one (Y, X) image of a scene as smooth as another; or else 0.

    Smoothness is gradient energy over variance, which depends neither on the images' alignment nor on their contrast.
    """

    def roughness(image: Array) -> float:
        denoised = gaussian_blur(image, _DENOISING_SIGMA_PIXELS)
        return float(np.mean(np.square(gradients(denoised))) / (denoised.var() + TINY))

    wanted = roughness(blurred)
    mismatches = [
        abs(roughness(gaussian_blur(sharp, sigma) if sigma else sharp) - wanted) for sigma in _BLUR_SIGMAS_PIXELS
    ]
    return _BLUR_SIGMAS_PIXELS[int(np.argmin(mismatches))]


def register_adaptively(frames: Frames, reference: object, options: Options, progress: Progress | None) -> Aligned:
    """Fit thin-plate fields by Gauss-Newton steps, one octave finer than stabilization if the detail allows it."""
    flow_size = current_flow_size(frames)
    grid = field_grid(flow_size)
    fine_size = min(frames.frame_size, (2 * flow_size[0], 2 * flow_size[1]))
    target = _reference_guide(frames, reference, fine_size, progress)
    has_fine_detail = _has_fine_detail(target, frames)

    if reference is None and frames.motion:
        if not has_fine_detail:
            # The frames were stabilized on all the detail that they have, and a second fit would only follow noise.
            return leave_unaligned(frames)
        return apply_fields(frames, _fit_thin_plate(frames, target, grid, progress), options, progress)

    # The fit converges within about a pixel, so frames not yet stabilized to this reference need optical flow first.
    if not has_fine_detail:
        target = resize(target, flow_size)
    registration = make_dense_registration(
        resize(target, flow_size), REFERENCE_FRAMES, frames, options.flow, progress, accurate=True
    )
    coarse = estimate_fields(frames, lambda index: registration.estimate_frame(frames, index), progress, "Aligning")
    fine = _fit_thin_plate(frames.warp(coarse), target, grid, progress)
    return apply_fields(frames, coarse.then(fine), options, progress)


def _reference_guide(frames: Frames, reference: object, size: Size, progress: Progress | None) -> Array:
    """The user's reference image, or else the frames' mean, as a guide image of `size`."""
    if reference is None:
        return mean_guide_image(frames, size, progress)
    image, _ = as_image(reference, "the reference")
    require_same_size(frames.frame_size, spatial_size(image), "reference")
    gray = frames.source.grayscale(inpaint_nearest(image, finite_pixel_mask(image)))
    return resize(frames.analysis.normalize(gray), size)


def _has_fine_detail(target: Array, frames: Frames) -> bool:
    """Whether the target's highest octave shows motion, as that of a faint scene may but an oversampled one cannot."""
    scale = frames.analysis.scale
    noise_power = BAND_PASS_NOISE_GAIN * scale.noise**2 * target.size / np.prod(frames.frame_size)
    local_power = gaussian_blur(band_pass(target) ** 2, 6)
    signal_power = np.percentile(local_power[::4, ::4], 75) - noise_power / min(len(frames), REFERENCE_FRAMES)
    return bool(scale.binning <= 2 or signal_power > _MIN_SIGNAL_TO_NOISE_POWER * noise_power)


def _fit_thin_plate(frames: Frames, target: Array, grid: Size, progress: Progress | None) -> Fields:
    if frames.analysis.strategy is MotionStrategy.SPARSE_ACTIVITY:
        return zero_fields(frames)
    probes, size = probe_images(frames, target), spatial_size(target)
    thin_plate = ThinPlateRegistration(target, grid, probes, min(len(frames), REFERENCE_FRAMES))
    shrinkage = estimate_motion_shrinkage(thin_plate.fit, target, probes, progress)
    if not shrinkage:
        return zero_fields(frames)
    scale = shrinkage * pixels_per_cell(size, frames.frame_size)

    def estimate(index: int) -> Array:
        return scale * thin_plate.fit(guide_image(frames, index, size).fill_from(target))

    return estimate_fields(frames, estimate, progress, "Registering")
