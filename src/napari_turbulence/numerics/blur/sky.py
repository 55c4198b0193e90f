"""Constraints on a dark sky background in deconvolution: a lower bound on the intensity, and ringing suppression."""

import cv2
import numpy as np

from ..filters import gaussian_blur
from ..images import TINY, Array, downscale_by

# Beside a planet, what is darker than this share of it is sky: surely, and possibly.
_SKY_SHARE = (0.15, 0.3)
# The share of the image's range by which a sky may vary.
_LEVEL = 0.02
# Sky is judged against no less than this share of the range, since a star rings far out.
_DIMMEST = 0.05


def sky_lower_bound(image: Array, padded: Array, noise: Array) -> Array | None:
    """Estimate a lower bound for the deconvolved image, just below the sky background.

    Parameters
    ----------
    image : (C, Y, X) array
        The blurred image, scaled to about 0 to 1.
    padded : (C, Y', X') array
        The same image with its padding.
    noise : array
        A sample that is distributed like the image's noise.

    Returns
    -------
    (C, Y', X') array or None
        None unless the darkest tenth of the image is a uniform background.
    """
    thin = image[:, ::3, ::3].reshape(len(image), -1)
    darkest, dark = np.percentile(thin, (1, 10), axis=1)
    if ((dark - darkest) > 0.02 + 3 * noise.std()).any():
        return None
    level, dark = (part.astype(np.float32)[:, None, None] for part in (2 * darkest - dark, dark))
    # A dark mark on a plain background is no ring, and has room to deepen.
    return np.minimum(level, dark + 3 * (np.array([gaussian_blur(plane, 2) for plane in padded]) - dark))


def suppress_sky_ringing(sharp: Array, blurred: Array, mtf: Array, noise: float) -> Array:
    """Replace the ringing in the sky around bright objects by an attenuated copy of the blurred sky.

    The sky may lose the halo around a planet, but gains no structure that the blurred image has no trace of.

    Parameters
    ----------
    sharp, blurred : (C, Y, X) array
        The image after and before deconvolution, scaled to about 0 to 1.
    mtf : 1-D array
        The modulation transfer function along one axis, evenly sampled from 0 to the Nyquist frequency.
    noise : float
        The standard deviation of the noise in `blurred`.

    Returns
    -------
    (C, Y, X) array
        `sharp` itself if the blur is slight or there is no uniform sky.
    """
    period = len(mtf) / max(int(np.argmax(mtf < 0.25)), 1)
    side = int(2 * period) | 1
    binned = [downscale_by(plane, 6) for plane in blurred]
    darkest, sky, dark = np.percentile(binned, (2, 5, 15), axis=(1, 2)).astype(np.float32)
    # In noise, the dim parts of any scene pass for sky pixel by pixel, but they are not level.
    if mtf.min() >= 0.25 or side > min(blurred.shape[1:]) or (dark - darkest).max() > _LEVEL:
        return sharp
    sky = sky[:, None, None]
    before = blurred - sky
    after = np.maximum(sharp - sky, np.minimum(before, 0))
    light = gaussian_blur(before.mean(axis=0), max(period / 8, 0.8))
    # Far from anything bright, it is noise that would be sharpened.
    brightest = np.maximum(cv2.dilate(light, np.ones((5 * side, 5 * side), np.uint8)), max(10 * noise, _DIMMEST))
    share = np.maximum(light / 1.5, gaussian_blur(after.mean(axis=0), max(period / 8, 0.8))) / (brightest + TINY)
    # A moon or a star has a trace, and is sharpened like anything else.
    traces = cv2.morphologyEx(light, cv2.MORPH_TOPHAT, np.ones((side, side), np.uint8))
    is_source = cv2.dilate((traces > 0.01 + 3 * noise).astype(np.float32), np.ones((side // 2 | 1,) * 2, np.uint8))
    is_source *= traces > 0.25 * light
    zone = np.interp(share, _SKY_SHARE, (1, 0)).astype(np.float32)
    zone *= 1 - np.minimum(2 * gaussian_blur(is_source, 1), 1)
    for glow, left in zip(before, after, strict=True):
        doubt = np.float32(0.3 * noise + 1e-6)
        kept = np.clip(
            (gaussian_blur(zone * left, period) + doubt) / (np.abs(gaussian_blur(zone * glow, period)) + doubt), 0, 1
        )
        left += zone * (kept * glow - left)
    return after + sky
