import gzip

import numpy as np
import pytest
from astropy.io import fits
from read_checks import FRAMES, assert_reads
from recordings import ORANGE, counts

import napari_turbulence as nt

STACK = counts()[:5]


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "f4", "f8"])
def test_cube_keeps_its_dtype(tmp_path, dtype):
    frames = (STACK // (256 if dtype in ("u1", "i2") else 1)).astype(dtype)
    fits.writeto(tmp_path / "cube.fit", frames)
    np.testing.assert_array_equal(nt.read(tmp_path / "cube.fit"), frames, strict=True)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_extensions_are_frames(tmp_path, kind):
    fits.HDUList([fits.PrimaryHDU(), *map(kind, STACK.copy())]).writeto(tmp_path / "a.fits")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits"), STACK)


def test_bscale_and_bzero_are_applied_and_blank_becomes_nan(tmp_path):
    hdu = fits.PrimaryHDU(np.tile(np.int16([-1, 4]), (2, 8, 4)))
    hdu.header.update(BSCALE=0.5, BZERO=10, BLANK=-1)
    hdu.writeto(tmp_path / "a.fits")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits")[0, 0, :2], [np.nan, 12])


def test_three_planes_are_ambiguous_without_axes(tmp_path):
    fits.writeto(tmp_path / "a.fits", STACK[:3])
    with pytest.raises(nt.InputError, match="--axes TYX"):
        nt.read(tmp_path / "a.fits")
    assert nt.read(tmp_path / "a.fits", axes="TYX").shape == (3, 80, 96)


def test_rgb_is_written_as_planes_and_round_trips(tmp_path):
    image = STACK[0, ..., None] * ORANGE
    nt.write(tmp_path / "a.fits", image)
    assert fits.getdata(tmp_path / "a.fits", memmap=False).shape == (3, 80, 96)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits", axes="SYX")[0], image)


def test_mask_and_uncertainty_extensions_are_not_frames(tmp_path):
    extensions = [fits.ImageHDU(frame * (name == "SCI"), name=name) for frame in STACK for name in ("SCI", "ERR", "DQ")]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(tmp_path / "a.fits")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits"), STACK)


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
def test_truncated_cube_gives_its_complete_frames(tmp_path, name):
    fits.writeto(path := tmp_path / name, STACK)
    np.testing.assert_array_equal(nt.read(path), STACK)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    np.testing.assert_array_equal(nt.read(path), STACK[:3])
    assert "using the 3 that are complete" in nt.read(path).info.notes[0]


def test_dark_is_subtracted_in_stored_row_order(tmp_path):
    dark = np.arange(80, dtype="u2")[:, None].repeat(96, axis=1) * 50
    fits.writeto(tmp_path / "lights.fits", STACK + dark, fits.Header({"ROWORDER": "BOTTOM-UP"}))
    fits.writeto(tmp_path / "dark.fits", dark)
    prepared = nt.prepare(
        nt.read(tmp_path / "lights.fits"), dark=nt.read(tmp_path / "dark.fits"), drift=False, equalize=False
    )
    np.testing.assert_array_equal(prepared.frames, STACK[:, ::-1])


@pytest.mark.parametrize("forbidden_byte", [b"\0", b"\t", b"\xe9"])
def test_forbidden_header_byte_loses_neither_the_image_nor_other_cards(tmp_path, forbidden_byte):
    fits.writeto(path := tmp_path / "a.fits", STACK, fits.Header([("OBSERVER", "A#B"), ("COMMENT", "#"), ("GAIN", 7)]))
    content = path.read_bytes()
    path.write_bytes(content[:2880].replace(b"#", forbidden_byte) + content[2880:])
    nt.write(tmp_path / "b.fits", nt.restore(nt.read(path), preset="fast"))
    assert [fits.getval(tmp_path / "b.fits", key) for key in ("OBSERVER", "GAIN")] == ["A B", 7]


def test_gzip_is_detected_by_content(tmp_path):
    fits.writeto(path := tmp_path / "a.fits", FRAMES)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert_reads(path, FRAMES)
