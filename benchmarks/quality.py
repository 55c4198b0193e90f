"""PSNR and SSIM of each method, and of auto with each stage left out."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import pss
from cases import Case, recorded, score, simulated, telescope
from scipy import fft
from tables import print_table

import napari_turbulence as nt

Method = Callable[[np.ndarray], np.ndarray]


def restored(frames: np.ndarray, **options: Any) -> np.ndarray:
    return nt.restore(frames, **options).image


def without_internal(frames: np.ndarray) -> np.ndarray:
    """No option turns Internal and Absorbing off."""
    fused = nt.fuse(nt.register(nt.subsample(frames).frames).frames)
    return nt.deblur(fused.low_rank, evidence=fused.evidence).image


METHODS: dict[str, Method] = {
    "Temporal mean": baselines.temporal_mean,
    "Best frame": baselines.best_frame,
    "Lucky regions †": baselines.lucky_regions,
    "Centroid †": baselines.centroid,
    "Sobolev gradient-Laplacian †": baselines.sobolev_gradient_laplacian,
    "Two-stage †": baselines.two_stage,
    "Near-diffraction-limited †": baselines.near_diffraction_limited,
    **{f"`{preset}`": partial(restored, preset=preset) for preset in ("paper", "fast", "auto")},
    "`auto` without Subsample": lambda frames: restored(frames, keep=len(frames)),
    "`auto` without Internal and Absorbing": without_internal,
    "`auto` without Register": partial(restored, registration="none"),
    "`auto` with a mean for Fuse": partial(restored, fusion="mean"),
    "`auto` without Deblur": partial(restored, deconvolution="none"),
}


def sharpened(picture: np.ndarray, case: Case) -> np.ndarray:
    """By the Gaussian Wiener filter that scores best against the truth, in place of a user's tuning."""
    spectrum = fft.dctn(picture)
    squares = np.add.outer(*((np.pi * np.arange(n) / n) ** 2 for n in picture.shape))

    def filtered(sigma: float, noise: float) -> np.ndarray:
        transfer = np.exp(-(sigma**2) * squares / 2)
        return fft.idctn(spectrum * transfer * (1 + noise) / (transfer**2 + noise)).astype(np.float32)

    trials = [picture, *(filtered(sigma, noise) for sigma in (0.7, 1, 1.4, 2, 2.8) for noise in (0.002, 0.01, 0.05))]
    return max(trials, key=lambda trial: score(trial, case._replace(is_chart=False)))


def row(name: str, pictures: list[np.ndarray | None], cases: list[Case]) -> list[str]:
    pairs = zip(pictures, cases, strict=True)
    return [name, *("no result" if p is None else "{:.1f} / {:.3f}".format(*score(p, case)) for p, case in pairs)]


def rows(cases: list[Case], pss_home: Path | None) -> Iterator[list[str]]:
    if pss_home:
        stacks = [pss.stack(pss_home, case.frames) for case in cases]
        yield row("PSS", stacks, cases)
        pairs = zip(stacks, cases, strict=True)
        yield row("PSS, sharpened", [None if stack is None else sharpened(stack, case) for stack, case in pairs], cases)
    for name, method in METHODS.items():
        yield row(name, [method(case.frames) for case in cases], cases)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=recorded.__doc__)
    parser.add_argument("--pss", type=Path, help="a folder for PlanetarySystemStacker's environment, to score it too")
    given = parser.parse_args()
    for cases in filter(None, (list(simulated()), list(telescope()), given.data and list(recorded(given.data)))):
        print_table(["PSNR / SSIM", *(case.name for case in cases)], rows(cases, given.pss))


if __name__ == "__main__":
    main()
