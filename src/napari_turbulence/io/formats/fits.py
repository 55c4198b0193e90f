"""FITS: a picture, a cube, or one picture per extension."""

import gzip
import math
import os
import re
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np

from ...base.errors import InputError
from ...base.memory import temporary_space
from ...numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS, shifted_pattern
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.info import Info
from ...stacks.lazy import LazyArray
from ...stacks.sky import Card, has_coordinates
from ..read_errors import translate_read_errors
from .interface import ReadOptions, StoredArray, truncation_notes
from .raw import open_raw_planes
from .units import normalize_unit

# Cards about how the pixels were stored, which would be false of the restored picture.
_STORAGE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|PCOUNT|GCOUNT|BZERO|BSCALE|BLANK|CHECKSUM|DATASUM|EXTNAME|EXTVER"
    r"|DATAMIN|DATAMAX|BAYERPAT|COLORTYP|[XY]BAYROFF|WCSAXES[A-Z]?|LONGSTRN|NEXTEND|INHERIT|TURBAXES|TURBCH\d+"
    r"|(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA)[3-9][A-Z]?|(PC|CD)(\d_[3-9]|[3-9]_\d)[A-Z]?|"
)
# Extensions that describe the pixels of another.
_NO_SCENE = re.compile(r"MASK|UNCERT|ERR|^DQ|^I?VAR|WHT|WEIGHT|SIGMA|BPM|FLAG|QUAL|^RMS|NOISE|^EXP(MAP|TIME)|^CO?N?TX")
_STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_RECORD, _AXES, _CHANNEL = "TURBREC", "TURBAXES", "TURBCH"
_GZIP = b"\x1f\x8b"


@contextmanager
def _astropy() -> Iterator[Any]:
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

    # Capture programs break small rules of the standard all the time.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        yield fits


