"""Other methods, for (T, Y, X) float32 frames from 0 to 1.

They are written from their descriptions and are not their authors' code, whose results may differ.
"""

import cv2
import numpy as np
from scipy import fft, ndimage

from napari_turbulence.base.parallel import each
from napari_turbulence.numerics.images import spread_out
from napari_turbulence.numerics.motion.flow import flow_to
from napari_turbulence.numerics.motion.warping import invert, pull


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
