"""Detection of regions that are too sharp to have passed the estimated blur: burnt-in text, a seam, a flickering glint.

They are found by their energy in the stopband of the modulation transfer function (MTF).
"""

import numpy as np

from ...base.parallel import thread_count
from ..filters import gaussian_blur
from ..images import Array, spatial_size
from ..masks import hysteresis_mask
from ..photometry import point_source_mask
from .mtf import RadialMTF

# Detail counts as blocked fully below the first share of its contrast, and not at all above the second.
_BLOCKED = (0.05, 0.1)
# It is too strong at this share of the image's range, this many times its usual strength, and this many times what
# a point of light as high as that range would leave. Simulated glints reach 1.8, as the blur is inexact.
_VISIBLE, _UNUSUAL, _BEYOND_A_POINT = 0.04, 8.0, 2.25
# Such a place reaches as far as any channel has this share of that strength.
_FRINGE = 0.5
# Pixels over which the detail is pooled, which thins a point's and not a line of text's.
_POOL = 8


def detect_unblurred_regions(planes: Array, mtf: RadialMTF) -> Array:
    """Mask the regions with far more fine detail than the blur transmits.

    Deconvolving them would cause ringing of many times their contrast. Point sources are never masked.

    Parameters
    ----------
    planes : (C, Y, X) float32 array
        The blurred image.
    mtf : RadialMTF
        Its estimated blur.

    Returns
    -------
    (Y, X) bool array
    """
    image, kernel = planes.mean(axis=0), mtf.psf()
    point = _blocked_detail(np.pad(kernel, 4 * _POOL), mtf).max() / kernel.max()
    strength = _blocked_detail(image, mtf)
    most = max(np.ptp(image) * max(_VISIBLE, _BEYOND_A_POINT * point), _UNUSUAL * np.median(strength[::4, ::4]))
    if strength.max() <= most:
        return np.zeros(spatial_size(image), bool)
    # Coloured text may be as bright as some of what lies behind it.
    in_any_colour = np.max([_blocked_detail(plane, mtf) for plane in planes], axis=0)
    return hysteresis_mask(strength > most, in_any_colour > _FRINGE * most, _POOL) & ~point_source_mask(image)


def _blocked_detail(image: Array, mtf: RadialMTF) -> Array:
    """Return the local RMS of the image's content in the MTF's stopband."""
    from scipy import fft

    rows, columns = (np.arange(extent, dtype=np.float32) / (2 * extent) for extent in image.shape)
    passed = mtf.lookup(np.hypot(rows[:, None], columns))
    blocked = np.clip((_BLOCKED[1] - passed) / (_BLOCKED[1] - _BLOCKED[0]), 0, 1)
    spectrum = fft.dctn(image, workers=thread_count()) * blocked
    return np.sqrt(gaussian_blur(fft.idctn(spectrum, workers=thread_count(), overwrite_x=True) ** 2, _POOL))
