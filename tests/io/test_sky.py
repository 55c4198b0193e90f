"""A header that we write is true of the result."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from recordings import noisy

import napari_turbulence as nt

STARS = np.array([(30, 40), (12, 15), (50, 62), (48, 14), (15, 60)])
STEP, TURN = 1 / 3600, np.array([[0.8, 0.6], [-0.6, 0.8]])
FORMS = {
    "CD": {f"CD{i + 1}_{j + 1}": STEP * TURN[i, j] for i, j in np.ndindex(2, 2)},
    "PC": {"CDELT1": -STEP, "CDELT2": STEP} | {f"PC{i + 1}_{j + 1}": TURN[i, j] for i, j in np.ndindex(2, 2)},
    "CROTA": {"CDELT1": -STEP, "CDELT2": STEP, "CROTA2": 20.0},
    "SIP": {"CDELT1": STEP, "CDELT2": STEP, "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 2e-3, "B_1_1": -3e-3},
    "alternate": {"CDELT1A": STEP, "CDELT2A": STEP},
}


def sky_position(path, key):
    picture, header = fits.getdata(path, header=True, memmap=False)
    weights = np.fmax(picture - 0.6 * np.nanmax(picture), 0)
    y, x = (np.average(axis, weights=weights) for axis in np.indices(picture.shape))
    return WCS(header, key=key or " ", fix=False).all_pix2world([[x, y]], 0)[0]


@pytest.mark.parametrize("order", ["TOP-DOWN", "BOTTOM-UP"])
@pytest.mark.parametrize("form", FORMS)
def test_a_stars_position_follows_drift_cropping_and_scale(tmp_path, form, order):
    (y, x), key = np.indices((64, 80)), "A" * (form == "alternate")
    for number in range(6):
        down, across = 1.3 * number, -0.9 * number
        spots = [np.exp(-((y - row - down) ** 2 + (x - column - across) ** 2) / 6) for row, column in STARS]
        cards = {f"CTYPE{n}{key}": name + "-SIP" * (form == "SIP") for n, name in ((1, "RA---TAN"), (2, "DEC--TAN"))}
        cards |= {f"CRVAL1{key}": 10.0, f"CRVAL2{key}": 0.0, f"CRPIX1{key}": 12 + across, f"CRPIX2{key}": 9 + down}
        frame = noisy(spots[0] + 0.4 * sum(spots[1:]), 0.002, number)
        fits.writeto(tmp_path / f"light{number}.fits", frame, fits.Header(cards | FORMS[form] | {"ROWORDER": order}))
    result = nt.restore(nt.read(tmp_path), preset="fast", roi=(3, 5, 60, 76), upscale=1.5, strength=0)
    nt.write(tmp_path / "out.fit", result)
    assert (
        np.abs(sky_position(tmp_path / "out.fit", key) - sky_position(tmp_path / "light0.fits", key)).max()
        < 0.25 * STEP
    )


def test_no_card_is_invented(tmp_path):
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
