"""Random telescope captures against an oracle that knows the truth: `python sharpness.py [FIRST_SEED [COUNT]]`."""

import sys
import warnings

import cv2
import numpy as np
from cases import Case, score
from scipy import fft, ndimage
from skimage import data
from tables import print_table

import napari_turbulence as nt
from napari_turbulence.numerics.filters import band_pass
from napari_turbulence.numerics.frc import align_by_translation
from napari_turbulence.numerics.images import downscale_by, luminance
from napari_turbulence.simulation import scenes

CAMERAS = ("raw", "demosaiced", "JPEG")
# None of these photographs was used to train the blur estimator. The planet is drawn twice as often as each.
_SCENES = ("planet", "planet", "camera", "astronaut", "brick", "gravel")
_SIDE_PIXELS = 128
_BORDER_PIXELS = 10
# Leaves headroom below saturation.
_EXPOSURE = 0.8
_JPEG_QUALITY = 90
# The oracle stacks all frames, the sharpest half or the sharpest fifth.
_SELECTION_DIVISORS = (1, 2, 5)
# Its radial filter is piecewise linear between these frequencies, in cycles per pixel.
_FILTER_KNOTS = np.linspace(0, 1, 15) ** 2 * 0.71


def simulate_capture(seed: int) -> Case:
    """Draw an 8-bit capture with a random scene, seeing, sampling and photon count, named for its camera."""
    rng = np.random.default_rng([seed, 8])
    truth = _EXPOSURE * _draw_scene(seed, rng)
    d_over_r0 = rng.uniform(2, 7)
    sampling = rng.uniform(1.8, 3.5)
    photons = 10 ** rng.uniform(2, 3.5)
    simulated = nt.simulate(
        truth, model="kolmogorov", count=80, seed=seed, d_over_r0=d_over_r0, sampling=sampling, photons=photons
    )
    quantized = np.rint(255 * simulated.frames).clip(0, 255).astype(np.uint8)
    camera = CAMERAS[seed % len(CAMERAS)]
    frames = np.array([_apply_camera(frame, camera) for frame in quantized])
    return Case(camera, (frames / 255).astype(np.float32), truth)


def oracle_psnr(case: Case) -> float:
    """Return the PSNR of shift-and-add lucky imaging, with the selection and radial filter that best fit the truth."""
    reference = ndimage.gaussian_filter(case.truth, 1.5)
    aligned = np.array([align_by_translation(frame, reference) for frame in case.frames])
    sharpness = np.array([np.mean(band_pass(downscale_by(frame, 2)) ** 2) for frame in aligned])
    ranked = aligned[np.argsort(-sharpness)]
    stacks = (ranked[: len(ranked) // divisor].mean(axis=0) for divisor in _SELECTION_DIVISORS)
    return max(score(_apply_best_radial_filter(stack, case.truth), case)[0] for stack in stacks)


def _draw_scene(seed: int, rng: np.random.Generator) -> np.ndarray:
    name = rng.choice(_SCENES)
    if name == "planet":
        return scenes.planet(_SIDE_PIXELS, seed)
    photograph = downscale_by(luminance(getattr(data, name)().astype(np.float32) / 255), 2)
    top, left = rng.integers(0, len(photograph) - _SIDE_PIXELS, 2)
    return photograph[top : top + _SIDE_PIXELS, left : left + _SIDE_PIXELS]


def _apply_camera(frame: np.ndarray, camera: str) -> np.ndarray:
    """Pass an 8-bit frame through one of `CAMERAS`."""
    if camera == "demosaiced":
        return cv2.cvtColor(frame, cv2.COLOR_BayerRGGB2RGB).mean(axis=-1)
    if camera == "JPEG":
        _, encoded = cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])
        return cv2.imdecode(encoded, cv2.IMREAD_GRAYSCALE)
    return frame


def _apply_best_radial_filter(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Split an image into radial frequency bands, and fit their gains to the truth by least squares."""
    spectrum = fft.dctn(align_by_translation(image, truth))
    frequency = np.hypot(*np.indices(truth.shape)) / 2 / _SIDE_PIXELS
    responses = [np.interp(frequency, _FILTER_KNOTS, unit) for unit in np.eye(len(_FILTER_KNOTS))]
    bands = np.array([fft.idctn(spectrum * response) for response in responses])
    interior = np.s_[_BORDER_PIXELS:-_BORDER_PIXELS, _BORDER_PIXELS:-_BORDER_PIXELS]
    design = bands[:, *interior].reshape(len(bands), -1).T
    gains = np.linalg.lstsq(design, truth[interior].ravel(), rcond=None)[0]
    return np.tensordot(gains, bands, 1)


def main(first_seed: int = 1000, count: int = 30) -> None:
    warnings.simplefilter("ignore", nt.TurbulenceWarning)
    deficits: dict[str, list[float]] = {name: [] for name in (*CAMERAS, "all")}
    for seed in range(first_seed, first_seed + count):
        case = simulate_capture(seed)
        psnr, _ = score(np.nan_to_num(nt.restore(case.frames).image), case)
        deficit = oracle_psnr(case) - psnr
        deficits[case.name].append(deficit)
        deficits["all"].append(deficit)
    rows = []
    for name, values in deficits.items():
        median, worst_tenth = np.percentile(values, (50, 90))
        rows.append([name, str(len(values)), f"{median:.1f}", f"{worst_tenth:.1f}"])
    print_table(["dB behind the oracle", "Captures", "Median", "Worst tenth"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
