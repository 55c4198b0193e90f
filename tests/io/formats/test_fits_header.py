"""Header cards are interpreted correctly, and those that are written are true of the result."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from read_checks import FRAMES
from recordings import ORANGE, counts, mosaic, noisy, tint, turbulent

import napari_turbulence as nt

STACK = counts()[:5]
STARS = np.array([(30, 40), (12, 15), (50, 62), (48, 14), (15, 60)])
STEP, ROTATION = 1 / 3600, np.array([[0.8, 0.6], [-0.6, 0.8]])
WCS_FORMS = {
    "CD": {f"CD{i + 1}_{j + 1}": STEP * ROTATION[i, j] for i, j in np.ndindex(2, 2)},
    "PC": {"CDELT1": -STEP, "CDELT2": STEP} | {f"PC{i + 1}_{j + 1}": ROTATION[i, j] for i, j in np.ndindex(2, 2)},
    "CROTA": {"CDELT1": -STEP, "CDELT2": STEP, "CROTA2": 20.0},
    "SIP": {"CDELT1": STEP, "CDELT2": STEP, "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 2e-3, "B_1_1": -3e-3},
    "alternate": {"CDELT1A": STEP, "CDELT2A": STEP},
}


def sky_position(path, key):
    image, header = fits.getdata(path, header=True, memmap=False)
    weights = np.fmax(image - 0.6 * np.nanmax(image), 0)
    y, x = (np.average(axis, weights=weights) for axis in np.indices(image.shape))
    return WCS(header, key=key or " ", fix=False).all_pix2world([[x, y]], 0)[0]


@pytest.mark.parametrize("height", [80, 79])
@pytest.mark.parametrize("offset", [0, 1])
def test_bayer_pattern_accounts_for_row_order_and_offset(tmp_path, height, offset):
    header = fits.Header({"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP", "XBAYROFF": offset})
    for number, frame in enumerate(mosaic(STACK, "RGGB")[:, :height, offset:]):
        fits.writeto(tmp_path / f"light_{number}.fits", frame[::-1], header)
    np.testing.assert_allclose(tint(nt.prepare(nt.read(tmp_path)).frames[0]), ORANGE, atol=0.02)


def test_result_keeps_the_observation_cards_and_row_order(tmp_path):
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


@pytest.mark.parametrize("order", ["TOP-DOWN", "BOTTOM-UP"])
@pytest.mark.parametrize("form", WCS_FORMS)
def test_wcs_follows_drift_cropping_and_upscaling(tmp_path, form, order):
    (y, x), key = np.indices((64, 80)), "A" * (form == "alternate")
    for number in range(6):
        dy, dx = 1.3 * number, -0.9 * number
        spots = [np.exp(-((y - row - dy) ** 2 + (x - column - dx) ** 2) / 6) for row, column in STARS]
        cards = {f"CTYPE{n}{key}": name + "-SIP" * (form == "SIP") for n, name in ((1, "RA---TAN"), (2, "DEC--TAN"))}
        cards |= {f"CRVAL1{key}": 10.0, f"CRVAL2{key}": 0.0, f"CRPIX1{key}": 12 + dx, f"CRPIX2{key}": 9 + dy}
        frame = noisy(spots[0] + 0.4 * sum(spots[1:]), 0.002, number)
        fits.writeto(
            tmp_path / f"light{number}.fits", frame, fits.Header(cards | WCS_FORMS[form] | {"ROWORDER": order})
        )
    result = nt.restore(nt.read(tmp_path), preset="fast", roi=(3, 5, 60, 76), upscale=1.5, strength=0)
    nt.write(tmp_path / "out.fit", result)
    assert (
        np.abs(sky_position(tmp_path / "out.fit", key) - sky_position(tmp_path / "light0.fits", key)).max()
        < 0.25 * STEP
    )


def test_no_unrelated_card_is_added(tmp_path):
    fits.writeto(tmp_path / "a.fits", noisy([np.eye(16)] * 4), fits.Header({"OBJECT": "M 42"}))
    nt.write(tmp_path / "b.fits", nt.restore(nt.read(tmp_path / "a.fits")))
    assert set(fits.getheader(tmp_path / "b.fits")) == {
        "SIMPLE",
        "BITPIX",
        "NAXIS",
        "NAXIS1",
        "NAXIS2",
        "EXTEND",
        "OBJECT",
    }


@pytest.mark.parametrize(
    ("cards", "size"),
    [
        ({"CD1_1": 0.3, "CD2_1": 0.4, "CD1_2": -0.8, "CD2_2": 0.6, "CDELT1": 1, "CDELT2": 1}, (1, 0.5)),
        ({"PC1_1": 0, "PC2_1": 2, "PC1_2": 3, "PC2_2": 0, "CDELT1": 1, "CDELT2": 0.1}, (3, 0.2)),
        ({"CDELT1": 1, "CDELT2": 1}, None),
    ],
)
def test_pixel_size_is_read_from_the_wcs_matrix(tmp_path, cards, size):
    fits.writeto(tmp_path / "a.fits", FRAMES, fits.Header(cards))
    assert nt.read(tmp_path / "a.fits").info.pixel_size == (size and pytest.approx(size))
