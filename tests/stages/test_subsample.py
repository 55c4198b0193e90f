"""Frame selection."""

import numpy as np
import pytest
from drifting_scenes import crop_to_frame, poisson_counts, random_scene, random_shifts, shifted_frames
from recordings import noisy, psnr, rms, scene, turbulent
from scipy import ndimage

import napari_turbulence as nt

each_selection = pytest.mark.parametrize("selection", ["adaptive", "energy"])


def increasingly_blurred_frames(sigma=0.002):
    """Each frame is more blurred than the last."""
    return noisy([ndimage.gaussian_filter(scene(), width) for width in np.linspace(0.5, 2.5, 40)], sigma)


def test_energy_selection_keeps_mildly_distorted_frames_and_peaks_at_their_count():
    simulated = nt.simulate(scene(120, 150), count=30, mild_share=0.4, strength=1.5)
    mild = np.flatnonzero([rms(field) < 2 for field in simulated.fields])
    selected = nt.subsample(nt.prepare(simulated.frames, drift=False).frames, preset="paper")
    assert set(selected.indices) <= set(mild)
    assert len(selected.indices) == np.argmax(selected.energy) + 2 >= 8
    assert rms(selected.reference - scene(120, 150)) < 0.8 * rms(simulated.frames.mean(axis=0) - scene(120, 150))


def test_sharpest_frames_are_selected_and_more_of_them_under_noise():
    clean, low_snr = nt.subsample(increasingly_blurred_frames()), nt.subsample(increasingly_blurred_frames(0.15))
    np.testing.assert_array_equal(clean.indices, range(len(clean.indices)))
    assert (np.diff(clean.sharpness) < 0).all()
    assert len(clean.indices) < 20
    assert len(low_snr.indices) > 1.5 * len(clean.indices)


@each_selection
def test_selection_is_invariant_to_gain_and_offset(selection):
    first, second = (nt.subsample(f, selection=selection).indices for f in (turbulent(), turbulent() * 3e4 - 500))
    np.testing.assert_array_equal(first, second)


def test_number_of_selected_frames_hardly_depends_on_the_image_size():
    small, large = (
        len(nt.subsample(frames).indices)
        for frames in (increasingly_blurred_frames(), np.tile(increasingly_blurred_frames(), (1, 3, 3)))
    )
    assert large == pytest.approx(small, rel=0.25)


@each_selection
def test_include_and_exclude_refer_to_frame_numbers_of_the_recording(selection):
    frames = nt.prepare(increasingly_blurred_frames(), frame_range=(2, 40)).frames
    selected = nt.subsample(frames, selection=selection, keep=5, include=[39], exclude=[3])
    assert 39 in selected.numbers[selected.indices]
    assert 3 not in selected.numbers[selected.indices]
    with pytest.raises(nt.InputError, match="frame 0 cannot be included"):
        nt.subsample(frames, include=[0])


def test_dropped_frame_is_nan_in_the_sharpness_curve():
    frames = increasingly_blurred_frames()
    frames[1] = 0
    selected = nt.subsample(frames, keep=3)
    np.testing.assert_array_equal(selected.indices, [0, 2, 3])
    assert np.flatnonzero(np.isnan(selected.sharpness)).tolist() == [1]
    assert selected.notes == ("Dropped 1 of 40 frames: 1 blank.",)


@pytest.mark.parametrize("seed", [0, 1])
def test_frames_dimmed_by_cloud_are_not_selected_and_cost_little_psnr(seed):
    transmission = np.repeat([1, 0.15, 1], 12)
    canvas, shifts = ndimage.gaussian_filter(random_scene(seed), 0.6), random_shifts(36, seed)
    frames = poisson_counts(300 * shifted_frames(canvas, shifts) * transmission[:, None, None], seed) + 50
    assert (transmission[nt.subsample(frames, keep=20).indices] == 1).all()
    clouded, clear = (nt.restore(part, strength=0).image for part in (frames, frames[transmission == 1]))
    clouded = (clouded - clouded.mean()) * np.polyfit(clouded.ravel(), clear.ravel(), 1)[0] + clear.mean()
    assert psnr((clouded - 50) / 300, crop_to_frame(canvas)) > psnr((clear - 50) / 300, crop_to_frame(canvas)) - 1
