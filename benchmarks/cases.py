"""Recordings with a truth, and one way to score any method on them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from scipy import ndimage
from scipy.optimize import minimize
from skimage.metrics import structural_similarity

import napari_turbulence as nt
from napari_turbulence.simulation import scenes

_BORDER = 10


class Case(NamedTuple):
    name: str
    #: Grey float32 from 0 to 1, like the truth.
    frames: np.ndarray
    truth: np.ndarray
    #: Where the truth holds. Only recordings have one, and their brightness is fitted to the truth's.
    mask: np.ndarray | None = None
    #: Whether the truth is a digital chart, whose scale and shear are fitted too.
    is_chart: bool = False


def simulated() -> Iterator[Case]:
    kolmogorov = {"model": "kolmogorov", "count": 80}
    settings: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "mild": (scenes.coins(), {"mild_share": 0.7}),
        "severe": (scenes.photograph(), {"mild_share": 0.2}),
        "tissue": (scenes.tissue().mean(axis=-1), {"mild_share": 0}),
        "faint cells": (scenes.cells(), kolmogorov | {"d_over_r0": 2, "photons": 20}),
    }
    return _simulated(settings)


def telescope() -> Iterator[Case]:
    kolmogorov = {"model": "kolmogorov", "count": 120, "photons": 2000}
    settings: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "planet": (scenes.planet(), kolmogorov | {"d_over_r0": 3}),
        "poor seeing": (scenes.planet(seed=1), kolmogorov | {"d_over_r0": 7}),
        "oversampled": (scenes.planet(seed=2), kolmogorov | {"d_over_r0": 4, "sampling": 3.5, "photons": 100}),
        "landscape": (scenes.photograph(), kolmogorov | {"d_over_r0": 4}),
    }
    return _simulated(settings)


def _simulated(settings: dict[str, tuple[np.ndarray, dict[str, Any]]]) -> Iterator[Case]:
    for name, (truth, how) in settings.items():
        yield Case(name, nt.simulate(truth, seed=100, **how).frames, truth)


def recorded(folder: Path) -> Iterator[Case]:
    """Each subfolder with truth.png, either frames/ or one .avi, and, for a digital chart, truth_mask.png."""
    for truth_file in sorted(folder.glob("*/truth.png")):
        place = truth_file.parent
        truth, mask_file = grey(truth_file)[0], place / "truth_mask.png"
        mask = grey(mask_file)[0] > 0 if mask_file.exists() else np.ones(truth.shape, bool)
        yield Case(place.name, grey(next(place.glob("*.avi"), place / "frames")), truth, mask, mask_file.exists())


def grey(path: Path) -> np.ndarray:
    capture = nt.read(path)
    frames = np.asarray(capture, np.float32) / np.iinfo(capture.dtype).max
    return frames.mean(axis=-1) if "S" in capture.axes else frames


def score(picture: np.ndarray, case: Case) -> tuple[float, float]:
    """PSNR and SSIM after the best shift of the whole picture, away from the border and from what was cropped."""
    truth = case.truth
    wanted = np.pad(np.ones(np.subtract(truth.shape, 2 * _BORDER), bool), _BORDER)
    wanted &= True if case.mask is None else case.mask
    spline = ndimage.spline_filter(picture, mode="nearest")

    def placed(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A shift, and perhaps four strains, each in pixels at the picture's edge."""
        at = np.indices(truth.shape) + move[:2, None, None]
        if len(move) > 2:
            from_centre = np.indices(truth.shape) * 2 / np.reshape(truth.shape, (2, 1, 1)) - 1
            at += np.tensordot(move[2:].reshape(2, 2), from_centre, 1)
        moved = ndimage.map_coordinates(spline, at, mode="nearest", prefilter=False)
        counted = wanted & ((at >= 0) & (at <= np.reshape(picture.shape, (2, 1, 1)) - 1)).all(axis=0)
        if case.mask is not None:
            gain, offset = np.polyfit(moved[counted], truth[counted], 1)
            moved = gain * moved + offset
        return moved.clip(0, 1), counted

    def error(shift: np.ndarray) -> float:
        moved, counted = placed(shift)
        return float(np.mean((moved - truth)[counted] ** 2))

    middle = truth[3 * _BORDER : -3 * _BORDER, 3 * _BORDER : -3 * _BORDER]
    likeness = cv2.matchTemplate(picture.astype(np.float32), middle, cv2.TM_CCOEFF_NORMED)
    matched = np.subtract(np.unravel_index(likeness.argmax(), likeness.shape), 3.0 * _BORDER)
    # A chart's bars can match a blurred picture in the wrong place.
    start = min(matched, np.subtract(picture.shape, truth.shape) / 2, key=error)
    simplex = start + np.array([[0, 0], [0.5, 0], [0, 0.5]])
    best = minimize(error, start, method="Nelder-Mead", options={"initial_simplex": simplex, "xatol": 0.03})
    if case.is_chart:
        start = np.r_[best.x, np.zeros(4)]
        how = {"initial_simplex": start + np.eye(7, 6, -1), "xatol": 0.05, "fatol": 1e-5}
        best = minimize(error, start, method="Nelder-Mead", options=how)
    moved, counted = placed(best.x)
    similarity = structural_similarity(truth.astype(float), moved, data_range=1, full=True)[1]
    return -10 * float(np.log10(best.fun)), float(similarity[counted].mean())
