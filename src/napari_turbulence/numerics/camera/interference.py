"""Stripes and bands that lie across whole frames, at another place in each."""

import cv2
import numpy as np

from ..images import TINY, Array, resize, size_of

# A frequency is interference if it varies this many times more than those around it.
_NARROW = 8.0
# Without it, most places must keep no more than this share of their variance.
_CALMER = 0.9


def find_interference(frames: Array) -> Array | None:
    """Which coefficients of the cosine transform hold it, in frames that are aligned; None if none do.

    Stripes keep their phase across the frame, so their lines in the spectrum are narrower than the scene's, and
    they change it between frames, so they leave little in the mean.
    """
    from scipy import fft

    if len(frames) < 6 or min(frames.shape[1:]) < 24:
        return None
    spectra = fft.dctn(frames, axes=(1, 2), norm="ortho")
    variance, steady = spectra.var(axis=0), cv2.dilate(spectra.mean(axis=0) ** 2, np.ones((3, 3), np.uint8))
    # OpenCV's wide median takes only bytes.
    logarithm = np.log(variance / (variance.max() + TINY**2) + 1e-11)
    # Mirrored, since level bands lie along the spectrum's very edge.
    coded = np.pad((255 + 10 * logarithm).clip(0, 255).astype(np.uint8), 4, mode="reflect")
    around = cv2.medianBlur(coded, 9)[4:-4, 4:-4] / np.float32(10) - 25.5
    # Few frames give a rough variance.
    stands_out = logarithm - around > np.log(_NARROW * (1 + 12 / len(frames)))
    # A change of brightness or shading is no stripe.
    stands_out[:3, :3] = False
    sure = stands_out & (variance > 2 * steady)
    # One torn frame is no interference.
    if (
        np.percentile(np.sum((spectra[:, sure] - np.median(spectra[:, sure], axis=0)) ** 2, axis=1), 88)
        < 0.02 * variance.sum()
    ):
        return None
    _, parts = cv2.connectedComponents(stands_out.view(np.uint8))
    lines = np.isin(parts, parts[sure])
    # Something that passes also has lines of its own, but removing them stirs up the rest of the picture.
    calmed = fft.idctn(spectra * ~lines, axes=(1, 2), norm="ortho")
    return lines if np.mean(calmed.var(axis=0) < _CALMER * frames.var(axis=0)) > 0.5 else None


def without_interference(plane: Array, lines: Array) -> Array:
    """`plane` may be larger or smaller than the frames that `lines` were found in."""
    from scipy import fft

    copy = resize(plane, min(size_of(plane), size_of(lines)))
    height, width = size_of(copy)
    stripes = fft.idctn(fft.dctn(copy) * lines[:height, :width])
    if copy.shape != plane.shape:
        stripes = cv2.resize(stripes, plane.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return plane - stripes
