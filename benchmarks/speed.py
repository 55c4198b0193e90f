"""Time and peak memory: by stage and preset, by frame count and size, and against PlanetarySystemStacker (PSS)."""

import argparse
import dataclasses
import multiprocessing
import shutil
import tempfile
from pathlib import Path

import cv2
import numpy as np
import pss
import psutil
from cases import Case, read_greyscale, score
from costs import Cost, cli_command, compare_commands, format_cost, measure_command, record_cost
from quality import tune_wiener_filter
from tables import print_table

import napari_turbulence as nt
from napari_turbulence.simulation.scenes import planet
from napari_turbulence.stacks.lazy import LazyArray
from napari_turbulence.workflows.stage_table import STAGES

_PSS_COLUMNS = ("Whole process", "Time against PSS", "Memory against PSS")
_PRESETS_AGAINST_PSS = ("auto", "fast")
# The (frame count, side in pixels) of each capture in the table of scaling.
_CAPTURE_SIZES = ((100, 512), (1000, 512), (5000, 512), (100, 256), (100, 1024), (100, 2048))


def restore_command(capture: Path, preset: str) -> list[str]:
    """Return the command line that restores a capture to PRESET.tif beside it."""
    return cli_command("restore", capture, "-o", capture.with_name(f"{preset}.tif"), "--preset", preset)


def write_capture(path: Path, count: int, side: int) -> Path:
    """Write a 16-bit SER file of a planet: a cycle of 50 distortions, enlarged to `side`, with independent noise."""
    distorted = nt.simulate(planet(), model="kolmogorov", count=50, d_over_r0=2, photons=0).frames

    def make_frame(index: int) -> np.ndarray:
        enlarged = cv2.resize(distorted[index % len(distorted)], (side, side), interpolation=cv2.INTER_CUBIC)
        noise = np.random.default_rng(index).standard_normal((side, side), np.float32)
        return 2000 + 50_000 * enlarged + 400 * noise

    nt.write(path, nt.read(LazyArray((count, side, side), np.float32, make_frame)), overwrite=True)
    return path


def measure_stages(capture: Path, preset: str) -> list[Cost]:
    """Return the cost of each stage. This patches the table of stages, and must run in a process of its own."""
    costs: list[Cost] = []
    for name, stage in list(STAGES.items()):
        STAGES[name] = dataclasses.replace(stage, function=record_cost(psutil.Process(), costs)(stage.function))
    nt.restore(nt.read(capture), preset=preset)
    return costs


def report_stages(folder: Path) -> None:
    """Print the cost of each stage under each preset."""
    capture = write_capture(folder / "capture.ser", 100, 256)
    presets = ("fast", "auto", "paper")
    # A new process for each preset, so that no earlier run's memory counts.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        columns = [pool.apply(measure_stages, (capture, preset)) for preset in presets]
    rows = [[name.title(), *(format_cost(column[index]) for column in columns)] for index, name in enumerate(STAGES)]
    print_table(["100 frames of 256 x 256", *(f"`{preset}`" for preset in presets)], rows)


def report_scaling(folder: Path) -> None:
    """Print how the command's cost grows with the number and the size of the frames."""

    def measure(count: int, side: int) -> list[str]:
        capture = write_capture(folder / "capture.ser", count, side)
        costs = [measure_command(restore_command(capture, preset)) for preset in ("fast", "auto")]
        file_size = f"{capture.stat().st_size / 2**20:.0f} MiB"
        return [f"{count} of {side} x {side}", file_size, *map(format_cost, costs)]

    print_table(["Frames", "File", "`fast`", "`auto`"], (measure(count, side) for count, side in _CAPTURE_SIZES))


def compare_with_pss(pss_environment: Path, capture: Path) -> list[list[str]]:
    """Return the table rows of PSS and of our presets. Each leaves its image beside the capture."""
    commands = {"PSS": pss.command(pss_environment, capture)}
    for preset in _PRESETS_AGAINST_PSS:
        commands[f"`{preset}`"] = restore_command(capture, preset)
    return compare_commands(commands, num_runs=3)


def report_long_capture(folder: Path, pss_environment: Path) -> None:
    """Print cost and PSNR on a typical planetary capture: a cycle of 250 distortions, with drift and photon noise."""
    photons = 120
    truth = np.pad(planet(), 32, "edge")
    distorted = nt.simulate(truth, model="kolmogorov", count=250, d_over_r0=4, sampling=3, photons=0).frames
    rng = np.random.default_rng(0)
    frames = []
    for index in range(3000):
        drifted = np.roll(distorted[index % len(distorted)], index // 300 - 5, axis=1)
        frames.append(rng.poisson(photons * drifted.clip(0)).astype(np.uint8))
    capture = folder / "planet.ser"
    nt.write(capture, nt.read(np.array(frames)))

    rows = compare_with_pss(pss_environment, capture)
    case = Case("planet", distorted, truth, np.ones(truth.shape, bool))
    pss_image = read_greyscale(next(folder.glob("planet_pss.*")))[0]
    our_images = [np.asarray(nt.read(folder / f"{preset}.tif"))[0] / photons for preset in _PRESETS_AGAINST_PSS]
    for row, image in zip(rows, [pss_image, *our_images], strict=True):
        psnr, _ = score(image, case)
        row.append(f"{psnr:.1f}")
    sharpened_psnr, _ = score(tune_wiener_filter(pss_image, case), case)
    rows.insert(1, ["PSS, sharpened", "", "", "", f"{sharpened_psnr:.1f}"])
    print_table(["3,000 frames of 320 x 320", *_PSS_COLUMNS, "PSNR"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pss", nargs=2, type=Path, metavar=("FOLDER", "VIDEO"), help="its environment, and a capture")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if arguments.pss:
            pss_environment, video = arguments.pss
            capture = Path(shutil.copy(video, folder))
            print_table([video.name, *_PSS_COLUMNS], compare_with_pss(pss_environment, capture))
            report_long_capture(folder, pss_environment)
        report_stages(folder)
        report_scaling(folder)


if __name__ == "__main__":
    main()
