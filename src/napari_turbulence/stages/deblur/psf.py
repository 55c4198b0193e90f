"""Validation and measurement of a point-spread function (PSF)."""

from typing import Any

import numpy as np

from ...base.errors import InputError
from ...numerics.images import Array, Size, luminance
from ...stacks.layout import as_image


def validate_psf(psf: Any, image_size: Size) -> Array:
    """Return a user's PSF as a non-negative float32 (Y, X) array that sums to 1, or raise `InputError`."""
    kernel = luminance(as_image(psf, "the PSF")[0])
    if kernel.shape[0] > image_size[0] or kernel.shape[1] > image_size[1]:
        raise InputError(f"the PSF, shaped {kernel.shape}, is larger than the image")
    if not np.isfinite(kernel).all() or kernel.sum() <= 0:
        raise InputError("the PSF must be finite and have a positive sum")
    kernel = np.maximum(kernel, 0)
    return kernel / kernel.sum()


def half_flux_diameter(psf: Array) -> float:
    """The diameter, in pixels, of the circle about ``shape // 2`` that encloses half of a normalized PSF's flux."""
    offsets = np.indices(psf.shape) - np.array(psf.shape)[:, None, None] // 2
    outwards = np.argsort(np.hypot(*offsets), axis=None, kind="stable")
    enclosed_flux = np.cumsum([0, *psf.ravel()[outwards]])
    area = np.interp(0.5, enclosed_flux, np.arange(psf.size + 1))
    return float(2 * np.sqrt(area / np.pi))
