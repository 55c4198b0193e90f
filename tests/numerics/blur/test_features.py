import numpy as np
import pytest
from recordings import noisy, scene
from scipy import ndimage

from napari_turbulence.numerics.blur import features
from napari_turbulence.numerics.blur.tiling import FrameTiles

NAMES = features.IMAGE_FEATURES + features.FRAME_FEATURES


def tile_and_frames(gain=1, offset=0):
    frames = noisy([ndimage.gaussian_filter(scene(96, 96), sigma) for sigma in np.linspace(0.8, 1.6, 8)])
    frames = gain * frames + offset
    noise = gain * noisy(np.zeros((96, 96)), 0.01 / np.sqrt(8), seed=1)
    return frames.mean(axis=0), noise, FrameTiles(frames, frames, 0.5)


def test_features_do_not_depend_on_gain_or_offset():
    expected = features.tile_features(*tile_and_frames())
    assert expected.shape == (features.NUM_BINS, len(NAMES))
    np.testing.assert_allclose(features.tile_features(*tile_and_frames(4000, 300)), expected, atol=0.01)


def test_without_frames_only_the_frame_features_are_zero():
    image, noise, frames = tile_and_frames()
    with_frames = features.tile_features(image, noise, frames)
    without_frames = features.tile_features(image, noise, None)
    count = len(features.IMAGE_FEATURES)
    np.testing.assert_array_equal(without_frames[:, :count], with_frames[:, :count])
    assert not without_frames[:, count:].any()


def test_frames_of_pure_noise_have_n_times_the_power_of_their_mean():
    frames = noisy(np.zeros((16, 96, 96)), 1)
    values = features.tile_features(frames.mean(axis=0), frames[0] / 4, FrameTiles(frames, frames, 1))
    power_ratio = np.exp(values[:, NAMES.index("frame_to_mean")])
    # The lowest bins have too few coefficients for a steady mean.
    np.testing.assert_allclose(power_ratio[8:], 16, rtol=0.3)


def test_a_blank_tile_has_finite_features():
    blank = np.zeros((4, 32, 32), np.float32)
    assert np.abs(features.tile_features(blank[0], blank[0], FrameTiles(blank, blank, 1))).max() < 20


def test_the_bins_partition_every_frequency_but_zero():
    totals = features.bin_weights((48, 64)).sum(axis=0)
    assert totals[0] == 0
    np.testing.assert_allclose(totals[1:], 1, rtol=1e-6)


@pytest.mark.parametrize("shift", [0, 50, 120, 200, 230])
def test_the_diffraction_mtf_is_the_autocorrelation_of_the_aperture(shift):
    diameter = 200
    aperture = np.hypot(*np.indices((512, 512)) - 255.5) <= diameter / 2
    overlap = (aperture & np.roll(aperture, shift, axis=0)).sum() / aperture.sum()
    assert features.diffraction_mtf(np.array(shift / diameter)) == pytest.approx(overlap, abs=0.003)