def open_fits(path: Path, choices: ReadOptions) -> StoredArray:
    # A first axis of three may be colour or time.
    three_planes = choices.axes or choices.three_plane_axis
    unpacked = _unpacked(path)
    with (
        _astropy() as fits,
        open(os.dup(unpacked.fileno()), "rb") if unpacked else path.open("rb") as file,  # noqa: PTH123 - no path
        fits.open(file, memmap=False, do_not_scale_image_data=True) as hdus,
    ):
        alike, notes = _frames_among(list(enumerate(hdus)))
        shape = tuple(alike[0][1].shape)
        check_limits(int(np.prod(shape[:-2], dtype=object)), *shape[-2:])
        is_packed = isinstance(alike[0][1], fits.CompImageHDU)
        primary = _cards(fits, file, hdus[0])
        headers = [_merged(primary, _cards(fits, file, hdu)) if at else primary for at, hdu in alike]
        parts = [_planes(path, at, hdu, isinstance(hdu, fits.CompImageHDU), unpacked) for at, hdu in alike]
        room = os.fstat(file.fileno()).st_size - alike[0][1].fileinfo()["datLoc"]
        depth, is_ours = abs(alike[0][1].header["BITPIX"]) // 8, hdus[-1].name == _RECORD
    told = {key: value for key, value, _ in headers[0]}
    info = _info(headers[0])
    if len(parts) > 1:
        shape, info = (len(parts), *shape), replace(info, cards_of=lambda number: _info(headers[number]).cards)
    stated = str(told.get(_AXES, ""))
    is_sure = len(stated) == len(shape)
    if str(told.get("CTYPE3")).upper().startswith("RGB") or (is_ours and not three_planes):
        three_planes = "S"
    if len(parts) == 1 and len(shape) == 3 and shape[0] == 3 and not three_planes and not is_sure:
        raise InputError("its three planes may be one RGB picture or three frames; pass --axes TYX if they are frames")
    labels = "Q" * (len(shape) - 2) + "YX"
    if len(shape) in (3, 4) and shape[-3] == 3 and (len(shape) == 4 or (three_planes == "S" and len(parts) == 1)):
        labels = labels[:-3] + "SYX"
    if labels[0] == "Q" and len(parts) == 1 and not is_packed:
        whole = min(shape[0], room // (depth * math.prod(shape[1:]))) or shape[0]
        shape, notes = (whole, *shape[1:]), notes + truncation_notes(shape[0], whole)

    def load(number: int) -> Array:
        place = np.unravel_index(number, shape[:-2] or ())
        plane = parts[place[0]][place[1:]] if len(parts) > 1 else parts[0][place]
        return plane[::-1] if info.flipped else plane

    frames = LazyArray(shape, np.result_type(*(part.dtype for part in parts)), load, len(shape) - 2)
    if unpacked:
        weakref.finalize(frames, unpacked.close)
    return StoredArray(frames, stated if is_sure else labels, replace(info, notes=notes), is_sure)


def _unpacked(path: Path) -> IO[bytes] | None:
    """A gzipped file cannot be read at random, so it goes to a temporary one that has no name."""
    with path.open("rb") as start:
        if start.read(len(_GZIP)) != _GZIP:
            return None
    with ExitStack() as unless_done, gzip.open(path) as packed:
        with temporary_space():
            file = unless_done.enter_context(tempfile.TemporaryFile())
        # A download that was cut short still has its first frames.
        with suppress(EOFError):
            while block := packed.read1(2**20):
                with temporary_space():
                    file.write(block)
                    file.flush()
        file.seek(0)
        unless_done.pop_all()
    return file


def _frames_among(hdus: list[tuple[int, Any]]) -> tuple[list[tuple[int, Any]], tuple[str, ...]]:
    """The extensions that show the scene one after the other, and a note on any others that might."""
    images = [(at, hdu) for at, hdu in hdus if hdu.is_image and len(hdu.shape) >= 2]
    images = [(at, hdu) for at, hdu in images if not _NO_SCENE.search(hdu.name.upper())] or images[:1]
    if not images:
        raise InputError("it holds no picture")
    first = max((hdu for _, hdu in images), key=lambda hdu: np.prod(hdu.shape, dtype=float))
    alike = [(at, hdu) for at, hdu in images if hdu.shape == first.shape]
    kinds = {re.sub(r"\d+", "", hdu.name) for at, hdu in alike if at} - {""}
    is_colour = len(first.shape) == 3 and first.shape[0] == 3
    if len(alike) == 1 or (len(kinds) <= 1 and (len(first.shape) == 2 or is_colour)):
        return alike, ()
    return alike[:1], (f"It holds {len(alike)} different extensions of one size; using the first.",)


def _cards(fits: Any, file: IO[bytes], hdu: Any) -> list[Card]:
    """Those that can be understood, with any byte that FITS forbids made a space."""
    header = hdu.header
    if not isinstance(hdu, fits.CompImageHDU):
        place = hdu.fileinfo()
        file.seek(place["hdrLoc"])
        header = fits.Header.fromstring(re.sub(rb"[^ -~]", b" ", file.read(place["datLoc"] - place["hdrLoc"])))
    cards = []
    for card in header.cards:
        with suppress(Exception):
            card.verify("silentfix+ignore")
            if isinstance(card.value, str | int | float):
                cards.append((card.keyword, card.value, card.comment))
    return cards


def _merged(primary: list[Card], own: list[Card]) -> list[Card]:
    replaced = {key for key, _, _ in own} - {"COMMENT", "HISTORY"}
    return [card for card in primary if card[0] not in replaced] + own


def _planes(path: Path, at: int, hdu: Any, compressed: bool, unpacked: IO[bytes] | None) -> LazyArray:
    """The planes of one extension as physical values."""
    shape, leading = tuple(hdu.shape), len(hdu.shape) - 2
    stored = np.dtype(_STORED_TYPES[hdu.header["BITPIX"]])
    zero, scale, blank = hdu.header.get("BZERO", 0), hdu.header.get("BSCALE", 1), hdu.header.get("BLANK")
    unsigned = stored.kind == "i" and scale == 1 and zero == 2 ** (8 * stored.itemsize - 1) and blank is None
    plain = zero == 0 and scale == 1 and (blank is None or stored.kind == "f")
    is_signed_byte = stored.itemsize == 1 and scale == 1 and zero == -128 and blank is None
    scaled = np.dtype("i1" if is_signed_byte else "f4")
    dtype = np.dtype(f"u{stored.itemsize}") if unsigned else stored.newbyteorder("=") if plain else scaled
    raw = None if compressed else open_raw_planes(path, hdu.fileinfo()["datLoc"], shape, stored, leading, unpacked)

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

    with (
        translate_read_errors(f"{path.name}: a compressed plane is damaged"),
        fits.open(path, memmap=False, do_not_scale_image_data=True) as hdus,
    ):
        return np.asarray(hdus[at].section[(*place, slice(None), slice(None))])


def _info(all_cards: list[Card]) -> Info:
    header = {key: value for key, value, _ in all_cards}
    cards = [card for card in all_cards if not _STORAGE.fullmatch(card[0])]
    pattern = str(header.get("BAYERPAT", "")).strip().upper()
    bayer = None
    if pattern in BAYER_PATTERNS + CMY_PATTERNS:
        bayer = shifted_pattern(pattern, int(header.get("YBAYROFF", 0)), int(header.get("XBAYROFF", 0)))
    size, unit = _scale(header)
    return Info(
        pixel_size=size,
        unit=unit,
        bayer=bayer,
        cards=tuple(cards),
        flipped=str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP",
        is_fits=True,
        channels=tuple(str(value) for key, value in header.items() if key.startswith(_CHANNEL)),
    )


def _scale(header: dict[str, Any]) -> tuple[tuple[float, float] | None, str | None]:
    """The length of a pixel's sides, from CD or else from CDELT and PC, and its unit."""
    numbers = {key: value for key, value in header.items() if isinstance(value, int | float)}
    has_cd = any(re.fullmatch(r"CD[12]_[12]", key) for key in numbers)

    def entry(i: int, j: int) -> float:
        if has_cd:
            return numbers.get(f"CD{i}_{j}", 0)
        return numbers.get(f"CDELT{i}", 1) * numbers.get(f"PC{i}_{j}", i == j)

    down, across = (math.hypot(entry(1, j), entry(2, j)) for j in (2, 1))
    is_celestial = str(header.get("CTYPE1", ""))[4:5] == "-"
    unit = str(header.get("CUNIT1", "")).strip() or ("deg" if is_celestial else None)
    is_stated = {"CDELT1", "CDELT2"} <= numbers.keys() and unit
    is_known = down and across and (is_stated or not np.allclose((down, across), 1))
    return ((down, across), unit) if is_known else (None, None)


def write_fits(file: BinaryIO, picture: Array, axes: str, info: Info, record: str | None, is_sure: bool) -> None:
    """Colour and channels come before rows, as FITS programs expect. Rows go back in the order that they came in."""
    data = np.moveaxis(picture, -1, -3) if axes.endswith("S") else picture
    cards = list(info.cards)
    if (
        info.pixel_size
        and not has_coordinates(info.cards)
        and not any(key.startswith(("CD", "PC1")) for key, _, _ in cards)
    ):
        cards += [("CDELT1", info.pixel_size[1], ""), ("CDELT2", info.pixel_size[0], "")]
        cards += [(key, normalize_unit(info.unit), "") for key in ("CUNIT1", "CUNIT2") if info.unit]
    if data.ndim > 2:
        stored = axes.replace("YXS", "SYX") if is_sure else "TYX"
        cards.append((_AXES, stored, "slowest first: Time, Z, Channel, RGB Samples"))
    cards += [(f"{_CHANNEL}{number}", name, "a channel's name") for number, name in enumerate(info.channels, 1)]
    with _astropy() as fits:
        hdu = fits.PrimaryHDU(np.ascontiguousarray(data[..., ::-1, :] if info.flipped else data))
        for key, value, comment in cards:
            if isinstance(value, str):
                value = re.sub(r"[^ -~]", " ", value.encode("ascii", "backslashreplace").decode())
            # One card that cannot be written must not cost the picture.
            with suppress(ValueError, fits.VerifyError):
                hdu.header.append((key, value, comment), end=True)
        hdus = [hdu]
        if record:
            # An extension, since a kernel and thousands of frame numbers would swamp the header.
            hdus.append(fits.ImageHDU(np.frombuffer(record.encode(), np.uint8), name=_RECORD))
        fits.HDUList(hdus).writeto(file, output_verify="silentfix+ignore")


def fits_record(path: Path) -> str | None:
    with _astropy() as fits, fits.open(path, memmap=False) as hdus:
        return hdus[_RECORD].data.tobytes().decode() if _RECORD in hdus else None
