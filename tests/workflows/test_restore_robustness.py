import numpy as np
import pytest
from drifting_scenes import COLUMNS, ROWS, SIZE, filmed, ground, inner, nothing_shared, path, photons
from harm import evaluate_recording
from intruders import DISTURBANCES, simulate_disturbed_recording
from recordings import disc, mosaic, noisy, psnr
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.camera.mosaic import demosaic

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


@pytest.mark.parametrize("seed", range(len(DISTURBANCES)))
def test_a_random_recording_is_not_silently_harmed(seed):
    outcome = evaluate_recording(simulate_disturbed_recording(seed))
    assert outcome.is_warned or not outcome.is_harmed, outcome


@pytest.mark.parametrize("seed", [0, 1])
def test_a_few_photons_on_a_colour_sensor_give_no_less_than_the_mean(seed):
    wide = np.pad(disc(48, 60, 32, SIZE), 44)
    frames = photons(mosaic(4 * filmed(wide, path(60, seed, shake=0.7)), "GRBG"), seed)
    truth = inner(wide)[..., None] * np.float32([1, 0.6, 0.25])
    restored = nt.restore(nt.read(frames, bayer="GRBG")).image
    assert psnr(restored / 4, truth) > psnr(demosaic(frames.mean(axis=0, dtype="f4"), "GRBG") / 4, truth)


@pytest.mark.parametrize("seed", [0, 1])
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


@each_seed
def test_frames_that_are_mostly_knocked_about_are_not_oversharpened(seed):
    wide, moves = ndimage.gaussian_filter(ground(seed), 0.5), path(20, seed)
    moves[:3] += (25, -30), (-22, 28), (30, 20)
    assert psnr(nt.restore(noisy(filmed(wide, moves), 0.005)).image, inner(wide)) > 40


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", ["noise", "tiles"])
def test_frames_that_share_no_scene_give_their_plain_mean_and_a_warning(kind, seed):
    frames = nothing_shared(kind, seed)
    with pytest.warns(nt.TurbulenceWarning, match="share no scene") as heard:
        result = nt.restore(frames)
    np.testing.assert_allclose(result.image, frames.mean(axis=0), atol=1e-5)
    assert result.record["warnings"] == list(result.warnings) == [str(heard[0].message)]
