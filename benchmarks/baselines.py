"""Baseline restoration methods. Each takes (T, Y, X) float32 frames from 0 to 1, and returns one (Y, X) image.

They are written from their descriptions and are not their authors' code, whose results may differ.
"""

import cv2
import numpy as np
from bspline import BSplineRegistration
from scipy import fft, ndimage

import napari_turbulence as nt
from napari_turbulence.base.parallel import parallel_map
from napari_turbulence.numerics.filters import gaussian_blur
from napari_turbulence.numerics.fusion.rpca import robust_pca
from napari_turbulence.numerics.images import evenly_spaced_indices
from napari_turbulence.numerics.motion.flow import make_flow_estimator
from napari_turbulence.numerics.motion.warping import invert_field, warp_image
from napari_turbulence.numerics.robust import estimate_noise_sigma

# Lucky regions: the window of the local image quality metric.
_QUALITY_SIGMA_PIXELS = 6
# Centroid: the number of frames that are moved to their centroid and averaged.
_CENTROID_FRAMES = 7
# Sobolev gradient flow: the gradient energy to reach over that of the input, the time step and the number of steps,
# and one step of diffusion in time.
_TARGET_ENERGY_RATIO = 1.5
_SOBOLEV_TIME_STEP = 0.15
_SOBOLEV_ITERATIONS = 20
_TEMPORAL_KERNEL = (0.1, 0.8, 0.1)
# Two-stage: a narrower blur is skipped.
_MIN_BLUR_SIGMA_PIXELS = 0.3
# Patch fusion: the RMS difference, beyond noise, at which a patch's weight falls to 1 / e.
_PATCH_BANDWIDTH = 0.05


def temporal_mean(frames: np.ndarray) -> np.ndarray:
    """Average the frames without alignment."""
    return frames.mean(axis=0)


def best_frame(frames: np.ndarray) -> np.ndarray:
    """Select the sharpest frame, by the variance of its Laplacian of Gaussian."""

    def sharpness(frame: np.ndarray) -> float:
        return cv2.Laplacian(cv2.GaussianBlur(frame, (0, 0), 1), cv2.CV_32F).var()

    return max(frames, key=sharpness)


def lucky_regions(frames: np.ndarray) -> np.ndarray:
    """Lucky-region fusion, after Aubailly et al.

    Each frame is blended in wherever its local gradient magnitude exceeds that of the image fused so far.
    """

    def local_quality(image: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(np.hypot(*np.gradient(image)), _QUALITY_SIGMA_PIXELS)

    fused = frames.mean(axis=0)
    for frame in frames:
        frame_quality = local_quality(frame)
        weight = np.maximum(frame_quality - local_quality(fused), 0) / (frame_quality + 1e-6)
        fused += weight * (frame - fused)
    return fused


def centroid(frames: np.ndarray) -> np.ndarray:
    """The centroid method, after Meinhardt-Llopis and Micheli.

    A few frames are each warped by their mean optical flow to all frames, and then averaged.
    """

    def warp_to_centroid(frame: np.ndarray) -> np.ndarray:
        mean_flow = sum(parallel_map(make_flow_estimator(frame), frames)) / len(frames)
        return warp_image(frame, invert_field(mean_flow, frame.shape))

    selected = frames[evenly_spaced_indices(len(frames), _CENTROID_FRAMES)]
    return np.mean([warp_to_centroid(frame) for frame in selected], axis=0)


def sobolev_gradient_laplacian(frames: np.ndarray) -> np.ndarray:
    """The Sobolev gradient-Laplacian method, after Lou et al.

    Sobolev gradient flow sharpens each frame, while diffusion in time stabilizes the video. Both are computed on the
    frames' discrete cosine transforms, in which the Laplacian is diagonal. The result is that video's mean.
    """
    along_y, along_x = (4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / (2 * n)) ** 2 for n in frames.shape[1:])
    laplacian = along_y[:, None] + along_x

    def gradient_energy(spectra: np.ndarray) -> np.ndarray:
        return (laplacian * spectra**2).sum(axis=(1, 2), keepdims=True)

    spectra = fft.dctn(frames, axes=(1, 2), norm="ortho")
    target_energy = _TARGET_ENERGY_RATIO * gradient_energy(spectra)
    for _ in range(_SOBOLEV_ITERATIONS):
        deficit = 1 - gradient_energy(spectra) / target_energy
        spectra += _SOBOLEV_TIME_STEP * deficit * laplacian / (1 + laplacian) * spectra
        spectra = ndimage.convolve1d(spectra, _TEMPORAL_KERNEL, axis=0)
    return fft.idctn(spectra.mean(axis=0), norm="ortho")


