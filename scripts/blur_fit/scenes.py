"""Random ground-truth scenes: square grey images with intensities from 0 to about 1.

Every generator takes the side in pixels and a random generator. The photographs ship inside scikit-image, and no
benchmark uses them.
"""

from functools import cache

import cv2
import numpy as np
from draws import log_uniform
from numpy.random import Generator
from skimage import data

from napari_turbulence.numerics.filters import gaussian_blur
from napari_turbulence.numerics.images import Array, luminance, resize

_PHOTOGRAPHS = ("chelsea", "coins", "grass", "hubble_deep_field", "retina", "page", "text", "stereo_motorcycle")
# The two everyday scenes are drawn more often.
_PHOTOGRAPH_CHOICES = (*_PHOTOGRAPHS, "chelsea", "stereo_motorcycle", "stereo_motorcycle", "stereo_motorcycle")
# This fraction of the scenes is soft in itself, which the network must not take for blur.
_SOFT_SCENE_FRACTION = 0.2
# Shapes and text are drawn on a grid that is this much finer, for anti-aliasing.
_SUPERSAMPLING = 3


def random_scene(side: int, rng: Generator) -> Array:
    """Draw a float32 scene of any kind."""
    odds = {photograph: 8, dead_leaves: 4, planet: 6, clouds: 1.5, stars: 1.2, lettering: 1.2, cells: 1, chart: 0.8}
    probabilities = np.array(list(odds.values()))
    probabilities /= probabilities.sum()
    generate = list(odds)[rng.choice(len(odds), p=probabilities)]
    scene = generate(side, rng).astype(np.float32)
    if rng.random() < _SOFT_SCENE_FRACTION:
        scene = gaussian_blur(scene, log_uniform(rng, 0.4, 1.6))
    return scene


@cache
def _load_photograph(name: str) -> Array:
    image = getattr(data, name)()
    if isinstance(image, tuple):  # A stereo pair with its disparity.
        image = image[0]
    return luminance(image.astype(np.float32) / 255)


def photograph(side: int, rng: Generator) -> Array:
    """Draw a rotated and rescaled crop of a photograph, with a random gamma, and sometimes as a negative."""
    name = rng.choice(_PHOTOGRAPH_CHOICES)
    image = np.rot90(_load_photograph(name), rng.integers(4))
    crop_side = min(round(side * log_uniform(rng, 0.9, 3.5)), *image.shape)
    top = rng.integers(0, image.shape[0] - crop_side + 1)
    left = rng.integers(0, image.shape[1] - crop_side + 1)
    crop = np.ascontiguousarray(image[top : top + crop_side, left : left + crop_side])
    crop = cv2.resize(crop, (side, side), interpolation=cv2.INTER_AREA if crop_side >= side else cv2.INTER_CUBIC)
    if rng.random() >= 0.7:
        crop = 1 - crop
    gamma = log_uniform(rng, 0.6, 1.7)
    return crop.clip(0, 1) ** gamma


def power_law_texture(side: int, rng: Generator) -> Array:
    """Draw an anisotropic Gaussian random field with a power-law spectrum, zero mean and unit variance."""
    anisotropy = log_uniform(rng, 0.6, 1.7)
    frequency = np.hypot(np.fft.fftfreq(side)[:, None] * anisotropy, np.fft.rfftfreq(side) / anisotropy)
    knee_frequency = log_uniform(rng, 0.003, 0.12)
    exponent = rng.uniform(0.8, 2)
    inner_scale_pixels = rng.choice([0, 0, 2, 4, 7])
    amplitude = np.hypot(frequency, knee_frequency) ** -exponent
    amplitude *= np.exp(-((frequency * inner_scale_pixels) ** 2))
    spectrum = np.fft.rfft2(rng.standard_normal((side, side))) * amplitude * (frequency > 0)
    texture = np.fft.irfft2(spectrum, (side, side))
    return (texture / texture.std()).astype(np.float32)


def _log_normal_texture(side: int, rng: Generator, min_contrast: float, max_contrast: float) -> Array:
    """Draw a positive texture around 1, by which to multiply a scene."""
    contrast = log_uniform(rng, min_contrast, max_contrast)
    return np.exp(contrast * power_law_texture(side, rng))


def clouds(side: int, rng: Generator) -> Array:
    """Draw a texture without edges."""
    return 0.4 * _log_normal_texture(side, rng, 0.03, 0.5)


def dead_leaves(side: int, rng: Generator) -> Array:
    """Draw from the dead leaves model of natural images: shapes with power-law sizes that occlude each other."""
    canvas_side = _SUPERSAMPLING * side
    num_shapes = int(log_uniform(rng, 4, 400))
    canvas = np.full((canvas_side, canvas_side), rng.random(), np.float32)
    radii = canvas_side * 0.4 * rng.uniform(1 / num_shapes, 1, num_shapes) ** -0.6 / num_shapes**0.6
    for radius in np.sort(radii)[::-1]:
        centre = rng.uniform(0, canvas_side, 2)
        intensity = float(rng.uniform(0.05, 0.95))
        aspect_ratio = log_uniform(rng, 0.1, 3)
        angle_degrees = float(rng.choice([0, rng.uniform(0, 180)]))
        box = (tuple(centre), (2 * radius * aspect_ratio, 2 * radius), angle_degrees)
        if rng.random() < 0.5:
            cv2.ellipse(canvas, box, intensity, -1)
        else:
            cv2.fillConvexPoly(canvas, cv2.boxPoints(box).astype(np.int32), intensity)
        # About twice per scene, all that lies behind is put out of focus.
        if rng.random() < 2 / num_shapes:
            canvas = gaussian_blur(canvas, log_uniform(rng, 1, 8))
    return resize(canvas, (side, side)) * _log_normal_texture(side, rng, 0.01, 0.25)


