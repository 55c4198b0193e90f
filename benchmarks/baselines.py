"""Other methods, for (T, Y, X) float32 frames from 0 to 1.

They are written from their descriptions and are not their authors' code, whose results may differ.
"""

import cv2
import numpy as np
from bspline import Registration
from scipy import fft, ndimage

import napari_turbulence as nt
from napari_turbulence.base.parallel import each
from napari_turbulence.numerics.fusion.rpca import rpca
from napari_turbulence.numerics.images import blur, noise_level, spread_out
from napari_turbulence.numerics.motion.flow import flow_to
from napari_turbulence.numerics.motion.warping import invert, pull

# The RMS difference, beyond noise, at which a patch's weight falls to 1 / e.
_LIKENESS = 0.05


def temporal_mean(frames: np.ndarray) -> np.ndarray:
    return frames.mean(axis=0)


def best_frame(frames: np.ndarray) -> np.ndarray:
    """The sharpest, as it can be told without the truth."""
    return max(frames, key=lambda frame: cv2.Laplacian(cv2.GaussianBlur(frame, (0, 0), 1), cv2.CV_32F).var())


def lucky_regions(frames: np.ndarray) -> np.ndarray:
    """After Aubailly et al.: each frame is blended in wherever its local gradient beats the picture's so far."""

    def quality(picture: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(np.hypot(*np.gradient(picture)), 6)

    fused = frames.mean(axis=0)
    for frame in frames:
        theirs = quality(frame)
        fused += np.maximum(theirs - quality(fused), 0) / (theirs + 1e-6) * (frame - fused)
    return fused


def centroid(frames: np.ndarray) -> np.ndarray:
    """After Meinhardt-Llopis and Micheli: the mean of seven frames, each moved by its mean flow to all frames."""

    def centred(frame: np.ndarray) -> np.ndarray:
        mean_flow = sum(each(flow_to(frame), frames)) / len(frames)
        return pull(frame, invert(mean_flow, frame.shape))

    return np.mean([centred(frame) for frame in frames[spread_out(len(frames), 7)]], axis=0)


def sobolev_gradient_laplacian(frames: np.ndarray) -> np.ndarray:
    """After Lou et al.: Sobolev gradient flow sharpens each frame while diffusion in time steadies them.

    Both are diagonal in the cosine basis. The picture is the mean of the resulting video.
    """
    rows, columns = (4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / (2 * n)) ** 2 for n in frames.shape[1:])
    laplacian = rows[:, None] + columns
    video = fft.dctn(frames, axes=(1, 2), norm="ortho")
    wanted = 1.5 * (laplacian * video**2).sum(axis=(1, 2), keepdims=True)
    for _ in range(20):
        lacking = 1 - (laplacian * video**2).sum(axis=(1, 2), keepdims=True) / wanted
        video += 0.15 * lacking * laplacian / (1 + laplacian) * video
        video = ndimage.convolve1d(video, [0.1, 0.8, 0.1], axis=0)
    return fft.idctn(video.mean(axis=0), norm="ortho")


def two_stage(frames: np.ndarray, rounds: int = 5) -> np.ndarray:
    """After Oreifej et al.: register to the mean again and again, then take the low-rank part of the frames.

    The mean is blurred by the motion, so each frame is blurred alike, by the motion's spread, before it is matched.
    """
    spread = 0.0
    for _ in range(rounds):
        copies = [blur(frame, spread) for frame in frames] if spread > 0.3 else frames
        fields = np.array(list(each(Registration(frames.mean(axis=0)).field, copies)))
        frames, spread = np.array(list(map(pull, frames, fields))), float(fields.std(axis=0).mean())
    return rpca(frames.reshape(len(frames), -1))[0].mean(axis=0).reshape(frames.shape[1:])


def near_diffraction_limited(frames: np.ndarray) -> np.ndarray:
    """After Zhu and Milanfar: symmetric B-spline registration, `sharpest_patches`, and Shan's blind deconvolution."""
    registration = Registration(frames.mean(axis=0))
    registered = np.array(list(each(lambda frame: pull(frame, registration.field(frame, symmetric=True)), frames)))
    return nt.deblur(sharpest_patches(registered), deconvolution="shan").image


def sharpest_patches(frames: np.ndarray, side: int = 9) -> np.ndarray:
    """At each pixel, the frames' mean weighted by their patches' likeness to the patch with the most variance."""

    def in_patches(picture: np.ndarray) -> np.ndarray:
        return cv2.blur(picture, (side, side))

    mean = frames.mean(axis=0)
    variances = np.array([in_patches(frame**2) - in_patches(frame) ** 2 for frame in frames])
    # A misplaced edge raises the variance too, so patches whose outline strays more than usual are no candidates.
    outlines = np.array([in_patches(blur(frame - mean, 2) ** 2) for frame in frames])
    best = np.argmax(np.where(outlines <= np.median(outlines, axis=0) + (2 / 255) ** 2, variances, -1), axis=0)
    noise = max(np.median([noise_level(frame) for frame in frames]), 1 / 255)
    distances = np.empty_like(frames)
    for number in np.unique(best):
        where = best == number
        distances[:, where] = [in_patches((frame - frames[number]) ** 2)[where] for frame in frames]
    weights = np.exp(-np.maximum(distances - 2 * noise**2, 0) / _LIKENESS**2)
    return (weights * frames).sum(axis=0) / weights.sum(axis=0)
