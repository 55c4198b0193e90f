"""FITS: a picture, a cube, or one picture per extension."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..base.errors import InputError, UnreadableFrameError
from ..numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS, shifted_pattern
from ..numerics.images import Array
from ..stacks.capture import Info, check_limits
from ..stacks.lazy import LazyArray
from .raw import Opened, raw_planes

# Cards about how the pixels were stored, which would be false of the restored picture.
_STORAGE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|PCOUNT|GCOUNT|BZERO|BSCALE|BLANK|CHECKSUM|DATASUM|EXTNAME|EXTVER"
    r"|DATAMIN|DATAMAX|ROWORDER|BAYERPAT|[XY]BAYROFF|WCSAXES|(CTYPE|CUNIT|CRVAL|CRPIX|CDELT)[3-9]|(PC|CD)(\d_[3-9]|[3-9]_\d)"
    r"|LONGSTRN|"
)
_STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_RECORD = "TURBREC"


@contextmanager
def _astropy() -> Iterator[Any]:
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

    # Capture programs break small rules of the standard all the time.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        yield fits


def open_fits(path: Path, three_planes: str | None = None) -> Opened:
    """`three_planes` is the letter for a first axis of three, which may be colour or time."""
    with (
        _astropy() as fits,
        path.open("rb") as file,
        fits.open(file, memmap=False, do_not_scale_image_data=True) as hdus,
    ):
        images = [(at, hdu) for at, hdu in enumerate(hdus) if hdu.is_image and len(hdu.shape) >= 2]
        if not images:
            raise InputError("it holds no picture")
        first = max((hdu for _, hdu in images), key=lambda hdu: np.prod(hdu.shape, dtype=float))
        shape = tuple(first.shape)
        check_limits(int(np.prod(shape[:-2], dtype=object)), *shape[-2:])
        alike = [(at, hdu) for at, hdu in images if hdu.shape == shape and (len(shape) == 2 or hdu is first)]
        parts = [_planes(path, at, hdu, isinstance(hdu, fits.CompImageHDU)) for at, hdu in alike]
        header = hdus[0].header.copy()
        header.update([card for card in first.header.cards if first is not hdus[0] and not card.is_blank])
        info = _info(header)
    if len(parts) > 1:
        shape = (len(parts), *shape)
    elif len(shape) == 3 and shape[0] == 3 and three_planes is None:
        raise InputError("its three planes may be one RGB picture or three frames; pass --axes TYX if they are frames")

    def load(number: int) -> Array:
        plane = parts[number][...] if len(parts) > 1 else parts[0][np.unravel_index(number, shape[:-2] or ())]
        return plane[::-1] if info.flipped else plane

    labels = "Q" * (len(shape) - 2) + "YX"
    if len(shape) in (3, 4) and shape[-3] == 3 and (len(shape) == 4 or three_planes == "S"):
        labels = labels[:-3] + "SYX"
    dtype = np.result_type(*(part.dtype for part in parts))
    return Opened(LazyArray(shape, dtype, load, len(shape) - 2), labels, info)


def _planes(path: Path, at: int, hdu: Any, compressed: bool) -> LazyArray:
    """The planes of one extension as physical values."""
    shape, leading = tuple(hdu.shape), len(hdu.shape) - 2
    stored = np.dtype(_STORED_TYPES[hdu.header["BITPIX"]])
    zero, scale, blank = hdu.header.get("BZERO", 0), hdu.header.get("BSCALE", 1), hdu.header.get("BLANK")
    unsigned = stored.kind == "i" and scale == 1 and zero == 2 ** (8 * stored.itemsize - 1) and blank is None
    plain = zero == 0 and scale == 1 and (blank is None or stored.kind == "f")
    dtype = np.dtype(f"u{stored.itemsize}") if unsigned else stored.newbyteorder("=") if plain else np.dtype("f4")
    raw = None if compressed else raw_planes(path, hdu.fileinfo()["datLoc"], shape, stored, leading)

    def load(number: int) -> Array:
        place = tuple(map(int, np.unravel_index(number, shape[:-2]))) if leading else ()
        values = _decompressed(path, at, place) if raw is None else raw[place]
        if plain:
            return values
        if unsigned:
            return values.astype(dtype) + dtype.type(zero)
        return np.where(values == blank, np.nan, values * float(scale) + float(zero))

    return LazyArray(shape, dtype, load, leading)


def _decompressed(path: Path, at: int, place: tuple[int, ...]) -> Array:
    from astropy.io import fits

    try:
        with fits.open(path, memmap=False, do_not_scale_image_data=True) as hdus:
            return np.asarray(hdus[at].section[(*place, slice(None), slice(None))])
    except Exception as error:
        raise UnreadableFrameError(f"{path.name}: a compressed plane is damaged ({error})") from error


def _info(header: Any) -> Info:
    cards = []
    for card in header.cards:
        card.verify("silentfix+ignore")
        if not _STORAGE.fullmatch(card.keyword) and isinstance(card.value, str | int | float):
            cards.append((card.keyword, card.value, card.comment))
    pattern = str(header.get("BAYERPAT", "")).strip().upper()
    bayer = None
    if pattern in BAYER_PATTERNS + CMY_PATTERNS:
        bayer = shifted_pattern(pattern, int(header.get("YBAYROFF", 0)), int(header.get("XBAYROFF", 0)))
    steps = [header.get(f"CDELT{axis}") for axis in (2, 1)]
    size = (abs(steps[0]), abs(steps[1])) if all(isinstance(step, int | float) and step for step in steps) else None
    unit = str(header.get("CUNIT1", "")).strip() or None
    flipped = str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP"
    return Info(pixel_size=size, unit=unit if size else None, bayer=bayer, cards=tuple(cards), flipped=flipped)


def write_fits(file: BinaryIO, picture: Array, axes: str, info: Info, record: str | None) -> None:
    """Colour and channels come first, as FITS programs expect. Rows go back in the order that they came in."""
    data = np.moveaxis(picture, -1, -3) if axes.endswith("S") else picture
    with _astropy() as fits:
        hdu = fits.PrimaryHDU(np.ascontiguousarray(data[..., ::-1, :] if info.flipped else data))
        for key, value, comment in info.cards:
            if isinstance(value, str):
                value = value.encode("ascii", "backslashreplace").decode()
            if not isinstance(value, float) or np.isfinite(value):
                hdu.header.append((key, value, comment), end=True)
        hdu.header["ROWORDER"] = "BOTTOM-UP" if info.flipped else "TOP-DOWN"
        if info.pixel_size and "CDELT1" not in hdu.header:
            hdu.header["CDELT2"], hdu.header["CDELT1"] = info.pixel_size
            if info.unit:
                hdu.header["CUNIT1"] = hdu.header["CUNIT2"] = (
                    info.unit.replace("\N{MICRO SIGN}", "u").encode("ascii", "ignore").decode()
                )
        hdus = [hdu]
        if record:
            # An extension, since a kernel and thousands of frame numbers would swamp the header.
            hdus.append(fits.ImageHDU(np.frombuffer(record.encode(), np.uint8), name=_RECORD))
        fits.HDUList(hdus).writeto(file, output_verify="silentfix+ignore")


def fits_record(path: Path) -> str | None:
    with _astropy() as fits, fits.open(path, memmap=False) as hdus:
        return hdus[_RECORD].data.tobytes().decode() if _RECORD in hdus else None
