"""Keeping a FITS header true while the picture is moved, cut and resampled."""

import re
from typing import Any

Card = tuple[str, Any, str]
#: Along FITS's axes 1 and 2: columns, and rows as they are stored.
Pair = tuple[float, float]

_OF_AN_AXIS = re.compile(r"(?:CRPIX|CRVAL|CTYPE)[12]([A-Z]?)")
_PIXEL_SIZES = {"XPIXSZ": 0, "YPIXSZ": 1, "PIXSIZE1": 0, "PIXSIZE2": 1, "SECPIX1": 0, "SECPIX2": 1}
_PIXEL_SIZES |= dict.fromkeys(("PIXSCALE", "SECPIX", "SCALE"), 0)
# Solutions that lie in tables, or count from a plate's corner, cannot follow the picture.
_UNMOVABLE = re.compile(r"C[PQ]DIS\d\w?|C[PQ]ERR\d\w?|D[PQ]\d\w?(\..*)?|D2IM.*|CNPIX\d|PPO\d|AMD\w+|PLT(RA|DEC)\w+")
_OF_THE_WHOLE = re.compile(r"(DATA|TRIM|BIAS|CCD|DET)SEC|[XY]CEN|FOV[XY]|IMAGE[WH]|[XY]ORGSUBF")


def has_coordinates(cards: tuple[Card, ...]) -> bool:
    return any(_OF_AN_AXIS.fullmatch(key) for key, _, _ in cards)


def moved_cards(cards: tuple[Card, ...], offset: Pair, scale: Pair, is_whole: bool) -> tuple[Card, ...]:
    """For a picture that starts `offset` pixels into the old one, with `scale` pixels to each old one."""
    if offset == (0, 0) and scale == (1, 1) and is_whole:
        return cards
    keys = {key for key, _, _ in cards}
    # A reference pixel that is left out is 0, and moves like any other.
    systems = sorted({match[1] for key in keys if (match := _OF_AN_AXIS.fullmatch(key))})
    implied: list[Card] = [(f"CRPIX{axis}{system}", 0.0, "") for system in systems for axis in "12"]
    if scale != (1, 1):
        plain = [system for system in systems if not any(re.fullmatch(rf"CD\d_\d{system}", key) for key in keys)]
        implied += [(f"CDELT{axis}{system}", 1.0, "") for system in plain for axis in "12"]
    return tuple(
        (key, value if isinstance(value, str | bool) else _moved(key, value, offset, scale), comment)
        for key, value, comment in (*cards, *(card for card in implied if card[0] not in keys))
        if not _UNMOVABLE.fullmatch(key) and (is_whole or not _OF_THE_WHOLE.fullmatch(key))
    )


def _moved(key: str, value: float, offset: Pair, scale: Pair) -> float:
    if match := re.fullmatch(r"(?:CRPIX|LTV)([12])[A-Z]?", key):
        axis = int(match[1]) - 1
        return (value - offset[axis] - 0.5) * scale[axis] + 0.5
    if scale == (1, 1):
        return value
    if match := re.fullmatch(r"(?:CDELT|CD[12]_)([12])[A-Z]?", key):
        return value / scale[int(match[1]) - 1]
    if match := re.fullmatch(r"PC([12])_([12])[A-Z]?", key):
        return value * scale[int(match[1]) - 1] / scale[int(match[2]) - 1]
    if match := re.fullmatch(r"LTM([12])_[12]", key):
        return value * scale[int(match[1]) - 1]
    if match := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key):
        return value * scale["AB".index(match[1])] / scale[0] ** int(match[2]) / scale[1] ** int(match[3])
    return value / scale[_PIXEL_SIZES[key]] if key in _PIXEL_SIZES else value
