"""Ground-truth scenes, as float32 from 0 to 1. They are drawn here or ship with scikit-image, so none is downloaded.

The numbers in the synthetic scenes set only their appearance.
"""

import numpy as np

from ..numerics.filters import gaussian_blur
from ..numerics.images import Array, downscale_by

# Synthetic scenes are drawn at this multiple of their size and then downscaled, for anti-aliasing.
_SUPERSAMPLING = 2
# The (y, x, radius) of each moon, in planet radii.
_MOONS = ((-1.05, 0.95, 0.035), (1.1, -0.9, 0.02), (0.9, 1.1, 0.012))
_NUM_CRATERS = 60
# In supersampled pixels.
_AREA_PER_CELL = 7000
_PROCESS_LENGTH = 150
_PROCESSES_PER_CELL = 3


def photograph() -> Array:
    """Return scikit-image's cameraman (Lav Varshney, CC0), at 256 x 256 pixels."""
    from skimage import data

    return downscale_by(data.camera().astype(np.float32) / 255, 2)


def coins() -> Array:
    """Return Greek coins from Pompeii (Brooklyn Museum, no known copyright restrictions), at 200 x 300 pixels."""
    from skimage import data

    return data.coins()[20:220, 10:310].astype(np.float32) / 255


def tissue() -> Array:
    """Return colonic glands with immunohistochemical staining, in RGB (CMMI, no known copyright restrictions)."""
    from skimage import data

    return downscale_by(data.immunohistochemistry().astype(np.float32) / 255, 2)


def planet(side: int = 256, seed: int = 0) -> Array:
    """Draw a banded, cratered planet with three moons on a dark sky, at `side` x `side` pixels."""
    rng = np.random.default_rng(seed)
    fine_side = _SUPERSAMPLING * side
    shape = (fine_side, fine_side)
    # From the centre, in planet radii.
    y, x = (np.indices(shape) - fine_side / 2) / (0.36 * fine_side)

    # Fractal noise, which also perturbs the bands.
    clouds = sum(gaussian_blur(rng.standard_normal(shape, np.float32), s) * s**1.2 for s in (1, 2, 4, 8, 16))
    bands = np.tanh(3 * np.sin(13 * y + 0.5 * clouds))
    albedo = 0.62 + 0.1 * bands + 0.06 * clouds
    for _ in range(_NUM_CRATERS):
        crater_y, crater_x = rng.uniform(-1, 1), rng.uniform(-1, 1)
        crater_radius = 0.012 + rng.exponential(0.02)
        distance = np.hypot(y - crater_y, x - crater_x) / crater_radius
        # A dark floor within a bright rim.
        albedo += 0.14 * ((distance < 1.25).astype(float) - 2 * (distance < 1))
    limb_darkening = np.maximum(1 - x**2 - y**2, 0) ** 0.2
    image = albedo * limb_darkening
    for moon_y, moon_x, moon_radius in _MOONS:
        image += 0.8 * (np.hypot(y - moon_y, x - moon_x) < moon_radius)
    sky_level = 0.02
    return downscale_by(np.clip(image + sky_level, 0, 1).astype(np.float32), _SUPERSAMPLING)


def cells(side: int = 256, seed: int = 0) -> Array:
    """Draw fluorescent cells with dark nuclei and thin processes, at `side` x `side` pixels."""
    rng = np.random.default_rng(seed)
    fine_side = _SUPERSAMPLING * side
    shape = (fine_side, fine_side)
    y, x = np.indices(shape)
    image = np.zeros(shape, np.float32)
    for centre in rng.uniform(0, fine_side, (fine_side**2 // _AREA_PER_CELL, 2)):
        aspect_ratio = rng.uniform(0.75, 1.3)
        radius = rng.uniform(12, 22)
        brightness = rng.uniform(0.4, 0.8)
        distance = np.hypot(y - centre[0], (x - centre[1]) * aspect_ratio) / radius
        body, nucleus = distance < 1, distance < 0.5
        image = np.maximum(image, brightness * (body - 0.55 * nucleus))
        for _ in range(_PROCESSES_PER_CELL):
            rows, columns = _random_process_path(centre, fine_side, rng)
            image[rows, columns] = 0.9
    texture = 1 + 0.8 * gaussian_blur(rng.standard_normal(shape, np.float32), 2)
    background = 0.04
    return downscale_by(np.clip(image * texture + background, 0, 1).astype(np.float32), _SUPERSAMPLING)


def _random_process_path(start: Array, side: int, rng: np.random.Generator) -> Array:
    """Return the rows and columns, within the image, of a path whose heading is a random walk."""
    heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.06, _PROCESS_LENGTH))
    steps = np.stack([np.sin(heading), np.cos(heading)], axis=1)
    path = start + np.cumsum(steps, axis=0)
    is_inside = ((path >= 0) & (path < side)).all(axis=1)
    return path[is_inside].astype(int).T
