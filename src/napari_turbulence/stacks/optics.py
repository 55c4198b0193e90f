"""The optics that a recording was taken with, where they are known."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from .info import Info

# As capture programs write them: millimetres, and micrometres with the binning included.
_KEYWORDS = {"APTDIA": "aperture", "FOCALLEN": "focal_length", "XPIXSZ": "pixel_size"}
_GREEN_NANOMETRES = 550


def optics_in(info: Info) -> dict[str, float]:
    """Headers give wavelengths in several units, so none is taken from them."""
    stated = ((_KEYWORDS[key], value) for key, value, _ in info.cards if key in _KEYWORDS and isinstance(value, Real))
    return {name: float(value) for name, value in stated if float(value) > 0}


def cutoff_of(optics: Mapping[str, Any]) -> float | None:
    """The diffraction limit in cycles per pixel."""
    if not all(name in optics for name in _KEYWORDS.values()):
        return None
    wavelength = optics.get("wavelength", _GREEN_NANOMETRES) / 1000
    return optics["aperture"] / optics["focal_length"] * optics["pixel_size"] / wavelength
