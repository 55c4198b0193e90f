"""Time and peak memory: by stage and preset, by frames and by pixels, and beside PlanetarySystemStacker."""

import argparse
import contextlib
import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pss
import psutil
from tables import print_table

import napari_turbulence as nt
from napari_turbulence.simulation.scenes import planet
from napari_turbulence.stacks.lazy import LazyArray
from napari_turbulence.workflows import restore

STAGES = ("prepare", "subsample", "stabilize_internal", "stabilize_absorbing", "register", "fuse", "deblur")
Cost = tuple[float, float]


@contextlib.contextmanager
def watching(process: psutil.Process, costs: list[Cost]) -> Iterator[None]:
    """Appends the block's seconds and the process's peak resident MiB, sampled every 5 ms."""
    sizes, over = [0], threading.Event()

    def sample() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            while sizes.append(process.memory_info().rss) or not over.wait(0.005):
                pass

    (watcher := threading.Thread(target=sample)).start()
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - start
        over.set()
        watcher.join()
        costs.append((seconds, max(sizes) / 2**20))


def run(command: list[str], costs: list[Cost]) -> None:
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:  # noqa: SIM117
        with watching(process, costs):
            if process.wait():
                raise RuntimeError(f"{command} failed")


def restore_command(capture: Path, preset: str) -> list[str]:
    program = Path(sys.executable).with_name("napari-turbulence")
    return [
        *map(str, (program, "restore", capture, "-o", capture.with_suffix(".tif"))),
        "--overwrite",
        "--preset",
        preset,
    ]


def shown(costs: list[Cost]) -> str:
    return "{:.1f} s, {:.0f} MiB".format(*np.median(costs, axis=0))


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

    for name in STAGES:
        setattr(restore, name, watched(getattr(restore, name)))
    nt.restore(nt.read(capture), preset=preset)
    return costs


def by_stage(folder: Path) -> None:
    capture, presets = write_capture(folder / "capture.ser", 100, 256), ("fast", "auto", "paper")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        columns = [pool.apply(stage_costs, (capture, preset)) for preset in presets]
    rows = ([f"`{name}`", *(shown([column[at]]) for column in columns)] for at, name in enumerate(STAGES))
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


def beside_pss(folder: Path, home: Path, video: Path) -> None:
    copy = Path(shutil.copy(video, folder))
    commands = {"PlanetarySystemStacker": pss.command(home, copy)}
    commands |= {f"`{preset}`": restore_command(copy, preset) for preset in ("auto", "fast")}
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    # In turns, so that a change in the machine's load falls on all alike. The first round warms the caches.
    for _ in range(6):
        for name, command in commands.items():
            run(command, costs[name])
    theirs = np.array(costs["PlanetarySystemStacker"][1:])
    rows = (
        [name, shown(found[1:]), *(f"{ratio:.2f}" for ratio in np.median(found[1:] / theirs, axis=0))]
        for name, found in costs.items()
    )
    print_table([video.name, "Whole process", "Time against PSS", "Memory against PSS"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pss", nargs=2, type=Path, metavar=("FOLDER", "VIDEO"), help="its environment, and a capture")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.pss:
            beside_pss(Path(folder), *given.pss)
        by_stage(Path(folder))
        growth(Path(folder))


if __name__ == "__main__":
    main()
