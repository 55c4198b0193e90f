"""Internal stabilization, absorbing stabilization and registration."""

import numpy as np
import pytest
from recordings import disc, noisy, rms, texture, wave
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.alignment import dense_flow
from napari_turbulence.alignment.consensus import _survey_indices
from napari_turbulence.alignment.pairs import robust_mean_flow

TRUTH = texture(grain=2)
INNER = np.s_[..., 8:-8, 8:-8]
each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


def waving(count=8):
    """No frame is undistorted, but the distortions average to nothing."""
    return np.array([nt.warp(TRUTH, wave(TRUTH.shape, 2, 2 * np.pi * t / count)) for t in range(count)])


def error(frames):
    return rms((np.asarray(frames) - TRUTH)[INNER])


@each_preset
def test_internal_stabilization_finds_a_geometry_that_no_frame_has(preset):
    stable = nt.stabilize_internal(waving(), preset=preset)
    assert error(stable.frames) < 0.15 * error(waving())
    np.testing.assert_allclose(nt.warp(waving(), np.asarray(stable.fields)), stable.frames, atol=0.01)


@each_preset
def test_absorbing_brings_a_distorted_frame_to_the_stable_ones(preset):
    absorbed = nt.stabilize_absorbing(waving(3), noisy([TRUTH] * 4, 0.002), preset=preset)
    assert error(absorbed.frames) < 0.15 * error(waving(3))


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"registration": "flow", "flow": "ldof"}], ids=str)
def test_registration_returns_a_known_warp(options):
    field = wave(TRUTH.shape, 2)
    registered = nt.register(np.array([TRUTH] * 2) * 900, nt.warp(TRUTH, field) * 900, **options)
    assert rms((registered.fields[0] - field)[8:-8, 8:-8]) < 0.2


def test_rpca_leaves_out_a_failed_flow():
    flows = noisy([wave((30, 40))] * 16, 0.02)
    flows[3, 10:20, 10:20] += 30
    field, trusted = robust_mean_flow(flows, outlier_shift=1)
    assert trusted
    assert np.abs(field - wave((30, 40))).max() < 0.3


def test_the_centroid_is_taken_when_the_flows_share_nothing():
    flows = noisy(np.zeros((16, 30, 40, 2)), 8)
    field, trusted = robust_mean_flow(flows, outlier_shift=1)
    assert not trusted
    np.testing.assert_array_equal(field, flows.mean(axis=0))


@pytest.mark.parametrize("picture", [TRUTH, disc(36, 48)], ids=["surface", "planet"])
def test_a_still_noisy_scene_gains_no_wobble(picture):
    stable = nt.stabilize_internal(noisy([picture] * 12, 0.05))
    assert rms(np.asarray(stable.fields)) < 0.08
    assert rms(np.asarray(nt.register(stable.frames).fields)) < 0.08


def test_the_field_over_empty_sky_carries_on_from_the_limb():
    shifts = np.array([[1.5, 0], [-1.5, 0], [0, 1.5], [0, -1.5]] * 3)
    fields = nt.stabilize_internal(noisy([disc(36 + dy, 48 + dx) for dy, dx in shifts], 0.02)).fields
    assert rms((np.asarray(fields) - shifts[:, None, None])[:, disc(36, 48, 24) * (disc(36, 48, 16) == 0) > 0]) < 0.3


def test_the_number_of_flows_is_linear_in_the_frames(monkeypatch):
    measured, measure = [], dense_flow._FlowRegistration.estimate
    monkeypatch.setattr(
        dense_flow._FlowRegistration, "estimate", lambda *args, **kwargs: measured.append(1) or measure(*args, **kwargs)
    )
    nt.stabilize_internal(waving(40), survey=10, passes=2)
    assert 40 <= len(measured) <= 50


def test_frames_of_another_size_are_refused():
    with pytest.raises(nt.InputError, match="reference must be 80 x 64"):
        nt.register(waving(), TRUTH[1:])
    with pytest.raises(nt.InputError, match="stable frames must be 80 x 64"):
        nt.stabilize_absorbing(waving(), waving()[:, 1:])


def test_the_survey_takes_the_sharpest_frame_of_each_stretch_of_time():
    softness = [9, 8, 7, 1, 2, 3, 6, 4, 5]
    pool = nt.prepare([ndimage.gaussian_filter(texture(), 0.5 + width / 8) for width in softness]).frames
    assert _survey_indices(pool, 3).tolist() == [2, 3, 7]
    assert _survey_indices(pool, 100).tolist() == list(range(9))


@pytest.mark.parametrize("wild", [(1, 7), (13, 22)])
def test_a_few_wild_frames_among_calm_ones_are_followed_too(wild):
    sizes = [4 if n in wild else 0.1 for n in range(30)]
    fields = np.array([wave(TRUTH.shape, size, 2.4 * n) for n, size in enumerate(sizes)])
    frames = noisy(nt.warp(np.array([TRUTH] * 30), fields))
    for stack in frames, nt.prepare(frames, drop_bad=False, drift=False).frames:
        stable = np.asarray(nt.stabilize_internal(stack).frames)
        assert rms((stable[list(wild)] - TRUTH)[INNER]) < 0.25 * rms((frames[list(wild)] - TRUTH)[INNER])
