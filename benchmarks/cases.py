"""Recordings with a ground truth, and the PSNR and SSIM by which every method is scored on them."""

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

# The border that is not scored, and the largest shift that template matching finds.
_BORDER_PIXELS = 10
_MAX_SHIFT_PIXELS = 30
_SEED = 100


class Case(NamedTuple):
    """A recording and its ground truth."""

    name: str
    #: (T, Y, X) float32 from 0 to 1, like the truth.
    frames: np.ndarray
    truth: np.ndarray
    #: Where the truth is valid. If there is a mask, as for real recordings, a gain and offset are fitted too.
    mask: np.ndarray | None = None
    #: Whether the truth is a digital chart, to which an affine transform is fitted and not only a shift.
    is_chart: bool = False


def simulated_cases() -> Iterator[Case]:
    """Yield three cases of the `patches` model, and a photon-limited one."""
    yield _simulate_case("mild", scenes.coins(), mild_share=0.7)
    yield _simulate_case("severe", scenes.photograph(), mild_share=0.2)
    yield _simulate_case("tissue", scenes.tissue().mean(axis=-1), mild_share=0)
    yield _simulate_case("faint cells", scenes.cells(), model="kolmogorov", count=80, d_over_r0=2, photons=20)


def telescope_cases() -> Iterator[Case]:
    """Yield simulated telescope captures."""
    common = {"model": "kolmogorov", "count": 120}
    yield _simulate_case("planet", scenes.planet(), d_over_r0=3, photons=2000, **common)
    yield _simulate_case("poor seeing", scenes.planet(seed=1), d_over_r0=7, photons=2000, **common)
    yield _simulate_case("oversampled", scenes.planet(seed=2), d_over_r0=4, sampling=3.5, photons=100, **common)
    yield _simulate_case("landscape", scenes.photograph(), d_over_r0=4, photons=2000, **common)


def recorded_cases(folder: Path) -> Iterator[Case]:
    """Yield each subfolder with truth.png, either frames/ or one .avi, and, for a digital chart, truth_mask.png."""
    for truth_file in sorted(folder.glob("*/truth.png")):
        subfolder = truth_file.parent
        truth = read_greyscale(truth_file)[0]
        mask_file = subfolder / "truth_mask.png"
        is_chart = mask_file.exists()
        mask = read_greyscale(mask_file)[0] > 0 if is_chart else np.ones(truth.shape, bool)
        frames = read_greyscale(next(subfolder.glob("*.avi"), subfolder / "frames"))
        yield Case(subfolder.name, frames, truth, mask, is_chart)


def read_greyscale(path: Path) -> np.ndarray:
    """Read an image or video of integers as (T, Y, X) float32 from 0 to 1."""
    capture = nt.read(path)
    frames = np.asarray(capture, np.float32) / np.iinfo(capture.dtype).max
    return frames.mean(axis=-1) if "S" in capture.axes else frames


def score(image: np.ndarray, case: Case) -> tuple[float, float]:
    """Return the PSNR in dB and the SSIM of an image, after the global alignment that minimizes its error.

    The border, and any part of the truth that a cropped image does not cover, are left out.
    """
    spline = ndimage.spline_filter(image, mode="nearest")

    def mean_squared_error(transform: np.ndarray) -> float:
        aligned, scored = _align_to_truth(spline, transform, case)
        return float(np.mean((aligned - case.truth)[scored] ** 2))

    # A chart's bars can match a blurred image in the wrong place, so centring the image is tried too.
    centring_shift = np.subtract(image.shape, case.truth.shape) / 2
    start = min(_match_template(image, case.truth), centring_shift, key=mean_squared_error)
    options = {"initial_simplex": start + np.array([[0, 0], [0.5, 0], [0, 0.5]]), "xatol": 0.03}
    fit = minimize(mean_squared_error, start, method="Nelder-Mead", options=options)
    if case.is_chart:
        start = np.r_[fit.x, np.zeros(4)]
        options = {"initial_simplex": start + np.eye(7, 6, -1), "xatol": 0.05, "fatol": 1e-5}
        fit = minimize(mean_squared_error, start, method="Nelder-Mead", options=options)

    aligned, scored = _align_to_truth(spline, fit.x, case)
    _, ssim_map = structural_similarity(case.truth.astype(float), aligned, data_range=1, full=True)
    return -10 * float(np.log10(fit.fun)), float(ssim_map[scored].mean())


def _simulate_case(name: str, truth: np.ndarray, **options: Any) -> Case:
    return Case(name, nt.simulate(truth, seed=_SEED, **options).frames, truth)


def _match_template(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the whole-pixel (dy, dx) at which the centre of the truth correlates best with the image."""
    centre = truth[_MAX_SHIFT_PIXELS:-_MAX_SHIFT_PIXELS, _MAX_SHIFT_PIXELS:-_MAX_SHIFT_PIXELS]
    correlation = cv2.matchTemplate(image.astype(np.float32), centre, cv2.TM_CCOEFF_NORMED)
    peak = np.unravel_index(correlation.argmax(), correlation.shape)
    return np.subtract(peak, float(_MAX_SHIFT_PIXELS))


def _align_to_truth(spline: np.ndarray, transform: np.ndarray, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Resample an image, given as spline coefficients, on the truth's grid; and return the mask of scored pixels.

    `transform` is (dy, dx), optionally followed by a 2 x 2 strain matrix in pixels at the image's edge.
    """
    shape = case.truth.shape
    coordinates = np.indices(shape) + transform[:2, None, None]
    if len(transform) > 2:
        from_centre = np.indices(shape) * 2 / np.reshape(shape, (2, 1, 1)) - 1
        coordinates += np.tensordot(transform[2:].reshape(2, 2), from_centre, 1)
    aligned = ndimage.map_coordinates(spline, coordinates, mode="nearest", prefilter=False)

    scored = np.pad(np.ones(np.subtract(shape, 2 * _BORDER_PIXELS), bool), _BORDER_PIXELS)
    scored &= ((coordinates >= 0) & (coordinates <= np.reshape(spline.shape, (2, 1, 1)) - 1)).all(axis=0)
    if case.mask is not None:
        scored &= case.mask
        gain, offset = np.polyfit(aligned[scored], case.truth[scored], 1)
        aligned = gain * aligned + offset
    return aligned.clip(0, 1), scored
