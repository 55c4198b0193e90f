"""`stabilize` against suite2p's motion correction: time, memory and residual motion."""

import argparse
import subprocess
import tempfile
import venv
from pathlib import Path

import cv2
import numpy as np
import tifffile
from costs import cli_command, compare_commands
from tables import print_table

from napari_turbulence.numerics.filters import gaussian_blur
from napari_turbulence.numerics.motion.flow import make_flow_estimator
from napari_turbulence.numerics.motion.warping import warp_image
from napari_turbulence.simulation.scenes import cells

_SIDE_PIXELS = 512
# The border that is not scored.
_BORDER_PIXELS = 24
# The stored value of the noise-free channel at an intensity of 1.
_CLEAN_FULL_SCALE = 4000
# Standard deviations of each frame's non-rigid motion, on a 6 x 6 grid, and of its shift.
_WARP_SIGMA_PIXELS = 0.7
_SHIFT_SIGMA_PIXELS = 1.5
_SUITE2P_OUTPUT, _OUR_OUTPUT = "suite2p.tif", "stabilize.tif"
# Registers the first channel of the TIFF file argv[1], moves any second channel with it, and writes argv[2].
_SUITE2P_SCRIPT = """
import sys, numpy, suite2p, tifffile, torch
from suite2p.registration.register import registration_wrapper
video = tifffile.imread(sys.argv[1]).astype("i2")
channels = [video] if video.ndim == 3 else [video[:, 0].copy(), video[:, 1].copy()]
registration_wrapper(
    channels[0], f_reg_chan2=(channels + [None])[1],
    settings=suite2p.default_settings()["registration"], device=torch.device("cpu"),
)
tifffile.imwrite(sys.argv[2], video if video.ndim == 3 else numpy.stack(channels, axis=1))
"""


def make_commands(environment: Path, video: Path, *our_flags: str) -> dict[str, list[str]]:
    """Return both programs' command lines. suite2p is installed in `environment` if necessary."""
    python = environment / "bin/python"
    if not any(environment.glob("lib/*/site-packages/suite2p")):
        venv.create(environment, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "suite2p==1.1.0"], check=True)
    return {
        "suite2p": [str(python), "-c", _SUITE2P_SCRIPT, str(video), str(video.with_name(_SUITE2P_OUTPUT))],
        "`stabilize`": cli_command("stabilize", video, "-o", video.with_name(_OUR_OUTPUT), *our_flags),
    }


def simulate_recording(count: int, photons: float) -> np.ndarray:
    """Return (T, 2, Y, X): moving tissue at a mean of `photons` per pixel, and a noise-free texture moving with it."""
    rng = np.random.default_rng(0)
    size = (_SIDE_PIXELS, _SIDE_PIXELS)
    texture = gaussian_blur(rng.standard_normal(size, np.float32), 3)
    texture = (0.5 + texture / texture.std() / 8).clip(0, 1)
    tissue = cells(_SIDE_PIXELS) + 0.3 * texture
    frames = np.empty((count, 2, *size), np.uint16)
    for frame in frames:
        coarse_field = rng.normal(0, _WARP_SIGMA_PIXELS, (6, 6, 2)) + rng.normal(0, _SHIFT_SIGMA_PIXELS, 2)
        field = cv2.resize(coarse_field.astype(np.float32), size, interpolation=cv2.INTER_CUBIC)
        frame[0] = rng.poisson(warp_image(tissue, field).clip(0) * photons / tissue.mean())
        frame[1] = _CLEAN_FULL_SCALE * warp_image(texture, field).clip(0)
    return frames


def residual_motion(video: np.ndarray) -> float:
    """Return the noise-free channel's mean displacement from its mean position, in pixels, in every fifth frame."""
    clean = video[::5, 1].astype(np.float32) / _CLEAN_FULL_SCALE
    estimate_flow = make_flow_estimator(clean[0])
    flows = np.array([estimate_flow(frame) for frame in clean])
    interior = flows[:, _BORDER_PIXELS:-_BORDER_PIXELS, _BORDER_PIXELS:-_BORDER_PIXELS]
    return float(np.linalg.norm(interior - interior.mean(axis=0), axis=-1).mean())


def accuracy_row(environment: Path, video: Path, photons: float) -> list[str]:
    """Return the table row of the residual motion: as recorded, after suite2p, and after `stabilize`."""
    frames = simulate_recording(150, photons)
    tifffile.imwrite(video, frames, imagej=True, metadata={"axes": "TCYX"})
    for command in make_commands(environment, video, "--motion-channel", "0").values():
        subprocess.run(command, check=True, capture_output=True)
    corrected = [tifffile.imread(video.with_name(name)) for name in (_SUITE2P_OUTPUT, _OUR_OUTPUT)]
    return [str(photons), *(f"{residual_motion(stack):.2f}" for stack in (frames, *corrected))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="for suite2p's environment, which takes several GB")
    environment = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as folder:
        video = Path(folder, "video.tif")
        tifffile.imwrite(video, simulate_recording(1000, photons=3)[:, 0])
        header = ["1,000 frames of 512 x 512", "Whole process", "Time against suite2p", "Memory against suite2p"]
        print_table(header, compare_commands(make_commands(environment, video), num_runs=1))
        header = ["Photons per pixel", "As recorded", "suite2p", "`stabilize`"]
        print_table(header, (accuracy_row(environment, video, photons) for photons in (0.5, 3, 30)))


if __name__ == "__main__":
    main()
