"""Convert between FITS header cards and `Info`."""

import math
import re
from typing import Any

import numpy as np

from ...numerics.camera.mosaic import BAYER_PATTERNS, CMY_PATTERNS, shift_cfa_pattern
from ...stacks.info import Info
from ...stacks.wcs import Card, has_coordinates
from .units import normalize_unit

#: This package's keyword for the axis labels, slowest first.
AXES_KEYWORD = "TURBAXES"
# Followed by a channel's number, from 1.
_CHANNEL_NAME_PREFIX = "TURBCH"

# Keywords that describe how the input was stored, and so would be false of a result.
_STORAGE_KEYWORDS = re.compile(
    # Structure, and the encoding of values.
    r"SIMPLE|XTENSION|NAXIS\d*|EXTEND|PCOUNT|GCOUNT|EXTNAME|EXTVER|LONGSTRN|NEXTEND|INHERIT"
    r"|BITPIX|BZERO|BSCALE|BLANK|CHECKSUM|DATASUM|DATAMIN|DATAMAX"
    # The colour filter array.
    r"|BAYERPAT|COLORTYP|[XY]BAYROFF"
    # World coordinates of the axes after the second.
    r"|WCSAXES[A-Z]?|(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA)[3-9][A-Z]?|(PC|CD)(\d_[3-9]|[3-9]_\d)[A-Z]?"
    # This package's own keywords, and the blank keyword.
    r"|TURBAXES|TURBCH\d+|"
)


def cards_to_dict(cards: list[Card]) -> dict[str, Any]:
    """Map each keyword to its last value."""
    return {keyword: value for keyword, value, _ in cards}


def merge_cards(primary: list[Card], extension: list[Card]) -> list[Card]:
    """Combine the primary header with an extension's, whose keywords take precedence. Comments accumulate."""
    overridden = cards_to_dict(extension).keys() - {"COMMENT", "HISTORY"}
    return [card for card in primary if card[0] not in overridden] + extension


def info_from_cards(cards: list[Card]) -> Info:
    """Extract the pixel size, Bayer pattern, row order and channel names, and the cards that a result inherits."""
    header = cards_to_dict(cards)
    bayer = _parse_bayer_pattern(header)
    pixel_size, unit = _parse_pixel_size(header)
    return Info(
        pixel_size=pixel_size,
        unit=unit,
        bayer=bayer,
        cards=tuple(card for card in cards if not _STORAGE_KEYWORDS.fullmatch(card[0])),
        flipped=str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP",
        is_fits=True,
        channels=tuple(str(value) for keyword, value in header.items() if keyword.startswith(_CHANNEL_NAME_PREFIX)),
    )


def _parse_bayer_pattern(header: dict[str, Any]) -> str | None:
    """BAYERPAT describes the top-down image, shifted by XBAYROFF and YBAYROFF."""
    pattern = str(header.get("BAYERPAT", "")).strip().upper()
    if pattern not in BAYER_PATTERNS + CMY_PATTERNS:
        return None
    return shift_cfa_pattern(pattern, int(header.get("YBAYROFF", 0)), int(header.get("XBAYROFF", 0)))


def _parse_pixel_size(header: dict[str, Any]) -> tuple[tuple[float, float] | None, str | None]:
    """Return a pixel's (height, width) and their unit, from the WCS matrix: either CD, or CDELT times PC."""
    numeric = {keyword: value for keyword, value in header.items() if isinstance(value, int | float)}
    has_cd_matrix = any(re.fullmatch(r"CD[12]_[12]", keyword) for keyword in numeric)

    def matrix_element(i: int, j: int) -> float:
        if has_cd_matrix:
            return numeric.get(f"CD{i}_{j}", 0)
        return numeric.get(f"CDELT{i}", 1) * numeric.get(f"PC{i}_{j}", int(i == j))

    # FITS axis 1 is x, and axis 2 is y.
    width = math.hypot(matrix_element(1, 1), matrix_element(2, 1))
    height = math.hypot(matrix_element(1, 2), matrix_element(2, 2))
    # A celestial axis has a type such as "RA---TAN", and is in degrees by default.
    is_celestial = str(header.get("CTYPE1", ""))[4:5] == "-"
    unit = str(header.get("CUNIT1", "")).strip() or ("deg" if is_celestial else None)
    # A size of 1 is the default, so it counts only if it is stated with a unit.
    is_explicit = "CDELT1" in numeric and "CDELT2" in numeric and unit is not None
    if height and width and (is_explicit or not np.allclose((height, width), 1)):
        return (height, width), unit
    return None, None


def cards_from_info(info: Info, stored_axes: str | None) -> list[Card]:
    """Return a result's cards: those inherited from its input, then its pixel size, axes and channel names.

    Parameters
    ----------
    info : Info
        The result's metadata.
    stored_axes : str or None
        The value of `AXES_KEYWORD`, or None to omit it.
    """
    cards = list(info.cards)
    if info.pixel_size and not _has_scale(info.cards):
        height, width = info.pixel_size
        cards += [("CDELT1", width, ""), ("CDELT2", height, "")]
        if info.unit:
            unit = normalize_unit(info.unit)
            cards += [("CUNIT1", unit, ""), ("CUNIT2", unit, "")]
    if stored_axes:
        cards.append((AXES_KEYWORD, stored_axes, "slowest first: Time, Z, Channel, RGB Samples"))
    for number, name in enumerate(info.channels, 1):
        cards.append((f"{_CHANNEL_NAME_PREFIX}{number}", name, "a channel's name"))
    return cards


def _has_scale(cards: tuple[Card, ...]) -> bool:
    return has_coordinates(cards) or any(keyword.startswith(("CD", "PC1")) for keyword, _, _ in cards)
