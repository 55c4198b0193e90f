"""The result of drift estimation."""

from typing import NamedTuple

from ...images import Array


class Drift(NamedTuple):
    """The translations of N thumbnails, and the evidence for them.

    Attributes
    ----------
    shifts : (N, 2) array
        (dy, dx) in pixels, such that the images ``thumbnail[p + shift]`` are aligned.
    confidence : (N,) array
        From 0 to 1. It is 0 where a thumbnail did not match, and its shift is interpolated.
    decisive_fraction : float
        The fraction of the thumbnails whose correlation peak needed no support from their neighbours.
    coherent_fraction : float
        The fraction of the aligned image's area that is the same in the first and second halves of the recording.
    has_fixed_pattern : bool
        Whether the scene moves behind a pattern on the sensor, which would lock a plain correlation at zero shift.
    """

    shifts: Array
    confidence: Array
    decisive_fraction: float
    coherent_fraction: float = 0.0
    has_fixed_pattern: bool = False
