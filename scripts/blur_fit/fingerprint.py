"""A record that ties the network's weights to the features and the architecture that they were trained with.

It holds the features of a few fixed probe tiles, the network's outputs for them, and the digest of the weights file.
`fit.py` writes it with the weights, and ``tests/numerics/blur/test_weights.py`` compares it with the current code.

The probes use only NumPy's FFT and its frozen ``RandomState`` stream, so they are the same in every version.
"""

import hashlib
from pathlib import Path

import numpy as np
from numpy.random import RandomState

from napari_turbulence.numerics.blur import network
from napari_turbulence.numerics.blur.features import optics_features, tile_features
from napari_turbulence.numerics.blur.tiling import MAX_FRAMES, TILE_SIZE, FrameTiles
from napari_turbulence.numerics.images import Array, Size

FINGERPRINT_FILE = Path(__file__).parents[2] / "tests" / "numerics" / "blur" / "weights_fingerprint.npz"
#: The absolute tolerance on features, most of which are logarithms. It allows for float32 rounding in any library.
FEATURE_TOLERANCE = 2e-3


def save_fingerprint() -> None:
    """Record the current features and weights. Only training should do this."""
    features = probe_features()
    log_mtf, optics = network.predict(features)
    np.savez_compressed(
        FINGERPRINT_FILE, features=features, log_mtf=log_mtf, optics=optics, weights_sha256=weights_digest()
    )


def weights_digest() -> str:
    """Return the SHA-256 of the weights file."""
    return hashlib.sha256(network.WEIGHTS_FILE.read_bytes()).hexdigest()


def probe_features() -> Array:
    """Compute the network's whole input for the probe tiles, shaped (probe, bin, feature)."""
    rng = RandomState(0)
    full_tile = (TILE_SIZE, TILE_SIZE)
    probes = [
        # Speckle in as many frames as are used, with stated optics.
        (_probe_tile(full_tile, MAX_FRAMES, sigma=1.2, speckle=0.3, noise_std=0.01, rng=rng), 0.4),
        # A wide blur in a few noisy frames, whose high bins have nothing but noise.
        (_probe_tile(full_tile, 6, sigma=2.5, speckle=0.0, noise_std=0.05, rng=rng), None),
        # A nearly sharp image without frames, and with optics that it undersamples.
        (_probe_tile(full_tile, 0, sigma=0.6, speckle=0.0, noise_std=0.003, rng=rng), 0.9),
        # A small, oblong tile, which has no coefficients in the lowest bin.
        (_probe_tile((27, 32), 9, sigma=1.0, speckle=0.1, noise_std=0.02, rng=rng), None),
    ]
    return np.array([np.hstack([tile_features(*tile), optics_features(cutoff)]) for tile, cutoff in probes])


def _probe_tile(
    shape: Size, num_frames: int, sigma: float, speckle: float, noise_std: float, rng: RandomState
) -> tuple[Array, Array, FrameTiles | None]:
    """Simulate the arguments of `tile_features`, for frames with a varying Gaussian blur and random OTF errors."""
    frequency = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    scene_spectrum = np.fft.rfft2(_probe_scene(shape, frequency, rng))
    num_exposures = max(num_frames, 1)
    sigmas = sigma * rng.uniform(0.7, 1.3, (num_exposures, 1, 1))
    otfs = np.exp(-2 * (np.pi * sigmas * frequency) ** 2)
    speckle_envelope = speckle * frequency * np.maximum(0.45 - frequency, 0) / 0.05
    otfs = otfs + speckle_envelope * rng.standard_normal(otfs.shape)
    exposures = np.fft.irfft2(scene_spectrum * otfs, shape) + noise_std * rng.standard_normal((num_exposures, *shape))

    # Unequal weights and resampling make the fused image, the registered frames and the unwarped frames all differ.
    unwarped = exposures.astype(np.float32)
    registered = (0.8 * exposures + 0.2 * np.roll(exposures, 1, axis=2)).astype(np.float32)
    image = np.average(registered, axis=0, weights=sigmas.ravel() ** -2).astype(np.float32)
    noise = (0.8 * noise_std / np.sqrt(num_exposures) * rng.standard_normal(shape)).astype(np.float32)
    frames = FrameTiles(registered, unwarped, rng.uniform(0.2, 1)) if num_frames else None
    return image, noise, frames


def _probe_scene(shape: Size, frequency: Array, rng: RandomState) -> Array:
    """Draw a scene with everything that the features respond to: texture, edges and point sources."""
    texture = np.fft.irfft2(np.fft.rfft2(rng.standard_normal(shape)) / (frequency + 0.02), shape)
    scene = 0.3 + 0.03 * texture / texture.std()
    y, x = np.indices(shape)
    for centre_y, centre_x, radius, contrast in rng.uniform(0.2, 0.8, (4, 4)):
        is_inside = np.hypot(y / shape[0] - centre_y, x / shape[1] - centre_x) < 0.4 * radius
        scene += 0.4 * contrast * is_inside
    for row, column, flux in rng.uniform(0.2, 0.8, (5, 3)):
        scene[int(row * shape[0]), int(column * shape[1])] += 6 * flux
    return scene
