import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from read_checks import FRAMES, FRAMES_UINT8, assert_reads
from recordings import counts

import napari_turbulence as nt

STACK = counts()[:6]


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_orientation_tag_is_applied(tmp_path, name, orientation):
    tags = Image.Exif()
    tags[274] = orientation
    (image := Image.fromarray((STACK[0] >> 8).astype(np.uint8))).save(tmp_path / name, exif=tags)
    image.getexif()[274] = orientation
    np.testing.assert_array_equal(nt.read(tmp_path / name)[0], ImageOps.exif_transpose(image))


def test_palette_and_white_is_zero_are_applied(tmp_path):
    values, ramp = (STACK >> 8).astype(np.uint8), np.arange(256, dtype=np.uint16) * 257
    tifffile.imwrite(tmp_path / "a.tif", values, colormap=np.array([ramp, ramp[::-1], 0 * ramp]))
    np.testing.assert_array_equal(nt.read(tmp_path / "a.tif"), np.stack([values, 255 - values, 0 * values], axis=-1))
    tifffile.imwrite(tmp_path / "b.tif", values, photometric="miniswhite")
    np.testing.assert_array_equal(nt.read(tmp_path / "b.tif"), 255 - values)


def test_imagej_signed_values_are_restored_and_other_calibrations_are_noted(tmp_path):
    for name, zero in (("signed.tif", -32768.0), ("other.tif", 5.0)):
        tifffile.imwrite(tmp_path / name, FRAMES, imagej=True, metadata={"cf": 0, "c0": zero, "c1": 1.0})
    assert not assert_reads(tmp_path / "signed.tif", FRAMES.astype(int) - 32768).notes
    assert "calibration" in assert_reads(tmp_path / "other.tif", FRAMES).notes[0]


@pytest.mark.parametrize("hue", [(1, 0, 0), (0, 1, 0.4)])
def test_single_hue_palette_is_ignored_and_one_pixel_per_centimetre_is_uncalibrated(tmp_path, hue):
    table = np.outer(hue, 256 * np.arange(256)).astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", FRAMES_UINT8, colormap=table, resolution=(1, 1), resolutionunit="CENTIMETER")
    assert assert_reads(tmp_path / "a.tif", FRAMES_UINT8).pixel_size is None
