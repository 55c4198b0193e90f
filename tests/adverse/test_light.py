"""Noise counts against a frame, and light is neither made nor lost."""

import numpy as np
import pytest
from mishaps import COLUMNS, ROWS, SIZE, filmed, ground, inner, path, photons
from recordings import disc, mosaic, psnr
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.camera.mosaic import demosaic

each_seed = pytest.mark.parametrize("seed", [0, 1])


@each_seed
def test_frames_under_a_cloud_are_worth_less(seed):
    clearness = np.repeat([1, 0.15, 1], 12)
    wide, moves = ndimage.gaussian_filter(ground(seed), 0.6), path(36, seed)
    frames = photons(300 * filmed(wide, moves) * clearness[:, None, None], seed) + 50
    assert (clearness[nt.subsample(frames, keep=20).indices] == 1).all()
    clouded, clear = (nt.restore(part, strength=0).image for part in (frames, frames[clearness == 1]))
    clouded = (clouded - clouded.mean()) * np.polyfit(clouded.ravel(), clear.ravel(), 1)[0] + clear.mean()
    assert psnr((clouded - 50) / 300, inner(wide)) > psnr((clear - 50) / 300, inner(wide)) - 1


@each_seed
def test_a_few_photons_on_a_colour_sensor_give_no_less_than_the_mean(seed):
    wide = np.pad(disc(48, 60, 32, SIZE), 44)
    frames = photons(mosaic(4 * filmed(wide, path(60, seed, shake=0.7)), "GRBG"), seed)
    truth = inner(wide)[..., None] * np.float32([1, 0.6, 0.25])
    restored = nt.restore(nt.read(frames, bayer="GRBG")).image
    assert psnr(restored / 4, truth) > psnr(demosaic(frames.mean(axis=0, dtype="f4"), "GRBG") / 4, truth)


@each_seed
@pytest.mark.parametrize("planet", [False, True])
def test_stars_and_moons_keep_their_ratios_and_get_no_dark_ring(planet, seed):
    stars = {(18, 18): 5.0, (76, 20): 1.5, (20, 100): 3.0}
    sky = np.zeros(SIZE, np.float32)
    for place, flux in stars.items():
        sky[place] = flux
    sky = ndimage.gaussian_filter(sky, 0.7) + planet * disc(60, 76, 20, SIZE)
    frames = nt.simulate(0.05 + sky, model="kolmogorov", count=50, d_over_r0=2, photons=20_000, seed=seed).frames

    def measured(picture):
        for y, x in stars:
            away = np.hypot(ROWS - y, COLUMNS - x)
            above = picture - picture[(away > 11) & (away < 15)].mean()
            yield above[away < 10].sum(), min(above[away.round() == ring].mean() for ring in range(3, 10))

    (fluxes, dips), (plain, _) = (np.transpose(list(measured(p))) for p in (nt.restore(frames).image, frames.mean(0)))
    assert np.ptp(fluxes / plain) < 0.05
    assert fluxes / list(stars.values()) == pytest.approx(0.95, abs=0.1)
    assert dips.min() > -3 * frames[:, :6, 50:70].std() / np.sqrt(len(frames))
