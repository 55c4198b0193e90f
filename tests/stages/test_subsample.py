import numpy as np
import pytest
from drifting_scenes import filmed, ground, inner, path, photons
from recordings import noisy, psnr, rms, scene, turbulent
from scipy import ndimage

import napari_turbulence as nt

each_selection = pytest.mark.parametrize("selection", ["adaptive", "energy"])


def softening(sigma=0.002):
    """Each frame is more blurred than the last."""
    return noisy([ndimage.gaussian_filter(scene(), width) for width in np.linspace(0.5, 2.5, 40)], sigma)


def test_the_papers_selection_keeps_the_mild_frames_and_peaks_there():
    made = nt.simulate(scene(120, 150), count=30, mild_share=0.4, strength=1.5)
    mild = np.flatnonzero([rms(field) < 2 for field in made.fields])
    chosen = nt.subsample(nt.prepare(made.frames, drift=False).frames, preset="paper")
    assert set(chosen.indices) <= set(mild)
    assert len(chosen.indices) == np.argmax(chosen.energy) + 2 >= 8
    assert rms(chosen.reference - scene(120, 150)) < 0.8 * rms(made.frames.mean(axis=0) - scene(120, 150))


def test_the_sharpest_are_kept_and_more_of_them_under_noise():
    clean, faint = nt.subsample(softening()), nt.subsample(softening(0.15))
    np.testing.assert_array_equal(clean.indices, range(len(clean.indices)))
    assert (np.diff(clean.sharpness) < 0).all()
    assert len(clean.indices) < 20
    assert len(faint.indices) > 1.5 * len(clean.indices)


@each_selection
def test_contrast_and_offset_do_not_change_the_choice(selection):
    first, second = (nt.subsample(f, selection=selection).indices for f in (turbulent(), turbulent() * 3e4 - 500))
    np.testing.assert_array_equal(first, second)


def test_the_picture_size_hardly_changes_the_count():
    small, large = (len(nt.subsample(frames).indices) for frames in (softening(), np.tile(softening(), (1, 3, 3))))
    assert large == pytest.approx(small, rel=0.25)


@each_selection
def test_the_users_choices_count_in_the_recordings_numbers(selection):
    frames = nt.prepare(softening(), frame_range=(2, 40)).frames
    chosen = nt.subsample(frames, selection=selection, keep=5, include=[39], exclude=[3])
    assert 39 in chosen.numbers[chosen.indices]
    assert 3 not in chosen.numbers[chosen.indices]
    with pytest.raises(nt.InputError, match="frame 0 cannot be included"):
        nt.subsample(frames, include=[0])


def test_a_dropped_frame_keeps_its_place_in_the_curves():
    frames = softening()
    frames[1] = 0
    chosen = nt.subsample(frames, keep=3)
    np.testing.assert_array_equal(chosen.indices, [0, 2, 3])
    assert np.flatnonzero(np.isnan(chosen.sharpness)).tolist() == [1]
    assert chosen.notes == ("Dropped 1 of 40 frames: 1 blank.",)


@pytest.mark.parametrize("seed", [0, 1])
def test_frames_under_a_cloud_are_worth_less(seed):
    clearness = np.repeat([1, 0.15, 1], 12)
    wide, moves = ndimage.gaussian_filter(ground(seed), 0.6), path(36, seed)
    frames = photons(300 * filmed(wide, moves) * clearness[:, None, None], seed) + 50
    assert (clearness[nt.subsample(frames, keep=20).indices] == 1).all()
    clouded, clear = (nt.restore(part, strength=0).image for part in (frames, frames[clearness == 1]))
    clouded = (clouded - clouded.mean()) * np.polyfit(clouded.ravel(), clear.ravel(), 1)[0] + clear.mean()
    assert psnr((clouded - 50) / 300, inner(wide)) > psnr((clear - 50) / 300, inner(wide)) - 1
