import numpy as np
import pytest
from recordings import ORANGE, disc, mosaic, noisy, rms, scene, texture, tint, turbulent
from scipy import ndimage

import napari_turbulence as nt
from napari_turbulence.numerics.camera.mosaic import demosaic
from napari_turbulence.simulation.scenes import planet


def still(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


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


def test_range_and_region_pick_their_part():
    frames = still()
    prepared = nt.prepare(frames, frame_range=(2, 6), roi=(10, 20, 50, 500))
    np.testing.assert_array_equal(prepared.indices, [2, 3, 4, 5])
    np.testing.assert_array_equal(prepared.frames, frames[2:6, 10:50, 20:])


@pytest.mark.parametrize("bad", [{"frame_range": (7, 99)}, {"roi": (70, 0, 75, 50)}, {"motion_channel": 1}])
def test_a_part_that_is_not_there_is_refused(bad):
    with pytest.raises(nt.InputError, match=r"range|region|channel"):
        nt.prepare(still(), **bad)


def test_a_surfaces_drift_is_found_and_its_edges_do_not_wrap():
    corners = np.random.default_rng(0).integers(0, 24, (9, 2))
    frames = noisy([texture(110, 130)[y : y + 80, x : x + 100] for y, x in corners])
    prepared = nt.prepare(frames)
    assert not np.ptp(prepared.shifts + corners, axis=0).any()
    at = int(np.argmax(prepared.shifts[:, 1]))
    np.testing.assert_array_equal(prepared.frames[at][:, -1], prepared.frames[at][:, -2])


@pytest.mark.parametrize(("radius", "seed", "spread"), [(5, 0, 2), (12, 3, 1)])
def test_a_tiny_shaking_planet_is_held_still(radius, seed, spread):
    """The smaller one is less than three pixels across on the thumbnail."""
    centres = np.random.default_rng(seed).integers(-9, 9, (10, 2)) + np.array([90, 500])
    prepared = nt.prepare(noisy([disc(y, x, radius, (500, 700)) for y, x in centres]))
    assert np.ptp(centres - prepared.shifts, axis=0).max() <= spread


@pytest.mark.parametrize("seed", [0, 1])
def test_a_soft_planet_is_followed_though_its_finest_detail_is_noise(seed):
    air = {"model": "kolmogorov", "d_over_r0": 6, "sampling": 3, "photons": 200, "seed": seed}
    frames = nt.simulate(0.8 * planet(128, seed), count=40, **air).frames
    prepared = nt.prepare(frames)
    centres = np.array([ndimage.center_of_mass(frame > 0.2) for frame in frames])[prepared.indices]
    assert not prepared.warnings
    assert np.std(centres - prepared.shifts, axis=0).max() < 0.7 * np.std(centres, axis=0).max()


@pytest.mark.parametrize("seed", [0, 2])
def test_what_streams_past_a_planet_is_not_followed_from_frame_to_frame(seed):
    path = np.cumsum(np.random.default_rng(seed).normal(0, 0.6, (40, 2)), axis=0) + np.linspace(-4, 4, 40)[:, None]
    still = ndimage.gaussian_filter(disc(64, 64, 30, (128, 128)), 2)
    strip = np.pad(3 * (texture(24, 328, seed, 1.5) - 0.3), ((70, 34), (0, 0)))
    views = [still + strip[:, 2 * at : 2 * at + 128] for at in range(40)]
    frames = [ndimage.shift(view, step, order=1, mode="nearest") for view, step in zip(views, path, strict=True)]
    prepared = nt.prepare(noisy(frames, 0.002, seed))
    assert np.ptp(prepared.shifts - path[prepared.indices], axis=0).max() < 2


def test_frames_that_the_planet_has_left_are_dropped():
    prepared = nt.prepare(noisy([disc(36, 30 + 3 * t) for t in range(36)]))
    assert set(range(16)) <= set(prepared.indices) <= set(range(27))
    assert np.ptp(prepared.shifts[:, 1] - 3 * prepared.indices) == 0
    assert prepared.notes[0].startswith(f"Dropped {36 - len(prepared.indices)} of 36 frames: ")


def test_blank_corrupt_and_cut_off_frames_are_dropped_each_with_its_reason():
    frames = turbulent().copy()
    frames[0], frames[3], frames[7] = 0, np.nan, np.random.default_rng(0).random((80, 96))
    frames[9, 50:] = 0
    reasons = {number: reason.split(" (")[0] for number, reason in nt.prepare(frames).dropped.items()}
    assert reasons == {0: "blank", 3: "blank", 7: "unlike the rest", 9: "cut off"}


def test_turbulence_alone_drops_nothing():
    assert not nt.prepare(nt.simulate(scene(), count=20).frames).dropped


@pytest.mark.parametrize("change", [np.multiply, np.add])
def test_changes_of_brightness_are_evened_out_and_move_nothing(change):
    prepared = nt.prepare(change(still(), np.linspace(0.6, 1.4, 8, dtype=np.float32)[:, None, None]))
    assert not prepared.shifts.any()
    assert rms(prepared.frames[0] - prepared.frames[7]) < 0.006


def test_missing_data_does_not_spread():
    frames = still()
    frames[2, 30, 40] = np.nan
    assert np.argwhere(np.isnan(nt.prepare(frames).frames)).tolist() == [[2, 30, 40]]


def test_a_blank_recording_is_refused():
    with pytest.raises(nt.InputError, match="blank"):
        nt.prepare(np.ones((5, 20, 20)))


def test_the_noise_of_demosaiced_frames_is_the_cameras():
    raw = noisy(np.broadcast_to(texture(96, 96, grain=5), (4, 96, 96)), 0.02).astype(np.float32)
    findings = nt.prepare(np.array([demosaic(frame, "RGGB") for frame in raw])).frames.analysis
    assert findings.scale.noise * findings.levels[1] == pytest.approx(0.02, rel=0.35)
