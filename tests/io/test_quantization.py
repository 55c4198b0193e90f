import numpy as np
import pytest
from recordings import counts

import napari_turbulence as nt


@pytest.mark.parametrize("name", ["a.tif", "a.fits", "a.png"])
def test_integers_are_rounded_and_clipped(tmp_path, name):
    nt.write(tmp_path / name, np.tile([-40, 0.6, 999.4, 70_000, np.nan], (5, 1)), bits=16)
    np.testing.assert_array_equal(nt.read(tmp_path / name)[0, 0], np.uint16([0, 1, 999, 65535, 0]), strict=True)


@pytest.mark.parametrize(("value", "written"), [(np.uint8(100), 25700), (np.uint16(100), 100), (0.2, 13107)])
def test_only_uint8_and_normalized_floats_are_scaled_to_16_bits(tmp_path, value, written):
    nt.write(tmp_path / "a.png", np.full((8, 8), value))
    assert nt.read(tmp_path / "a.png")[0, 0, 0] == written


def test_signed_data_stays_signed_or_is_refused(tmp_path):
    signed = nt.read((counts() // 2).astype(np.int16) - 9000)
    nt.write(tmp_path / "a.tif", signed, bits=16)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.tif"), signed, strict=True)
    with pytest.raises(nt.InputError, match="below zero"):
        nt.write(tmp_path / "a.ser", signed)