def two_stage(frames: np.ndarray, num_iter: int = 5) -> np.ndarray:
    """The two-stage method, after Oreifej et al.: iterative registration to the mean, then robust PCA.

    The mean is blurred by the motion, so each frame is blurred to match before it is registered. The blur's sigma is
    the standard deviation of the previous iteration's displacements.
    """
    sigma = 0.0
    for _ in range(num_iter):
        registration = BSplineRegistration(frames.mean(axis=0))
        blurred = [gaussian_blur(frame, sigma) for frame in frames] if sigma > _MIN_BLUR_SIGMA_PIXELS else frames
        fields = np.array(list(parallel_map(registration.estimate_field, blurred)))
        frames = np.array([warp_image(frame, field) for frame, field in zip(frames, fields, strict=True)])
        sigma = float(fields.std(axis=0).mean())
    low_rank, _ = robust_pca(frames.reshape(len(frames), -1))
    return low_rank.mean(axis=0).reshape(frames.shape[1:])


def near_diffraction_limited(frames: np.ndarray) -> np.ndarray:
    """Near-diffraction-limited reconstruction, after Zhu and Milanfar.

    Symmetric B-spline registration is followed by `fuse_sharpest_patches` and Shan et al.'s blind deconvolution.
    """
    registration = BSplineRegistration(frames.mean(axis=0))

    def register(frame: np.ndarray) -> np.ndarray:
        return warp_image(frame, registration.estimate_field(frame, symmetric=True))

    registered = np.array(list(parallel_map(register, frames)))
    return nt.deblur(fuse_sharpest_patches(registered), deconvolution="shan").image


def fuse_sharpest_patches(frames: np.ndarray, patch_side: int = 9) -> np.ndarray:
    """Fuse registered frames by temporal kernel regression.

    At each pixel, the frames are weighted by the similarity of their patch to the patch with the highest variance.
    """

    def patch_mean(image: np.ndarray) -> np.ndarray:
        return cv2.blur(image, (patch_side, patch_side))

    mean = frames.mean(axis=0)
    variances = np.array([patch_mean(frame**2) - patch_mean(frame) ** 2 for frame in frames])
    # A misregistered edge raises the variance too, so a patch whose coarse structure deviates from the mean by more
    # than usual is no candidate.
    deviations = np.array([patch_mean(gaussian_blur(frame - mean, 2) ** 2) for frame in frames])
    is_candidate = deviations <= np.median(deviations, axis=0) + (2 / 255) ** 2
    sharpest_index = np.argmax(np.where(is_candidate, variances, -1), axis=0)

    squared_distances = np.empty_like(frames)
    for index in np.unique(sharpest_index):
        mask = sharpest_index == index
        squared_distances[:, mask] = [patch_mean((frame - frames[index]) ** 2)[mask] for frame in frames]
    noise_sigma = max(np.median([estimate_noise_sigma(frame) for frame in frames]), 1 / 255)
    weights = np.exp(-np.maximum(squared_distances - 2 * noise_sigma**2, 0) / _PATCH_BANDWIDTH**2)
    return (weights * frames).sum(axis=0) / weights.sum(axis=0)
