"""Convert the units of length and time that file headers use.

Values may be numbers or numeric text. A value that is missing or not positive means "uncalibrated", and gives None.
"""

from typing import Any

_MICROMETRES_PER_UNIT = {"nm": 1e-3, "um": 1, "mm": 1e3, "cm": 1e4, "m": 1e6}
_SECONDS_PER_UNIT = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600}
_SPELLINGS = {
    "nm": ("nanometer",),
    # The last is ImageJ's ASCII escape of the micro sign.
    "um": ("micron", "microns", "micrometer", "\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m", "\\u00B5m"),
    "mm": ("millimeter",),
    "cm": ("centimeter",),
    "m": ("meter",),
    "us": ("\N{MICRO SIGN}s",),
    "ms": ("msec", "millisecond"),
    "s": ("sec", "second", "seconds"),
    "min": ("minute",),
    "h": ("hour",),
}
_SYMBOLS = {spelling: symbol for symbol, spellings in _SPELLINGS.items() for spelling in spellings}


def normalize_unit(unit: Any) -> str:
    """Return a unit's ASCII symbol, such as "um" for "micron". An unknown unit is returned as it is."""
    return _SYMBOLS.get(str(unit), str(unit))


def to_seconds(duration: Any, unit: Any) -> float | None:
    """Convert a duration to seconds, or return None if it is uncalibrated or its unit is unknown."""
    factor = _SECONDS_PER_UNIT.get(normalize_unit(unit))
    if duration and factor and float(duration) > 0:
        return float(duration) * factor
    return None


def convert_length(length: Any, from_unit: Any, to_unit: str | None) -> float | None:
    """Convert a length between units, or return None if it is uncalibrated or the conversion is unknown."""
    if not (length and float(length) > 0):
        return None
    source, target = normalize_unit(from_unit), normalize_unit(to_unit)
    if source == target:
        return float(length)
    if source in _MICROMETRES_PER_UNIT and target in _MICROMETRES_PER_UNIT:
        return float(length) * (_MICROMETRES_PER_UNIT[source] / _MICROMETRES_PER_UNIT[target])
    return None
