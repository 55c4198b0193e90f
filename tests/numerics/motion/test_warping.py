import numpy as np
import pytest
from recordings import rms, texture, wave

from napari_turbulence.numerics.motion.warping import compose_fields, invert_field, translate, warp_image

SIZE = (64, 80)
INNER = np.s_[8:-8, 8:-8]


def test_a_field_gives_the_source_of_each_pixel():
    image = texture()
    warped = warp_image(image, np.full((*SIZE, 2), (2, -3), np.float32))
    np.testing.assert_allclose(warped[:-2, 3:], image[2:, :-3], atol=1e-6)


def test_a_composed_field_warps_as_its_parts_do_in_sequence():
    image, first, second = texture(grain=3), wave(SIZE, 3), wave(SIZE, 3, phase=2)
    in_sequence = warp_image(warp_image(image, first), second)
    assert rms((warp_image(image, compose_fields(first, second, SIZE)) - in_sequence)[INNER]) < 0.003
    assert rms((warp_image(image, first + second) - in_sequence)[INNER]) > 0.01


def test_the_inverse_cancels_a_field_that_its_negative_does_not():
    field = wave(SIZE, 5)
    assert rms(compose_fields(field, invert_field(field, SIZE), SIZE)[INNER]) < 0.02
    assert rms(compose_fields(field, -field, SIZE)[INNER]) > 0.5


@pytest.mark.parametrize("shift", [(3, -2), (-5, 7), (0, 0)])
def test_translation_does_not_wrap(shift):
    image = texture()
    translated, valid = translate(image, np.array(shift))
    rows, columns = np.indices(SIZE) + np.reshape(shift, (2, 1, 1))
    np.testing.assert_array_equal(translated, image[rows.clip(0, 63), columns.clip(0, 79)])
    np.testing.assert_array_equal(valid, (rows >= 0) & (rows < 64) & (columns >= 0) & (columns < 80))


@pytest.mark.parametrize("shift", [(0, 0), (3, -5), (-8, 4), (-1, 1), (90, -90)])
@pytest.mark.parametrize("binning", [1, 2, 4])
def test_a_binned_translation_is_valid_in_complete_bins_only(shift, binning):
    ramp = np.arange(24 * 32, dtype=np.float32).reshape(24, 32)
    translated, valid = translate(ramp, np.array(shift), binning)
    assert translated.shape == valid.shape == (24 // binning, 32 // binning)
    if max(shift) > 32:
        assert valid.sum() == 1
        return
    padded = np.pad(ramp, 8, constant_values=np.nan)[8 + shift[0] :, 8 + shift[1] :][:24, :32]
    expected = padded.reshape(24 // binning, binning, -1, binning).mean(axis=(1, 3))
    np.testing.assert_array_equal(valid, np.isfinite(expected))
    np.testing.assert_allclose(translated[valid], expected[valid])
