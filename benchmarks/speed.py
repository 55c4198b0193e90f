"""Time and peak memory: by stage and preset, by frames and by pixels, and beside PlanetarySystemStacker."""

import argparse
import multiprocessing
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pss
import psutil
from cases import Case, grey, score
from costs import Cost, beside_the_first, our_command, run, shown, watching
from quality import sharpened
from tables import print_table

import napari_turbulence as nt
from napari_turbulence.simulation.scenes import planet
from napari_turbulence.stacks.lazy import LazyArray
from napari_turbulence.workflows.chain import FUNCTIONS

_AGAINST_PSS = ("Whole process", "Time against PSS", "Memory against PSS")


def restore_command(capture: Path, preset: str) -> list[str]:
    return our_command("restore", capture, "-o", capture.with_name(f"{preset}.tif"), "--preset", preset)


def write_capture(path: Path, count: int, side: int) -> Path:
    """A 16-bit SER of a planet: 50 distortions in turn, enlarged to `side`, each frame with noise of its own."""
    seen = nt.simulate(planet(), model="kolmogorov", count=50, d_over_r0=2, photons=0).frames

    def frame(number: int) -> np.ndarray:
        noise = np.random.default_rng(number).standard_normal((side, side), np.float32)
        return 2000 + 50_000 * cv2.resize(seen[number % 50], (side, side), interpolation=cv2.INTER_CUBIC) + 400 * noise

    nt.write(path, nt.read(LazyArray((count, side, side), np.float32, frame)), overwrite=True)
    return path


def stage_costs(capture: Path, preset: str) -> list[Cost]:
    """Run in a process of its own, so that no earlier run's memory counts."""
    costs: list[Cost] = []

    def watched(stage: Callable[..., Any]) -> Callable[..., Any]:
        return watching(psutil.Process(), costs)(stage)

    FUNCTIONS.update({name: watched(stage) for name, stage in FUNCTIONS.items()})
    nt.restore(nt.read(capture), preset=preset)
    return costs


def by_stage(folder: Path) -> None:
    capture, presets = write_capture(folder / "capture.ser", 100, 256), ("fast", "auto", "paper")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        columns = [pool.apply(stage_costs, (capture, preset)) for preset in presets]
    rows = ([name.title(), *(shown([column[at]]) for column in columns)] for at, name in enumerate(FUNCTIONS))
    print_table(["100 frames of 256 x 256", *(f"`{preset}`" for preset in presets)], rows)


def growth(folder: Path) -> None:
    def row(count: int, side: int) -> list[str]:
        capture = write_capture(folder / "capture.ser", count, side)
        costs: dict[str, list[Cost]] = {"fast": [], "auto": []}
        for preset, found in costs.items():
            run(restore_command(capture, preset), found)
        return [f"{count} of {side} x {side}", f"{capture.stat().st_size / 2**20:.0f} MiB", *map(shown, costs.values())]

    sizes = [(100, 512), (1000, 512), (5000, 512), (100, 256), (100, 1024), (100, 2048)]
    print_table(["Frames", "File", "`fast`", "`auto`"], (row(*size) for size in sizes))


def beside_pss(home: Path, capture: Path) -> list[list[str]]:
    commands = {"PSS": pss.command(home, capture)} | {f"`{p}`": restore_command(capture, p) for p in ("auto", "fast")}
    return beside_the_first(commands, 3)


def long_planet(folder: Path, home: Path) -> None:
    """As planetary cameras take them: 250 distortions in turn, drifting, each frame with noise of its own."""
    truth = np.pad(planet(), 32, "edge")
    seen = nt.simulate(truth, model="kolmogorov", count=250, d_over_r0=4, sampling=3, photons=0).frames
    rng = np.random.default_rng(0)
    frames = [rng.poisson(120 * np.roll(seen[n % 250], n // 300 - 5, 1).clip(0)).astype(np.uint8) for n in range(3000)]
    nt.write(capture := folder / "planet.ser", nt.read(np.array(frames)))
    rows, case = beside_pss(home, capture), Case("planet", seen, truth, np.ones(truth.shape, bool))
    theirs = grey(next(folder.glob("planet_pss.*")))[0]
    pictures = [theirs, *(np.asarray(nt.read(folder / f"{preset}.tif"))[0] / 120 for preset in ("auto", "fast"))]
    rows = [[*row, f"{score(picture, case)[0]:.1f}"] for row, picture in zip(rows, pictures, strict=True)]
    rows.insert(1, ["PSS, sharpened", "", "", "", f"{score(sharpened(theirs, case), case)[0]:.1f}"])
    print_table(["3,000 frames of 320 x 320", *_AGAINST_PSS, "PSNR"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pss", nargs=2, type=Path, metavar=("FOLDER", "VIDEO"), help="its environment, and a capture")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.pss:
            home, video = given.pss
            print_table([video.name, *_AGAINST_PSS], beside_pss(home, Path(shutil.copy(video, folder))))
            long_planet(Path(folder), home)
        by_stage(Path(folder))
        growth(Path(folder))


if __name__ == "__main__":
    main()
