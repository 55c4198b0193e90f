"""PSNR and SSIM of each method, and of auto with each stage left out."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import pss
from cases import Case, recorded, score, simulated
from tables import print_table

import napari_turbulence as nt

Method = Callable[[np.ndarray], np.ndarray | None]


def restored(frames: np.ndarray, **options: Any) -> np.ndarray:
    return nt.restore(frames, **options).image


def without(stage: str, frames: np.ndarray) -> np.ndarray:
    """For the two stages that no option turns off."""
    chosen = nt.subsample(frames)
    stable = chosen.frames if stage == "internal" else nt.stabilize_internal(chosen.frames).frames
    fused = nt.fuse(nt.register(stable).frames)
    return nt.deblur(fused.low_rank, evidence=fused.evidence).image


METHODS: dict[str, Method] = {
    "Temporal mean": baselines.temporal_mean,
    "Best frame": baselines.best_frame,
    "Lucky regions †": baselines.lucky_regions,
    "Centroid †": baselines.centroid,
    "Sobolev gradient-Laplacian †": baselines.sobolev_gradient_laplacian,
    **{f"`{preset}`": partial(restored, preset=preset) for preset in ("paper", "fast", "auto")},
    "`auto` without Prepare": partial(restored, drift=False, equalize=False, hot_pixels=False, drop_bad=False),
    "`auto` without Subsample": lambda frames: restored(frames, keep=len(frames)),
    "`auto` without Internal": partial(without, "internal"),
    "`auto` without Absorbing": partial(without, "absorbing"),
    "`auto` without Register": partial(restored, registration="none"),
    "`auto` with a mean for Fuse": partial(restored, fusion="mean"),
    "`auto` without Deblur": partial(restored, deconvolution="none"),
}


def cell(method: Method, case: Case) -> str:
    picture = method(case.frames)
    return "no result" if picture is None else "{:.1f} / {:.3f}".format(*score(picture, case))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=recorded.__doc__)
    parser.add_argument("--pss", type=Path, help="a folder for PlanetarySystemStacker's environment, to score it too")
    given = parser.parse_args()
    methods = ({"PlanetarySystemStacker": partial(pss.stack, given.pss)} if given.pss else {}) | METHODS
    for cases in filter(None, (list(simulated()), given.data and list(recorded(given.data)))):
        rows = ([name, *(cell(method, case) for case in cases)] for name, method in methods.items())
        print_table(["PSNR / SSIM", *(case.name for case in cases)], rows)


if __name__ == "__main__":
    main()
