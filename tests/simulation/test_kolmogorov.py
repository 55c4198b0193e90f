"""The Kolmogorov model against Noll (1976) and Fried (1966)."""

import numpy as np
import pytest
from scipy.special import j1

import napari_turbulence as nt
from napari_turbulence.simulation.kolmogorov import (
    circular_pupil,
    kolmogorov_phase_screen,
    remove_piston_and_tilt,
    short_exposure_psf,
)


def draw_screens(d_over_r0, count):
    rng = np.random.default_rng(0)
    return [kolmogorov_phase_screen(192, d_over_r0, rng) for _ in range(count)]


def draw_phase_patches(d_over_r0):
    corners = range(0, 168, 24)
    screens = [screen for screen, _ in draw_screens(d_over_r0, 6)]
    return [screen[y : y + 24, x : x + 24] for screen in screens for y in corners for x in corners]


@pytest.mark.parametrize("d_over_r0", [1, 4])
def test_tilt_removed_phase_variance_matches_noll(d_over_r0):
    aperture, _ = circular_pupil()
    variance = np.mean([remove_piston_and_tilt(phase)[aperture].var() for phase in draw_phase_patches(d_over_r0)])
    assert variance == pytest.approx(0.134 * d_over_r0 ** (5 / 3), rel=0.1)


def test_displacement_variance_matches_the_angle_of_arrival():
    fields = nt.simulate(np.eye(16), model="kolmogorov", count=400, d_over_r0=3, sampling=2.5).fields
    assert fields.var() == pytest.approx(0.182 * 3 ** (5 / 3) * 2.5**2, rel=0.15)


def test_tilt_is_the_least_squares_slope_of_each_patch():
    ((screen, tilt),) = draw_screens(3, 1)
    aperture, (y, x) = circular_pupil()
    design = np.column_stack([y[aperture], x[aperture], np.ones(aperture.sum())])

    def fit_slope(top):
        phase = screen[top : top + 24, 30:54][aperture]
        return np.linalg.lstsq(design, phase, rcond=None)[0][:2] / (2 * np.pi)

    # The difference cancels the tilt that all patches share.
    np.testing.assert_allclose(tilt[10, 30] - tilt[70, 30], fit_slope(10) - fit_slope(70), atol=1e-6)


def test_flat_wavefront_gives_the_airy_pattern():
    psf = short_exposure_psf(np.zeros((24, 24)), 4)
    centre = len(psf) // 2
    angle = np.pi * np.arange(1, 12) / 4
    np.testing.assert_allclose(psf[centre, centre + 1 :][:11] / psf.max(), (2 * j1(angle) / angle) ** 2, atol=0.01)


def test_strehl_ratio_follows_the_marechal_approximation():
    diffraction_limited_peak = short_exposure_psf(np.zeros((24, 24)), 2).max()
    mean_peak = np.mean([short_exposure_psf(phase, 2).max() for phase in draw_phase_patches(2)])
    assert mean_peak / diffraction_limited_peak == pytest.approx(np.exp(-0.134 * 2 ** (5 / 3)), rel=0.06)


def test_psf_varies_across_a_frame():
    stars = np.zeros((64, 256))
    stars[32, 32::64] = 1
    frame = nt.simulate(stars, model="kolmogorov", count=1, d_over_r0=5, photons=0).frames[0]
    peaks = frame.reshape(64, 4, 64).max(axis=(0, 2))
    assert peaks.max() > 1.3 * peaks.min()
