"""The blur left in a fused picture: `seeing`'s physical model, or where the frames do not bear that out, a careful
estimate from three other kinds of evidence.

1. Turbulence blurs each frame by a different amount, so how the frames' contrast varies with spatial
   frequency has the shape of the blur itself, long tail included.
2. If that variation levels off, as it does behind an aperture, the picture's spectrum shows the aperture's
   diffraction limit.
3. Edges that are still softer than in a sharp photograph show a blur that all frames share.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.parallel import each
from ..images import TINY, Array, Size, shrink
from ..spectra import cubic_transfer, radial_frequency, ring_means, tapered_spectrum
from .aperture import diffraction
from .edges import bell, edge_blur, overstated_share
from .seeing import Seeing

_RING_EDGES = np.array([0.02, 0.05, 0.075, 0.105, 0.14, 0.18, 0.23, 0.29])
_TILE = 64
_STEPS = 4096
# The share of the physical blur that edges may contradict before it is doubted, and at which it is given up.
_OVERSTATED = (0.03, 0.15)
# Samples cover the finer grid unevenly, so what a pixel and its drop let through less of than this is not restored.
_LEAST_SAMPLED = 0.4
# Cycles per raw pixel beyond which that unevenness mirrors the scene's strong low frequencies, by a chance amount.
_MIRRORED = 0.7
# Frames worth drizzling level off at a higher frequency, but beyond this factor the rings cannot show that they do.
_FURTHEST_KNEE = 1.4
# The mean attenuation over its spread between frames: an empirical ratio, from simulations.
_DEPTH_PER_SPREAD = 2.15
# `edge_blur` finds up to this much in photographs that are sharp.
_SHARP_EDGE = 0.55
# Some of a wide edge's softness is the scene's own, such as limb darkening, and removing that would ring.
_EDGE_WIDTHS, _SHARE_THAT_IS_BLUR = (1.2, 2.2), (1.0, 0.8)


@dataclass(frozen=True)
class Blur:
    """A transfer function. Frequencies are in cycles per pixel."""

    #: Turbulence attenuates by ``exp(-depth * f^2 / (f^2 + knee^2))``: a core on a halo.
    depth: float = 0.0
    knee: float = 1.0
    #: One over the diffraction cut-off, in pixels, and how far the evidence supports it (0 to 1).
    resolution: float = 0.0
    aperture: float = 0.0
    #: Of the `bell` that all frames share.
    sigma: float = 0.0
    tail: float = 2.0
    #: All of the above are in pixels of a copy binned by this much.
    binning: int = 1
    #: What the speckles show. It replaces the above as far as it is trusted.
    seeing: Seeing | None = None
    #: What Fuse itself added, in the picture's pixels: a Gaussian drop if it drizzled, and the size of a raw pixel.
    drop: float = 0.0
    pixel: float = 1.0

    @property
    def is_known(self) -> bool:
        return bool(self.seeing and self.seeing.trust == 1)

    def transfer(self, frequency: Array) -> Array:
        """Around a ring."""
        binned = frequency * self.binning
        response = np.exp(-self.depth * binned**2 / (binned**2 + self.knee**2)) * bell(binned, self.sigma, self.tail)
        response = response * diffraction(binned * self.resolution) ** self.aperture
        if self.seeing:
            measured = self.seeing.transfer(frequency) * (1 if self.drop else cubic_transfer(frequency))
            response = response ** (1 - self.seeing.trust) * measured**self.seeing.trust
        if self.drop:
            # The finer grid's own pixels are part of the picture that is wanted.
            box = np.abs(np.sinc(frequency * self.pixel) / np.sinc(np.minimum(frequency, 0.8)))
            response = response * np.maximum(bell(frequency, self.drop, 2) * box, _LEAST_SAMPLED)
        return response

    def transfer_on(self, size: Size, binning: int = 1) -> Array:
        """At each coefficient of the ``rfft2`` of a copy of the picture, binned by `binning`, of `size`."""
        # A table is far quicker than the formula at every frequency.
        table = self.transfer(np.arange(_STEPS) / (_STEPS - 1) * 0.71 / binning).astype(np.float32)
        response = table[(radial_frequency(size) * ((_STEPS - 1) / 0.71) + 0.5).astype(np.int16)]
        if self.seeing:
            down, across = np.fft.fftfreq(size[0])[:, None] / binning, np.fft.rfftfreq(size[1]) / binning
            stretch = self.seeing.elongation[0] * (down**2 - across**2) + self.seeing.elongation[1] * 2 * down * across
            response *= np.exp(np.clip(-(np.pi**2) * self.seeing.trust * stretch, -0.7, 0.7)).astype(np.float32)
        return response

    def oversampling(self) -> int:
        """By how much a picture with this blur can be binned without losing anything."""
        return max(factor for factor in (1, 2, 4, 8) if factor == 1 or self.transfer(np.array(0.35 / factor)) < 0.003)

    def kernel(self) -> Array:
        """The point-spread function, cut where 99 % of its light is inside."""
        spread = np.fft.fftshift(np.fft.irfft2(self.transfer_on((128, 128))))
        reach = next((r for r in range(2, 40) if spread[64 - r : 65 + r, 64 - r : 65 + r].sum() > 0.99), 40)
        kernel = np.maximum(spread[64 - reach : 65 + reach, 64 - reach : 65 + reach], 0)
        return (kernel / kernel.sum()).astype(np.float32)


def turbulence_blur(crops: Sequence[Array], kept_share: float, binning: int) -> Blur:
    """From the same part of many registered frames, which are the sharpest `kept_share` of a recording."""
    if len(crops) < 4 or min(crops[0].shape) < 24:
        return Blur(binning=binning)
    centres = (_RING_EDGES[1:] + _RING_EDGES[:-1]) / 2
    # Choosing frames narrows the spread.
    attenuation = _contrast_spread(np.array(crops)) * _DEPTH_PER_SPREAD / np.sqrt(max(kept_share, 0.42))
    knees = np.geomspace(0.05, 1.5, 40)[:, None]
    shapes = centres**2 / (centres**2 + knees**2)
    weights = 1 / (0.05 + centres) ** 2
    depths = np.maximum((weights * shapes * attenuation).sum(axis=1) / (weights * shapes**2).sum(axis=1), 0)
    best = np.argmin((weights * (depths[:, None] * shapes - attenuation) ** 2).sum(axis=1))
    return Blur(float(depths[best]), float(knees[best, 0]), binning=binning)


def _contrast_spread(crops: Array) -> Array:
    """Per ring, how much the contrast of a tile changes for one standard deviation of its sharpness."""
    side = min(_TILE, *crops.shape[1:])
    ring = np.digitize(radial_frequency((side, side)), _RING_EDGES)
    # Two interleaved sets of coefficients have independent noise, so that only true variation correlates.
    parity = (np.indices(ring.shape) // 2).sum(axis=0) % 2
    members = ((ring * 2 + parity).reshape(-1, 1) == np.arange(2, 2 * len(_RING_EDGES))).astype(np.float32)

    def shared(tile: tuple[int, ...]) -> Array:
        top, left = tile
        spectra = tapered_spectrum(crops[:, top * side : (top + 1) * side, left * side : (left + 1) * side])
        with_others = (spectra * (spectra.sum(axis=0) - spectra).conj()).real
        return (with_others.reshape(len(crops), -1) @ members).reshape(len(crops), -1, 2)

    contrast = np.array(list(each(shared, np.ndindex(crops.shape[1] // side, crops.shape[2] // side))), np.float64)
    usual = np.maximum(contrast.mean(axis=1, keepdims=True), 0)
    change = (contrast - usual) / (usual + 0.02 * usual.mean(axis=0) + TINY**2)
    change = np.clip(change, -1.5, 1.5)
    sharpness = change[:, :, 2:7].mean(axis=2)
    weights = usual[:, 0, 1:5].sum(axis=(1, 2)) ** 0.75 + TINY
    variance = np.average((sharpness[..., 0] * sharpness[..., 1]).mean(axis=1), weights=weights)
    chance = np.sqrt(np.sum(weights**2 * (sharpness**2).mean(axis=1).prod(axis=-1)) / len(crops)) / weights.sum()
    covariance = np.average((change * sharpness[:, :, None, ::-1]).mean(axis=(1, 3)), axis=0, weights=weights)
    return covariance / np.sqrt(max(variance, 1e-4)) * np.clip(variance / (chance + TINY) / 2 - 1, 0, 1)


def measure_blur(picture: Array, noise: Array, turbulence: Blur, cutoff: float | None = None) -> Blur:
    """Complete `turbulence` from a grey crop of the fused picture, on a scale of 0 to 1, and its noise.

    `cutoff` is the diffraction limit that the optics are said to have.
    """
    if seeing := turbulence.seeing:
        overstated = overstated_share(picture, replace(turbulence, seeing=seeing._replace(trust=1)).transfer)
        trust = seeing.trust * float(np.interp(overstated, _OVERSTATED, (1, 0)))
        turbulence = replace(turbulence, seeing=seeing._replace(trust=trust) if trust else None)
    if turbulence.is_known:
        return turbulence
    given, binning = turbulence, turbulence.binning
    turbulence = replace(given, binning=1, seeing=None, drop=given.drop / binning, pixel=max(given.pixel / binning, 1))
    picture, noise = shrink(picture, binning), shrink(noise, binning)
    if min(picture.shape) < 24:
        return given
    resolution, misfit = _diffraction_limit(picture, noise, turbulence)
    fits_an_aperture = float(np.clip((0.2 - misfit) / 0.07, 0, 1))
    knee = turbulence.knee * max(turbulence.pixel / _FURTHEST_KNEE, 1)
    levels_off = float(np.clip((0.33 - knee) / 0.1, 0, 1) * np.clip(turbulence.depth / 0.1 - 0.5, 0, 1))
    blur = replace(turbulence, resolution=resolution, aperture=fits_an_aperture * levels_off)
    # Optics that would blur far more than the picture is blurred were stated wrongly.
    is_stated = cutoff is not None and 1 / (cutoff * binning) < 1.3 * resolution
    if cutoff and is_stated:
        blur = replace(blur, resolution=1 / (cutoff * binning), aperture=1.0)
    width, tail = edge_blur(picture, blur.transfer)
    if width > 0.75 and tail < 1.7 and levels_off < 1 and not is_stated:
        # Soft edges with a halo are the other sign of an aperture.
        blur = replace(blur, aperture=fits_an_aperture)
        width, tail = edge_blur(picture, blur.transfer)
    # Edges sharper than a sharp photograph's mean that the evidence so far overstates the blur.
    caution = 0.8 + 0.2 * min(width / 0.3, 1)
    shared = np.sqrt(max(width**2 - _SHARP_EDGE**2, 0)) * np.clip((width - _SHARP_EDGE) / 0.25, 0, 1)
    sigma = float(shared * np.interp(width, _EDGE_WIDTHS, _SHARE_THAT_IS_BLUR))
    depth, aperture = blur.depth * caution, blur.aperture * caution**0.5
    return replace(given, depth=depth, resolution=blur.resolution, aperture=aperture, sigma=sigma, tail=tail)


def _diffraction_limit(picture: Array, noise: Array, turbulence: Blur) -> tuple[float, float]:
    """The resolution at which a power-law scene best explains the spectrum, and the misfit of its logarithm."""
    frequency = radial_frequency(picture.shape[:2])
    (rings, power), (_, floor) = (ring_means(np.abs(tapered_spectrum(p)) ** 2, frequency, 64) for p in (picture, noise))
    used = (rings > 0.02) & (rings < min(0.55, _MIRRORED / turbulence.pixel))
    rings, power, floor = rings[used], power[used] + TINY**2, floor[used] + TINY**2
    resolutions = np.geomspace(0.5, 16, 70)
    scenes = rings ** -np.arange(1.5, 4, 0.1)[:, None, None]
    seen = scenes * (turbulence.transfer(rings) * diffraction(resolutions[:, None] * rings)) ** 2 + TINY
    seen = seen * np.exp(np.log(power[:3] / seen[..., :3]).mean(axis=-1, keepdims=True))
    misfits = np.min(
        [np.mean(np.log(power / (level * seen + floor)) ** 2, axis=-1) for level in (0.7, 1, 1.4)], axis=(0, 1)
    )
    return float(resolutions[misfits.argmin()]), float(misfits.min())