def planet(side: int, rng: Generator) -> Array:
    """Draw a banded, limb-darkened disc, or a part of one, on a black sky and sometimes with moons."""
    radius = side * log_uniform(rng, 0.15, 1.2)
    max_offset = max(radius - 0.2 * side, 0.1 * side)
    centre = side / 2 + rng.uniform(-1, 1, 2) * max_offset * 0.9
    y, x = (np.indices((side, side)) - centre[:, None, None]) / radius

    if rng.random() < 0.6:
        markings = power_law_texture(side, rng)
    else:
        markings = photograph(side, rng) - 0.5
        markings = markings / (markings.std() + 0.01)
    markings = markings - markings.mean()
    tilt = rng.uniform(0, np.pi)
    latitude = y * np.cos(tilt) + x * np.sin(tilt)
    belts = np.sin(rng.uniform(4, 25) * latitude + rng.uniform(0, 0.8) * markings)
    albedo = 0.7 + rng.uniform(0, 0.15) * belts + log_uniform(rng, 0.015, 0.15) * markings

    coverage = np.clip((1 - np.hypot(y, x)) * radius + 0.5, 0, 1)
    limb_darkening = np.maximum(1 - y**2 - x**2, 1 / radius) ** rng.uniform(0, 0.4)
    illumination = np.clip(1 + rng.choice([0, 0, 0, 1.5]) * x, 0, 1)
    scene = np.maximum(albedo, 0) * coverage * limb_darkening * illumination
    moons = 0.5 * stars(side, rng, max_stars=2)
    return scene + moons if rng.random() < 0.2 else scene


def stars(side: int, rng: Generator, max_stars: int = 60) -> Array:
    """Draw point sources with Pareto-distributed fluxes. A field of more than two may have nebulosity."""
    num_stars = int(log_uniform(rng, 1, max_stars + 1))
    # A few stars are kept near the centre, so that the tile has them.
    margin = side // 4 if num_stars < 5 else 0
    fluxes = rng.pareto(1.5, num_stars) + 0.3
    rows, columns = rng.integers(margin, side - margin, (2, num_stars))
    sky = np.zeros((side, side), np.float32)
    sky[rows, columns] = fluxes
    sky /= sky.max()
    if rng.random() < 0.5:
        sky = gaussian_blur(sky, rng.uniform(0.5, 1.4))
    nebula = sky.max() * 0.05 * clouds(side, rng)
    return sky + nebula if max_stars > 2 and rng.random() < 0.25 else sky


def lettering(side: int, rng: Generator) -> Array:
    """Draw lines of random text, mostly dark on bright."""
    canvas_side = _SUPERSAMPLING * side
    canvas = np.zeros((canvas_side, canvas_side), np.uint8)
    font_scale = log_uniform(rng, 0.7, 4)
    thickness = max(int(2.5 * font_scale), 1)
    for baseline in range(0, canvas_side + 30, int(40 * font_scale)):
        text = "".join(rng.choice(list("abcdefghijklmnopqrstuvwxyzABCDEFGH0123456789     "), 40))
        font = int(rng.choice([cv2.FONT_HERSHEY_SIMPLEX, cv2.FONT_HERSHEY_DUPLEX, cv2.FONT_HERSHEY_COMPLEX]))
        cv2.putText(canvas, text, (-20, baseline), font, font_scale, 255, thickness)
    ink = resize(canvas.astype(np.float32) / 255, (side, side))
    contrast = rng.uniform(0.3, 0.8)
    return 0.1 + contrast * (ink if rng.random() < 0.3 else 1 - ink)


def cells(side: int, rng: Generator) -> Array:
    """Draw fluorescent cells: super-Gaussian bodies with dark nuclei, on a dim background."""
    y, x = np.indices((side, side))
    typical_radius = log_uniform(rng, 2.5, 14)
    edge_exponent = rng.uniform(2, 10)
    num_cells = int(log_uniform(rng, 4, 50))
    bodies = np.zeros((side, side))
    for row, column in rng.uniform(0, side, (num_cells, 2)):
        distance = np.hypot(y - row, x - column) / typical_radius / rng.uniform(0.7, 1.3)
        profile = np.exp(-(distance**edge_exponent)) - 0.4 * np.exp(-5 * distance**2)
        bodies = np.maximum(bodies, rng.uniform(0.4, 0.9) * profile)
    background = rng.uniform(0.02, 0.3)
    return (bodies + background) * _log_normal_texture(side, rng, 0.02, 0.4)


def chart(side: int, rng: Generator) -> Array:
    """Draw a periodic pattern: chirped bars, tiles or brickwork."""
    y, x = np.indices((2 * side, 2 * side)) / 2
    angle = rng.choice([0, rng.uniform(0, np.pi)])
    period = log_uniform(rng, 6, 40)
    along = y * np.cos(angle) + x * np.sin(angle)
    across = x * np.cos(angle) - y * np.sin(angle)
    chirp = rng.uniform(0, 0.8)
    row_phase = along / period * (1 + chirp * along / side)
    aspect_ratio = rng.uniform(1, 4)
    column_phase = across / period / aspect_ratio + np.floor(row_phase) / 2
    is_joint = column_phase % 1 < rng.choice([0, 0.1, 0.5])
    is_bar = row_phase % 1 < rng.uniform(0.1, 0.5)
    pattern = resize((is_bar | is_joint).astype(np.float32), (side, side))
    pattern = gaussian_blur(pattern, log_uniform(rng, 0.2, 1.2))
    return (0.15 + 0.6 * pattern) * _log_normal_texture(side, rng, 0.005, 0.12)
