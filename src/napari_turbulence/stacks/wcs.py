"""Updates a FITS header's world coordinate system (WCS) when its image is shifted, cropped or resampled."""

import re
from typing import Any

Card = tuple[str, Any, str]
#: Along FITS's axes 1 and 2: columns, and rows as they are stored.
Pair = tuple[float, float]

_AXIS_KEYWORD = re.compile(r"(?:CRPIX|CRVAL|CTYPE)[12]([A-Z]?)")
_AXIS_OF_PIXEL_SCALE = {"XPIXSZ": 0, "YPIXSZ": 1, "PIXSIZE1": 0, "PIXSIZE2": 1, "SECPIX1": 0, "SECPIX2": 1}
_AXIS_OF_PIXEL_SCALE |= dict.fromkeys(("PIXSCALE", "SECPIX", "SCALE"), 0)
# Lookup-table distortions and Digitized Sky Survey plate solutions cannot be transformed, and are dropped.
_UNTRANSFORMABLE_KEYWORD = re.compile(
    r"C[PQ]DIS\d\w?|C[PQ]ERR\d\w?|D[PQ]\d\w?(\..*)?|D2IM.*|CNPIX\d|PPO\d|AMD\w+|PLT(RA|DEC)\w+"
)
_WHOLE_FRAME_KEYWORD = re.compile(r"(DATA|TRIM|BIAS|CCD|DET)SEC|[XY]CEN|FOV[XY]|IMAGE[WH]|[XY]ORGSUBF")


def has_coordinates(cards: tuple[Card, ...]) -> bool:
    """Whether a header has a WCS."""
    return any(_AXIS_KEYWORD.fullmatch(key) for key, _, _ in cards)


def transform_cards(cards: tuple[Card, ...], offset: Pair, scale: Pair, is_whole_frame: bool) -> tuple[Card, ...]:
    """The header of an image that starts `offset` pixels into the original and is enlarged by `scale`."""
    if offset == (0, 0) and scale == (1, 1) and is_whole_frame:
        return cards
    keys = {key for key, _, _ in cards}
    # Omitted keywords have defaults (CRPIX 0, CDELT 1), which have to be transformed too.
    systems = sorted({match[1] for key in keys if (match := _AXIS_KEYWORD.fullmatch(key))})
    implied: list[Card] = [(f"CRPIX{axis}{system}", 0.0, "") for system in systems for axis in "12"]
    if scale != (1, 1):
        without_cd = [system for system in systems if not any(re.fullmatch(rf"CD\d_\d{system}", key) for key in keys)]
        implied += [(f"CDELT{axis}{system}", 1.0, "") for system in without_cd for axis in "12"]
    implied = [card for card in implied if card[0] not in keys]

    transformed = []
    for key, value, comment in (*cards, *implied):
        if _UNTRANSFORMABLE_KEYWORD.fullmatch(key) or (_WHOLE_FRAME_KEYWORD.fullmatch(key) and not is_whole_frame):
            continue
        if not isinstance(value, str | bool):
            value = _transform_value(key, value, offset, scale)
        transformed.append((key, value, comment))
    return tuple(transformed)


def _transform_value(key: str, value: float, offset: Pair, scale: Pair) -> float:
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
    # The coefficients of the SIP (Simple Imaging Polynomial) distortion.
    if match := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key):
        return value * scale["AB".index(match[1])] / scale[0] ** int(match[2]) / scale[1] ** int(match[3])
    return value / scale[_AXIS_OF_PIXEL_SCALE[key]] if key in _AXIS_OF_PIXEL_SCALE else value
