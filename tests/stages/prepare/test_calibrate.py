import numpy as np
import pytest
from drifting_scenes import COLUMNS, ROWS, SIZE, drifting, filmed, ground, inner, path, photons
from recordings import ORANGE, mosaic, noisy, rms, scene, texture, tint
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.camera.line_offset import estimate_line_offset

each_seed = pytest.mark.parametrize("seed", [0, 1, 2])


def still(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


@each_seed
@pytest.mark.parametrize("offset", [-3.4, -1, 0.7, 3, 6])
def test_the_offset_of_a_line_scan_is_measured_and_removed(offset, seed):
    clean = filmed(ground(seed), path(12, seed))
    combed = clean.copy()
    combed[:, 1::2] = ndimage.shift(clean[:, 1::2], (0, 0, offset), mode="nearest")
    assert estimate_line_offset(noisy(combed, 0.05, seed))[0] == pytest.approx(offset, abs=0.15)
    prepared = nt.prepare(noisy(combed, 0.003))
    assert "between odd and even scan lines" in prepared.notes[0]
    assert (
        rms((np.asarray(prepared.frames) - np.asarray(nt.prepare(noisy(clean, 0.003)).frames))[..., 8:-8, 10:-10])
        < 0.02
    )


@each_seed
def test_slanted_edges_and_noise_are_no_line_offset(seed):
    assert (
        estimate_line_offset(noisy([np.sin((ROWS + COLUMNS * (seed + 1)) / 9) + inner(ground(seed))] * 9, 0.2, seed))[0]
        == 0
    )
    assert estimate_line_offset(noisy(np.zeros((9, *SIZE)), 1, seed))[0] == 0


@each_seed
@pytest.mark.parametrize("light", [0.1, 0.5, 4])
@pytest.mark.filterwarnings("ignore:.*too little signal", "ignore:.*share no scene")
def test_photons_are_no_hot_pixels(light, seed):
    notes = nt.prepare(photons(2 * light * filmed(ground(seed, 0.15), path(30, seed)), seed)).notes
    assert not [note for note in notes if "hot" in note]


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_a_mosaic_that_names_no_pattern_gets_a_hint_until_the_user_has_spoken(pattern):
    frames = mosaic(drifting(0, 8, 0.1)[0], pattern)
    with pytest.warns(nt.TurbulenceWarning, match="Bayer"):
        nt.prepare(frames)
    assert not nt.prepare(nt.read(frames, bayer="none")).warnings


def test_dark_and_flat_are_undone():
    dark, flat = 0.3 * texture(80, 96, 1, 1), 0.5 + texture(80, 96, 2, 6)
    prepared = nt.prepare(still() * flat / flat.mean() + dark, dark=noisy([dark] * 9, 0.001), flat=100 * flat)
    assert rms(prepared.frames[3] - scene()) < 0.004


@pytest.mark.parametrize(
    ("given", "words"), [({"dark": np.ones((9, 9))}, "dark is shaped"), ({"flat": scene() * 0}, "blank")]
)
def test_a_useless_calibration_is_refused(given, words):
    with pytest.raises(nt.InputError, match=words):
        nt.prepare(still(), **given)


def test_hot_pixels_go_and_stars_stay():
    stars = np.zeros((64, 64), np.float32)
    stars[20, 20] = stars[40, 50] = 1
    frames = noisy([ndimage.gaussian_filter(stars, 0.7)] * 8, 0.001)
    frames[:, 10, 50] = frames[:, 0, 0] = 0.5
    prepared = nt.prepare(frames)
    assert "Replaced 2 hot or dead pixels." in prepared.notes
    assert np.abs(prepared.frames[0][[10, 0], [50, 0]]).max() < 0.01
    assert prepared.frames[0][20, 20] == frames[0, 20, 20]


@pytest.mark.parametrize("pattern", ["RGGB", "GRBG", "GBRG", "BGGR"])
def test_a_mosaic_gets_its_colours_also_in_a_region_with_an_odd_corner(pattern):
    frame = nt.prepare(nt.read(mosaic(still(), pattern), bayer=pattern), roi=(3, 5, 61, 70)).frames[0]
    np.testing.assert_allclose(tint(frame), ORANGE, atol=0.01)
    assert rms(frame[..., 0] - scene()[3:61, 5:70]) < 0.05
