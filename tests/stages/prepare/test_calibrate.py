"""Dark, flat-field, hot-pixel, Bayer and line-offset corrections."""

import numpy as np
import pytest
from drifting_scenes import (
    COLUMNS,
    FRAME_SIZE,
    ROWS,
    crop_to_frame,
    drifting_recording,
    poisson_counts,
    random_scene,
    random_shifts,
    shifted_frames,
)
from recordings import ORANGE, mosaic, noisy, rms, scene, texture, tint
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.camera.line_offset import estimate_line_offset

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


def static_frames(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


@each_seed
@pytest.mark.parametrize("offset", [-3.4, -1, 0.7, 3, 6])
def test_bidirectional_line_offset_is_estimated_and_removed(offset, seed):
    clean = shifted_frames(random_scene(seed), random_shifts(12, seed))
    with_offset = clean.copy()
    with_offset[:, 1::2] = ndimage.shift(clean[:, 1::2], (0, 0, offset), mode="nearest")
    assert estimate_line_offset(noisy(with_offset, 0.05, seed))[0] == pytest.approx(offset, abs=0.15)
    prepared = nt.prepare(noisy(with_offset, 0.003))
    assert "between odd and even scan lines" in prepared.notes[0]
    assert (
        rms((np.asarray(prepared.frames) - np.asarray(nt.prepare(noisy(clean, 0.003)).frames))[..., 8:-8, 10:-10])
        < 0.02
    )


@each_seed
def test_slanted_edges_and_noise_give_no_line_offset(seed):
    assert (
        estimate_line_offset(
            noisy([np.sin((ROWS + COLUMNS * (seed + 1)) / 9) + crop_to_frame(random_scene(seed))] * 9, 0.2, seed)
        )[0]
        == 0
    )
    assert estimate_line_offset(noisy(np.zeros((9, *FRAME_SIZE)), 1, seed))[0] == 0


@each_seed
@pytest.mark.parametrize("intensity", [0.1, 0.5, 4])
@pytest.mark.filterwarnings("ignore:.*too little signal", "ignore:.*share no scene")
def test_photon_noise_is_not_mistaken_for_hot_pixels(intensity, seed):
    notes = nt.prepare(
        poisson_counts(2 * intensity * shifted_frames(random_scene(seed, 0.15), random_shifts(30, seed)), seed)
    ).notes
    assert not [note for note in notes if "hot" in note]


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_undeclared_bayer_mosaic_gives_a_warning_unless_bayer_is_none(pattern):
    frames = mosaic(drifting_recording(0, 8, 0.1)[0], pattern)
    with pytest.warns(nt.TurbulenceWarning, match="Bayer"):
        nt.prepare(frames)
    assert not nt.prepare(nt.read(frames, bayer="none")).warnings


def test_dark_and_flat_field_are_corrected():
    dark, flat = 0.3 * texture(80, 96, 1, 1), 0.5 + texture(80, 96, 2, 6)
    prepared = nt.prepare(static_frames() * flat / flat.mean() + dark, dark=noisy([dark] * 9, 0.001), flat=100 * flat)
    assert rms(prepared.frames[3] - scene()) < 0.004


@pytest.mark.parametrize(
    ("given", "message"), [({"dark": np.ones((9, 9))}, "dark is shaped"), ({"flat": scene() * 0}, "blank")]
)
def test_unusable_calibration_is_refused(given, message):
    with pytest.raises(nt.InputError, match=message):
        nt.prepare(static_frames(), **given)


def test_hot_pixels_are_replaced_and_stars_are_kept():
    stars = np.zeros((64, 64), np.float32)
    stars[20, 20] = stars[40, 50] = 1
    frames = noisy([ndimage.gaussian_filter(stars, 0.7)] * 8, 0.001)
    frames[:, 10, 50] = frames[:, 0, 0] = 0.5
    prepared = nt.prepare(frames)
    assert "Replaced 2 hot or dead pixels." in prepared.notes
    assert np.abs(prepared.frames[0][[10, 0], [50, 0]]).max() < 0.01
    assert prepared.frames[0][20, 20] == frames[0, 20, 20]


@pytest.mark.parametrize("pattern", ["RGGB", "GRBG", "GBRG", "BGGR"])
def test_bayer_phase_is_kept_in_a_roi_with_an_odd_origin(pattern):
    frame = nt.prepare(nt.read(mosaic(static_frames(), pattern), bayer=pattern), roi=(3, 5, 61, 70)).frames[0]
    np.testing.assert_allclose(tint(frame), ORANGE, atol=0.01)
    assert rms(frame[..., 0] - scene()[3:61, 5:70]) < 0.05
