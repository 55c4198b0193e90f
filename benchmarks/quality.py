"""PSNR and SSIM of each method, and ablations of the auto and paper presets with stages left out."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import pss
from cases import Case, recorded_cases, score, simulated_cases, telescope_cases
from scipy import fft
from tables import print_table

import napari_turbulence as nt

Method = Callable[[np.ndarray], np.ndarray]

# The Wiener filters that `tune_wiener_filter` tries.
_PSF_SIGMAS_PIXELS = (0.7, 1, 1.4, 2, 2.8)
_NOISE_TO_SIGNAL_RATIOS = (0.002, 0.01, 0.05)


def restore_image(frames: np.ndarray, **options: Any) -> np.ndarray:
    return nt.restore(frames, **options).image


def restore_without_internal(frames: np.ndarray) -> np.ndarray:
    """Run the other stages one by one, because no option turns Internal and Absorbing off."""
    selected = nt.subsample(frames).frames
    fused = nt.fuse(nt.register(selected).frames)
    return nt.deblur(fused.low_rank, evidence=fused.evidence).image


def ablate_paper_preset(frames: np.ndarray) -> dict[str, np.ndarray]:
    """Return the paper preset's image and its ablations by name. They share stages, since those are slow."""
    prepared = nt.prepare(frames).frames
    selected = nt.subsample(prepared, preset="paper")
    stable = nt.stabilize_internal(selected.frames, preset="paper").frames
    # With zero displacement fields, Absorbing takes these frames to be stabilized already.
    unstabilized = nt.register(selected.frames, registration="none").frames

    def absorb_into(targets: Any) -> Any:
        return nt.stabilize_absorbing(selected.sharp, targets, preset="paper").frames

    def register_and_fuse(stack: Any, reference: np.ndarray) -> nt.Fused:
        return nt.fuse(nt.register(stack, reference, preset="paper").frames, preset="paper")

    def deblur(fused: nt.Fused, **options: Any) -> np.ndarray:
        return nt.deblur(fused.low_rank, fused.detail, evidence=fused.evidence, preset="paper", **options).image

    complete = register_and_fuse(absorb_into(stable), selected.reference)
    mean_of_all = nt.fuse(prepared, fusion="mean").low_rank
    return {
        "`paper`": deblur(complete),
        "`paper` without Internal": deblur(register_and_fuse(absorb_into(unstabilized), selected.reference)),
        "`paper` without Absorbing": deblur(register_and_fuse(stable, selected.reference)),
        "`paper` without either": deblur(register_and_fuse(selected.frames, selected.reference)),
        "`paper` without either, or Subsample": deblur(register_and_fuse(prepared, mean_of_all)),
        "`paper` without the detail layer": deblur(complete, beta=0),
        "`paper` without Deblur": complete.low_rank,
    }


METHODS: dict[str, Method] = {
    "Temporal mean": baselines.temporal_mean,
    "Best frame": baselines.best_frame,
    "Lucky regions †": baselines.lucky_regions,
    "Centroid †": baselines.centroid,
    "Sobolev gradient-Laplacian †": baselines.sobolev_gradient_laplacian,
    "Two-stage †": baselines.two_stage,
    "Near-diffraction-limited †": baselines.near_diffraction_limited,
    "`fast`": partial(restore_image, preset="fast"),
    "`auto`": partial(restore_image, preset="auto"),
    "`auto` without Subsample": lambda frames: restore_image(frames, keep=len(frames)),
    "`auto` without Internal and Absorbing": restore_without_internal,
    "`auto` without Register": partial(restore_image, registration="none"),
    "`auto` with a mean for Fuse": partial(restore_image, fusion="mean"),
    "`auto` without Deblur": partial(restore_image, deconvolution="none"),
}


def tune_wiener_filter(image: np.ndarray, case: Case) -> np.ndarray:
    """Sharpen an image with the Gaussian Wiener filter that scores best against the truth, in place of a user."""
    spectrum = fft.dctn(image)
    along_y, along_x = (np.pi * np.arange(extent) / extent for extent in image.shape)
    squared_wavenumber = np.add.outer(along_y**2, along_x**2)
    candidates = [image]
    for sigma in _PSF_SIGMAS_PIXELS:
        mtf = np.exp(-(sigma**2) * squared_wavenumber / 2)
        for noise_ratio in _NOISE_TO_SIGNAL_RATIOS:
            # Normalized to a gain of 1 at zero frequency.
            filtered = spectrum * mtf * (1 + noise_ratio) / (mtf**2 + noise_ratio)
            candidates.append(fft.idctn(filtered).astype(np.float32))
    shift_only = case._replace(is_chart=False)
    return max(candidates, key=lambda candidate: score(candidate, shift_only))


def score_row(name: str, images: list[np.ndarray | None], cases: list[Case]) -> list[str]:
    """Return the table row for one method's images, of which there is one for each case."""
    row = [name]
    for image, case in zip(images, cases, strict=True):
        if image is None:
            row.append("no result")
        else:
            psnr, ssim = score(image, case)
            row.append(f"{psnr:.1f} / {ssim:.3f}")
    return row


def score_methods(cases: list[Case], pss_environment: Path | None) -> Iterator[list[str]]:
    """Run every method on the cases, and yield its table row."""
    if pss_environment:
        stacks = [pss.stack(pss_environment, case.frames) for case in cases]
        yield score_row("PSS", stacks, cases)
        pairs = zip(stacks, cases, strict=True)
        sharpened = [None if stack is None else tune_wiener_filter(stack, case) for stack, case in pairs]
        yield score_row("PSS, sharpened", sharpened, cases)
    for name, method in METHODS.items():
        yield score_row(name, [method(case.frames) for case in cases], cases)
    ablations = [ablate_paper_preset(case.frames) for case in cases]
    for name in ablations[0]:
        yield score_row(name, [images[name] for images in ablations], cases)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder of real recordings: in each subfolder truth.png, either frames/ or one .avi, and, for a digital "
        "chart, truth_mask.png",
    )
    parser.add_argument("--pss", type=Path, help="a folder for PlanetarySystemStacker's environment, to score it too")
    arguments = parser.parse_args()
    groups = [list(simulated_cases()), list(telescope_cases())]
    if arguments.data:
        groups.append(list(recorded_cases(arguments.data)))
    for cases in groups:
        if cases:
            print_table(["PSNR / SSIM", *(case.name for case in cases)], score_methods(cases, arguments.pss))


if __name__ == "__main__":
    main()
