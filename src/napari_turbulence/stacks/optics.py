"""The telescope's optics from a FITS header, and the diffraction limit that they imply."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from .info import Info

# As capture programs write them: millimetres, and micrometres with the binning included.
_KEYWORDS = {"APTDIA": "aperture", "FOCALLEN": "focal_length", "XPIXSZ": "pixel_size"}
_GREEN_NANOMETRES = 550


def optics_from_header(info: Info) -> dict[str, float]:
    """The optics by the names of Deblur's options. The wavelength is not read, since headers differ in its unit."""
    stated = ((_KEYWORDS[key], value) for key, value, _ in info.cards if key in _KEYWORDS and isinstance(value, Real))
    return {name: float(value) for name, value in stated if float(value) > 0}


def diffraction_cutoff(optics: Mapping[str, Any]) -> float | None:
    """The cut-off frequency of the OTF in cycles per pixel, or None if the optics are incomplete."""
    if not all(name in optics for name in _KEYWORDS.values()):
        return None
    wavelength_micrometres = optics.get("wavelength", _GREEN_NANOMETRES) / 1000
    return optics["aperture"] / optics["focal_length"] * optics["pixel_size"] / wavelength_micrometres
