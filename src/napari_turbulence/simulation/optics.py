"""Short exposures through one Kolmogorov layer.

Each part of the picture looks through its own patch of a phase screen. The patch's mean slope moves that
part, and the rest of its phase blurs it. Lengths on the screen are in pupil diameters, phases in radians.
"""

from functools import cache

import cv2
import numpy as np

from ..numerics.images import Array, per_channel, size_of
from ..numerics.motion.warping import pull

PUPIL = 24
# Two points this many pixels apart look through patches that just touch.
_PIXELS_PER_DIAMETER = 48


def tilt_variance(d_over_r0: float) -> float:
    """Of the angle of arrival along one axis, in (wavelength / D) squared (Noll 1976)."""
    return 0.182 * d_over_r0 ** (5 / 3)


@cache
def pupil() -> tuple[Array, Array]:
    """The aperture, and each sample's (y, x) from its centre in diameters."""
    place = (np.indices((PUPIL, PUPIL)) - (PUPIL - 1) / 2) / PUPIL
    return np.hypot(*place) <= 0.5, place


@cache
def _spectra(side: int) -> tuple[Array, Array]:
    """The screen's amplitude spectrum at D/r0 = 1, and the filters that give each patch's tilt."""
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side, 1 / PUPIL)] * 2))
    frequency[0, 0] = np.inf
    aperture, place = pupil()
    slopes = place * aperture / (place[0][aperture] ** 2).sum() / (2 * np.pi)
    return np.sqrt(0.0229 * frequency ** (-11 / 3)) * PUPIL / side, np.fft.fft2(slopes, (side, side)).conj()


def phase_screen(side: int, d_over_r0: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """A periodic screen, and the tilt in wavelength / D of the patch whose corner is at each of its samples."""
    amplitude, slopes = _spectra(side)
    spectrum = amplitude * d_over_r0 ** (5 / 6) * np.fft.fft2(rng.standard_normal((side, side))) * side
    # Eddies larger than the screen tilt all patches alike; they supply the variance that it lacks.
    lacking = tilt_variance(1) - np.sum(np.abs(amplitude * slopes[0]) ** 2)
    common = rng.normal(0, np.sqrt(max(lacking, 0)) * d_over_r0 ** (5 / 6), (2, 1, 1))
    return np.fft.ifft2(spectrum).real, np.moveaxis(np.fft.ifft2(spectrum * slopes).real + common, 0, -1)


def without_tilt(phase: Array) -> Array:
    aperture, place = pupil()
    for mode in (aperture * 1.0, *(place * aperture)):
        phase = phase - mode * (phase * mode).sum() / (mode**2).sum()
    return phase * aperture


def point_spread(phase: Array, sampling: float) -> Array:
    """The PSF of one patch, with `sampling` pixels per wavelength / D."""
    reach = int(PUPIL * sampling / 3)
    angles = np.arange(-reach, reach + 1) / sampling
    transform = np.exp(-2j * np.pi * np.outer(angles, pupil()[1][0, :, 0]))
    psf = np.abs(transform @ (pupil()[0] * np.exp(1j * without_tilt(phase))) @ transform.T) ** 2
    return (psf / psf.sum()).astype(np.float32)


def optics_frame(image: Array, d_over_r0: float, sampling: float, rng: np.random.Generator) -> tuple[Array, Array]:
    height, width = size_of(image)
    per_pixel = PUPIL / _PIXELS_PER_DIAMETER
    side = cv2.getOptimalDFTSize(int(max(height, width) * per_pixel) + 4 * PUPIL)
    screen, tilt = phase_screen(side, d_over_r0, rng)
    blurred = np.zeros_like(image)
    step = _PIXELS_PER_DIAMETER
    for y in range(0, height + step, step):
        for x in range(0, width + step, step):
            top, left = round(y * per_pixel), round(x * per_pixel)
            _add_tile(blurred, image, point_spread(screen[top : top + PUPIL, left : left + PUPIL], sampling), y, x)
    rows, columns = np.indices((height, width), np.float32) * np.float32(per_pixel)
    field = cv2.remap((tilt * sampling).astype(np.float32), columns, rows, cv2.INTER_LINEAR)
    return pull(blurred, field), field


def _add_tile(total: Array, image: Array, psf: Array, y: int, x: int) -> None:
    """Add the picture around (y, x) as `psf` blurs it, fading linearly towards the next tiles."""
    reach = _PIXELS_PER_DIAMETER + len(psf) // 2
    window = tuple(
        slice(max(at - reach, 0), min(at + reach, extent)) for at, extent in zip((y, x), image.shape, strict=False)
    )
    fades = (
        np.maximum(1 - np.abs(np.r_[part] - at) / _PIXELS_PER_DIAMETER, 0)
        for part, at in zip(window, (y, x), strict=True)
    )
    fade = per_channel(np.outer(*fades).astype(np.float32), image)
    total[window] += fade * cv2.filter2D(image[window], -1, psf[::-1, ::-1].copy(), borderType=cv2.BORDER_REFLECT)
