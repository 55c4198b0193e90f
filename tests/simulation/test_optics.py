"""The Kolmogorov model against Noll (1976) and Fried (1966)."""

import numpy as np
import pytest
from scipy.special import j1

import napari_turbulence as nt
from napari_turbulence.simulation import optics


def screens(d_over_r0, count):
    rng = np.random.default_rng(0)
    return [optics.phase_screen(192, d_over_r0, rng) for _ in range(count)]


def patches(d_over_r0):
    corners = range(0, 168, 24)
    return [s[y : y + 24, x : x + 24] for s, _ in screens(d_over_r0, 6) for y in corners for x in corners]


@pytest.mark.parametrize("d_over_r0", [1, 4])
def test_the_phase_left_after_tilt_has_nolls_variance(d_over_r0):
    variance = np.mean([optics.without_tilt(phase)[optics.pupil()[0]].var() for phase in patches(d_over_r0)])
    assert variance == pytest.approx(0.134 * d_over_r0 ** (5 / 3), rel=0.1)


def test_the_frames_move_by_the_angle_of_arrival():
    fields = nt.simulate(np.eye(16), model="kolmogorov", count=400, d_over_r0=3, sampling=2.5).fields
    assert fields.var() == pytest.approx(0.182 * 3 ** (5 / 3) * 2.5**2, rel=0.15)


def test_each_patchs_tilt_is_the_slope_of_its_own_phase():
    ((screen, tilt),) = screens(3, 1)
    aperture, place = optics.pupil()
    plane = np.column_stack([place[0][aperture], place[1][aperture], np.ones(aperture.sum())])
    slopes = [
        np.linalg.lstsq(plane, screen[y : y + 24, 30:54][aperture], rcond=None)[0][:2] / (2 * np.pi) for y in (10, 70)
    ]
    np.testing.assert_allclose(tilt[10, 30] - tilt[70, 30], slopes[0] - slopes[1], atol=1e-6)


def test_still_air_gives_the_airy_pattern():
    psf = optics.point_spread(np.zeros((24, 24)), 4)
    middle, angle = len(psf) // 2, np.pi * np.arange(1, 12) / 4
    np.testing.assert_allclose(psf[middle, middle + 1 :][:11] / psf.max(), (2 * j1(angle) / angle) ** 2, atol=0.01)


def test_the_strehl_ratio_follows_the_residual_phase():
    perfect = optics.point_spread(np.zeros((24, 24)), 2).max()
    strehl = np.mean([optics.point_spread(phase, 2).max() for phase in patches(2)]) / perfect
    assert strehl == pytest.approx(np.exp(-0.134 * 2 ** (5 / 3)), rel=0.06)


def test_the_blur_differs_across_a_frame():
    stars = np.zeros((64, 256))
    stars[32, 32::64] = 1
    frame = nt.simulate(stars, model="kolmogorov", count=1, d_over_r0=5, photons=0).frames[0]
    peaks = frame.reshape(64, 4, 64).max(axis=(0, 2))
    assert peaks.max() > 1.3 * peaks.min()
