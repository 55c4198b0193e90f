"""The whole pipeline on difficult recordings: it beats the plain mean, or warns where it cannot."""

import numpy as np
import pytest
from drifting_scenes import (
    COLUMNS,
    FRAME_SIZE,
    ROWS,
    crop_to_frame,
    frames_without_common_scene,
    poisson_counts,
    random_scene,
    random_shifts,
    shifted_frames,
)
from harm import evaluate_recording
from intruders import DISTURBANCES, simulate_disturbed_recording
from recordings import disc, mosaic, noisy, psnr, rms
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.camera.mosaic import demosaic

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


# These hide part of the scene for much of the recording, which calls for a warning. The others only dim it.
OCCLUSIONS = ("vehicle", "swimmers", "vessel")


@pytest.mark.parametrize("disturbance", DISTURBANCES)
def test_disturbed_recording_beats_the_mean_and_warns_only_of_occlusion(disturbance):
    outcome = evaluate_recording(simulate_disturbed_recording(seed=DISTURBANCES.index(disturbance)))
    assert outcome.event == disturbance
    # In dB over the mean after the true shifts, where the scene was never occluded.
    assert outcome.gain > 0.5
    # Rounding the true shifts to whole pixels would leave a mean error of 0.38. Swimmers mislead the drift by up
    # to 1.5 pixels, depending on the versions of the libraries.
    assert outcome.error < (2 if disturbance == "swimmers" else 0.6)
    assert outcome.is_warned == (disturbance in OCCLUSIONS)


# Only a part of the swimmers' tracks falls back to the mean, and their error is a quarter larger than the mean's.
@pytest.mark.parametrize(("disturbance", "max_error_ratio"), [("vehicle", 1.05), ("swimmers", 1.3), ("vessel", 1.05)])
def test_occlusion_is_named_in_the_warning_and_its_error_is_near_that_of_the_mean(disturbance, max_error_ratio):
    recording = simulate_disturbed_recording(seed=DISTURBANCES.index(disturbance))
    with pytest.warns(nt.TurbulenceWarning, match="moves or changes slowly"):
        image = nt.restore(recording.frames).image
    true_fields = np.broadcast_to(recording.shifts[:, None, None], (*recording.frames.shape, 2))
    mean = np.mean(nt.warp(recording.frames, true_fields), axis=0)
    occluded = ~recording.clear
    assert rms((image - recording.truth)[occluded]) < max_error_ratio * rms((mean - recording.truth)[occluded])


@pytest.mark.parametrize("seed", [0, 1])
def test_photon_limited_bayer_frames_beat_the_demosaiced_mean(seed):
    canvas = np.pad(disc(48, 60, 32, FRAME_SIZE), 44)
    frames = poisson_counts(mosaic(4 * shifted_frames(canvas, random_shifts(60, seed, jitter=0.7)), "GRBG"), seed)
    truth = crop_to_frame(canvas)[..., None] * np.float32([1, 0.6, 0.25])
    restored = nt.restore(nt.read(frames, bayer="GRBG")).image
    assert psnr(restored / 4, truth) > psnr(demosaic(frames.mean(axis=0, dtype="f4"), "GRBG") / 4, truth)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("planet", [False, True])
def test_point_sources_keep_their_flux_ratios_and_get_no_dark_ring(planet, seed):
    stars = {(18, 18): 5.0, (76, 20): 1.5, (20, 100): 3.0}
    sky = np.zeros(FRAME_SIZE, np.float32)
    for position, flux in stars.items():
        sky[position] = flux
    sky = ndimage.gaussian_filter(sky, 0.7) + planet * disc(60, 76, 20, FRAME_SIZE)
    frames = nt.simulate(0.05 + sky, model="kolmogorov", count=50, d_over_r0=2, photons=20_000, seed=seed).frames

    def aperture_photometry(image):
        """Yield each star's flux and the mean of its darkest ring, both above the local background."""
        for y, x in stars:
            distance = np.hypot(ROWS - y, COLUMNS - x)
            above = image - image[(distance > 11) & (distance < 15)].mean()
            yield above[distance < 10].sum(), min(above[distance.round() == ring].mean() for ring in range(3, 10))

    fluxes, ring_minima = np.transpose(list(aperture_photometry(nt.restore(frames).image)))
    baseline, _ = np.transpose(list(aperture_photometry(frames.mean(axis=0))))
    assert np.ptp(fluxes / baseline) < 0.05
    assert fluxes / list(stars.values()) == pytest.approx(0.95, abs=0.1)
    assert ring_minima.min() > -3 * frames[:, :6, 50:70].std() / np.sqrt(len(frames))


@each_seed
def test_large_jumps_do_not_cause_oversharpening(seed):
    canvas, shifts = ndimage.gaussian_filter(random_scene(seed), 0.5), random_shifts(20, seed)
    shifts[:3] += (25, -30), (-22, 28), (30, 20)
    assert psnr(nt.restore(noisy(shifted_frames(canvas, shifts), 0.005)).image, crop_to_frame(canvas)) > 40


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", ["noise", "tiles"])
def test_frames_without_a_common_scene_give_their_mean_and_a_warning(kind, seed):
    frames = frames_without_common_scene(kind, seed)
    with pytest.warns(nt.TurbulenceWarning, match="share no scene") as caught:
        result = nt.restore(frames)
    np.testing.assert_allclose(result.image, frames.mean(axis=0), atol=1e-5)
    assert result.record["warnings"] == list(result.warnings) == [str(caught[0].message)]
