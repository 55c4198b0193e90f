"""Places that cannot have come through the measured blur: burnt-in text, a seam, a glint that flickers."""

import numpy as np

from ...base.parallel import thread_count
from ..images import Array, blur, joined_to, size_of
from ..photometry import point_sources
from .transfer import Transfer

# Detail counts as blocked fully below the first share of its contrast, and not at all above the second.
_BLOCKED = (0.05, 0.1)
# It is too strong at this share of the picture's range, this many times its usual strength, and this many times what
# a point of light as high as that range would leave. Simulated glints reach 1.8, as the blur is inexact.
_VISIBLE, _UNUSUAL, _BEYOND_A_POINT = 0.04, 8.0, 2.25
# Such a place reaches as far as any channel has this share of that strength.
_FRINGE = 0.5
# Pixels over which the detail is pooled, which thins a point's and not a line of text's.
_POOL = 8


def unblurred_places(planes: Array, transfer: Transfer) -> Array:
    """For (C, Y, X). Deconvolving them would draw rings of many times their contrast."""
    picture, kernel = planes.mean(axis=0), transfer.kernel()
    point = _blocked_detail(np.pad(kernel, 4 * _POOL), transfer).max() / kernel.max()
    strength = _blocked_detail(picture, transfer)
    most = max(np.ptp(picture) * max(_VISIBLE, _BEYOND_A_POINT * point), _UNUSUAL * np.median(strength[::4, ::4]))
    if strength.max() <= most:
        return np.zeros(size_of(picture), bool)
    # Coloured text may be as bright as some of what lies behind it.
    in_any_colour = np.max([_blocked_detail(plane, transfer) for plane in planes], axis=0)
    return joined_to(strength > most, in_any_colour > _FRINGE * most, _POOL) & ~point_sources(picture)


def _blocked_detail(picture: Array, transfer: Transfer) -> Array:
    """Its RMS around each place."""
    from scipy import fft

    rows, columns = (np.arange(extent, dtype=np.float32) / (2 * extent) for extent in picture.shape)
    passed = transfer.tabled(np.hypot(rows[:, None], columns))
    blocked = np.clip((_BLOCKED[1] - passed) / (_BLOCKED[1] - _BLOCKED[0]), 0, 1)
    spectrum = fft.dctn(picture, workers=thread_count()) * blocked
    return np.sqrt(blur(fft.idctn(spectrum, workers=thread_count(), overwrite_x=True) ** 2, _POOL))
