import numpy as np
import pytest
from astropy.io import fits
from recordings import ORANGE, counts, mosaic, tint, turbulent

import napari_turbulence as nt

FRAMES = counts()[:5]


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "f4", "f8"])
def test_a_cube_opens_in_its_own_type(tmp_path, dtype):
    frames = (FRAMES // (256 if dtype in ("u1", "i2") else 1)).astype(dtype)
    fits.writeto(tmp_path / "cube.fit", frames)
    np.testing.assert_array_equal(nt.read(tmp_path / "cube.fit"), frames, strict=True)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_extensions_are_frames(tmp_path, kind):
    fits.HDUList([fits.PrimaryHDU(), *map(kind, FRAMES.copy())]).writeto(tmp_path / "a.fits")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits"), FRAMES)


def test_scaled_values_are_physical_and_blanks_are_missing(tmp_path):
    hdu = fits.PrimaryHDU(np.tile(np.int16([-1, 4]), (2, 8, 4)))
    hdu.header.update(BSCALE=0.5, BZERO=10, BLANK=-1)
    hdu.writeto(tmp_path / "a.fits")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits")[0, 0, :2], [np.nan, 12])


@pytest.mark.parametrize("height", [80, 79])
@pytest.mark.parametrize("offset", [0, 1])
def test_a_bottom_up_mosaic_in_a_folder_keeps_its_colours(tmp_path, height, offset):
    header = fits.Header({"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP", "XBAYROFF": offset})
    for number, frame in enumerate(mosaic(FRAMES, "RGGB")[:, :height, offset:]):
        fits.writeto(tmp_path / f"light_{number}.fits", frame[::-1], header)
    np.testing.assert_allclose(tint(nt.prepare(nt.read(tmp_path)).frames[0]), ORANGE, atol=0.02)


def test_three_planes_are_ambiguous_until_named(tmp_path):
    fits.writeto(tmp_path / "a.fits", FRAMES[:3])
    with pytest.raises(nt.InputError, match="--axes TYX"):
        nt.read(tmp_path / "a.fits")
    assert nt.read(tmp_path / "a.fits", axes="TYX").shape == (3, 80, 96)


def test_the_result_keeps_the_observations_cards_and_row_order(tmp_path):
    cards = {"OBJECT": "O'Neill's <bridge>", "EXPTIME": 0.01, "ROWORDER": "BOTTOM-UP", "CRPIX1": 50.0, "CRPIX2": 40.0}
    fits.writeto(tmp_path / "in.fits", turbulent()[:4, ::-1], fits.Header(cards))
    result = nt.restore(nt.read(tmp_path / "in.fits"), preset="fast", roi=(0, 10, 70, 96))
    nt.write(tmp_path / "out.fits", result)
    data, header = fits.getdata(tmp_path / "out.fits", header=True, memmap=False)
    np.testing.assert_array_equal(data[::-1], result.image)
    assert {key: header[key] for key in cards} == cards | {
        "CRPIX1": pytest.approx(40, abs=0.5),
        "CRPIX2": pytest.approx(30, abs=0.5),
    }


def test_colour_is_written_first_and_opens_again(tmp_path):
    picture = FRAMES[0, ..., None] * ORANGE
    nt.write(tmp_path / "a.fits", picture)
    assert fits.getdata(tmp_path / "a.fits", memmap=False).shape == (3, 80, 96)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits", axes="SYX")[0], picture)


def test_masks_and_uncertainties_are_no_frames(tmp_path):
    extensions = [
        fits.ImageHDU(frame * (name == "SCI"), name=name) for frame in FRAMES for name in ("SCI", "ERR", "DQ")
    ]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(tmp_path / "a.fits")
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits"), FRAMES)


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
def test_a_cube_that_was_cut_short_gives_its_whole_frames(tmp_path, name):
    fits.writeto(path := tmp_path / name, FRAMES)
    np.testing.assert_array_equal(nt.read(path), FRAMES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    np.testing.assert_array_equal(nt.read(path), FRAMES[:3])
    assert "using the 3 that are complete" in nt.read(path).info.notes[0]


def test_a_dark_meets_the_lights_as_both_are_stored(tmp_path):
    glow = np.arange(80, dtype="u2")[:, None].repeat(96, axis=1) * 50
    fits.writeto(tmp_path / "lights.fits", FRAMES + glow, fits.Header({"ROWORDER": "BOTTOM-UP"}))
    fits.writeto(tmp_path / "dark.fits", glow)
    prepared = nt.prepare(
        nt.read(tmp_path / "lights.fits"), dark=nt.read(tmp_path / "dark.fits"), drift=False, equalize=False
    )
    np.testing.assert_array_equal(prepared.frames, FRAMES[:, ::-1])


@pytest.mark.parametrize("odd", [b"\0", b"\t", b"\xe9"])
def test_an_odd_byte_costs_neither_the_picture_nor_the_other_cards(tmp_path, odd):
    fits.writeto(path := tmp_path / "a.fits", FRAMES, fits.Header([("OBSERVER", "A#B"), ("COMMENT", "#"), ("GAIN", 7)]))
    content = path.read_bytes()
    path.write_bytes(content[:2880].replace(b"#", odd) + content[2880:])
    nt.write(tmp_path / "b.fits", nt.restore(nt.read(path), preset="fast"))
    assert [fits.getval(tmp_path / "b.fits", key) for key in ("OBSERVER", "GAIN")] == ["A B", 7]
