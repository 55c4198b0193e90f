"""Robust estimation of drift: the translation of the dominant part of the scene, on small copies of the frames.

`estimate_drift` aligns a few dozen thumbnails with each other. `DriftTracker` makes a template of them, and locates
every other frame on it.
"""

from .estimation import estimate_drift, is_outperformed
from .result import Drift
from .tracker import DriftTracker

__all__ = ["Drift", "DriftTracker", "estimate_drift", "is_outperformed"]
