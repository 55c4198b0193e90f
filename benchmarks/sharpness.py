"""Random telescope captures beside an expert who knows the truth: `python sharpness.py [FIRST_SEED [COUNT]]`."""

import sys
import warnings

import cv2
import numpy as np
from cases import Case, score
from scipy import fft, ndimage
from skimage import data
from tables import print_table

import napari_turbulence as nt
from napari_turbulence.numerics.images import band_pass, luminance, shrink
from napari_turbulence.numerics.rings import shifted_onto
from napari_turbulence.simulation import scenes

_SIDE, _BORDER = 128, 10
CAMERAS = ("raw", "demosaiced", "JPEG")


def capture(seed: int) -> Case:
    """None of these photographs was used to fit the estimate of the blur."""
    rng = np.random.default_rng([seed, 8])
    if (name := rng.choice(["planet", "planet", "camera", "astronaut", "brick", "gravel"])) == "planet":
        truth = scenes.planet(_SIDE, seed)
    else:
        top, left = rng.integers(0, 256 - _SIDE, 2)
        truth = shrink(luminance(getattr(data, name)().astype(np.float32) / 255), 2)[top:, left:][:_SIDE, :_SIDE]
    air = {"d_over_r0": rng.uniform(2, 7), "sampling": rng.uniform(1.8, 3.5), "photons": 10 ** rng.uniform(2, 3.5)}
    frames = nt.simulate(0.8 * truth, model="kolmogorov", count=80, seed=seed, **air).frames
    frames, camera = np.rint(255 * frames).clip(0, 255).astype(np.uint8), CAMERAS[seed % len(CAMERAS)]
    if camera == "demosaiced":
        frames = np.array([cv2.cvtColor(frame, cv2.COLOR_BayerRGGB2RGB).mean(axis=-1) for frame in frames])
    if camera == "JPEG":
        frames = np.array([cv2.imdecode(cv2.imencode(".jpg", f, [cv2.IMWRITE_JPEG_QUALITY, 90])[1], 0) for f in frames])
    return Case(camera, (frames / 255).astype(np.float32), 0.8 * np.ascontiguousarray(truth))


def expert(case: Case) -> float:
    """Whole-frame shifts, and the share of the sharpest frames and the round filter that come nearest the truth."""
    target = ndimage.gaussian_filter(case.truth, 1.5)
    moved = np.array([shifted_onto(frame, target) for frame in case.frames])
    ranked = moved[np.argsort([-np.mean(band_pass(shrink(frame, 2)) ** 2) for frame in moved])]
    inner, knots = np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER], np.linspace(0, 1, 15) ** 2 * 0.71
    radius = np.hypot(*np.indices(case.truth.shape)) / 2 / _SIDE

    def filtered(picture: np.ndarray) -> np.ndarray:
        spectrum = fft.dctn(shifted_onto(picture, case.truth))
        bands = np.array([fft.idctn(spectrum * np.interp(radius, knots, own)) for own in np.eye(len(knots))])
        gains = np.linalg.lstsq(bands[:, *inner].reshape(len(knots), -1).T, case.truth[inner].ravel(), rcond=None)[0]
        return np.tensordot(gains, bands, 1)

    return max(score(filtered(ranked[: len(ranked) // part].mean(axis=0)), case)[0] for part in (1, 2, 5))


def main(first: int = 1000, count: int = 30) -> None:
    warnings.simplefilter("ignore", nt.TurbulenceWarning)
    behind: dict[str, list[float]] = {name: [] for name in (*CAMERAS, "all")}
    for case in map(capture, range(first, first + count)):
        gap = expert(case) - score(np.nan_to_num(nt.restore(case.frames).image), case)[0]
        for name in (case.name, "all"):
            behind[name].append(gap)
    rows = (
        [name, str(len(gaps)), *(f"{gap:.1f}" for gap in np.percentile(gaps, (50, 90)))]
        for name, gaps in behind.items()
    )
    print_table(["dB behind the expert", "Captures", "Median", "Worst tenth"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
