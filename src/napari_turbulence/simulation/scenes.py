"""Pictures to distort, from 0 to 1. They are drawn here or ship inside scikit-image, so none is downloaded."""

import numpy as np

from ..numerics.images import Array, blur, shrink


def photograph() -> Array:
    """The cameraman (Lav Varshney, CC0)."""
    from skimage import data

    return shrink(data.camera().astype(np.float32) / 255, 2)


def coins() -> Array:
    """Greek coins from Pompeii (Brooklyn Museum, no known copyright restrictions)."""
    from skimage import data

    return data.coins()[20:220, 10:310].astype(np.float32) / 255


def tissue() -> Array:
    """Colonic glands with immunohistochemical staining, in RGB (CMMI, no known copyright restrictions)."""
    from skimage import data

    return shrink(data.immunohistochemistry().astype(np.float32) / 255, 2)


def planet(side: int = 256, seed: int = 0) -> Array:
    """A banded, cratered disc with three moons, on dark sky."""
    rng = np.random.default_rng(seed)
    fine = 2 * side
    y, x = (np.indices((fine, fine)) - fine / 2) / (0.36 * fine)
    clouds = sum(blur(rng.standard_normal((fine, fine), np.float32), width) * width**1.2 for width in (1, 2, 4, 8, 16))
    surface = 0.62 + 0.1 * np.tanh(3 * np.sin(13 * y + 0.5 * clouds)) + 0.06 * clouds
    for _ in range(60):
        distance = np.hypot(y - rng.uniform(-1, 1), x - rng.uniform(-1, 1)) / (0.012 + rng.exponential(0.02))
        surface += 0.14 * ((distance < 1.25).astype(float) - 2 * (distance < 1))
    picture = surface * np.maximum(1 - x**2 - y**2, 0) ** 0.2
    for moon_y, moon_x, radius in ((-1.05, 0.95, 0.035), (1.1, -0.9, 0.02), (0.9, 1.1, 0.012)):
        picture += 0.8 * (np.hypot(y - moon_y, x - moon_x) < radius)
    return shrink(np.clip(picture + 0.02, 0, 1).astype(np.float32), 2)


def cells(side: int = 256, seed: int = 0) -> Array:
    """Fluorescent cells with dark nuclei, joined by thin processes."""
    rng = np.random.default_rng(seed)
    fine = 2 * side
    y, x = np.indices((fine, fine))
    picture = np.zeros((fine, fine), np.float32)
    for centre in rng.uniform(0, fine, (fine**2 // 7000, 2)):
        distance = np.hypot(y - centre[0], (x - centre[1]) * rng.uniform(0.75, 1.3)) / rng.uniform(12, 22)
        picture = np.maximum(picture, rng.uniform(0.4, 0.8) * ((distance < 1) - 0.55 * (distance < 0.5)))
        for _ in range(3):
            heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.06, 150))
            path = centre + np.cumsum(np.stack([np.sin(heading), np.cos(heading)], axis=1), axis=0)
            rows, columns = path[((path >= 0) & (path < fine)).all(axis=1)].astype(int).T
            picture[rows, columns] = 0.9
    grain = 1 + 0.8 * blur(rng.standard_normal((fine, fine), np.float32), 2)
    return shrink(np.clip(picture * grain + 0.04, 0, 1).astype(np.float32), 2)
