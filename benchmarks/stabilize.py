"""`stabilize` beside suite2p's registration: time, memory, and error against known motion."""

import argparse
import subprocess
import tempfile
import venv
from pathlib import Path

import cv2
import numpy as np
import tifffile
from costs import beside_the_first, our_command
from tables import print_table

from napari_turbulence.numerics.images import blur
from napari_turbulence.numerics.motion.flow import flow_to
from napari_turbulence.numerics.motion.warping import pull
from napari_turbulence.simulation.scenes import cells

_SIDE, _BORDER = 512, 24
_SUITE2P = """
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


def commands(home: Path, video: Path, *flags: str) -> dict[str, list[str]]:
    if not any(home.glob("lib/*/site-packages/suite2p")):
        venv.create(home, with_pip=True)
        subprocess.run([home / "bin/python", "-m", "pip", "install", "--quiet", "suite2p==1.1.0"], check=True)
    return {
        "suite2p": [*map(str, (home / "bin/python", "-c", _SUITE2P, video, video.with_name("theirs.tif")))],
        "`stabilize`": our_command("stabilize", video, "-o", video.with_name("ours.tif"), *flags),
    }


def recording(count: int, photons: float) -> np.ndarray:
    """(T, 2, Y, X): moving tissue at a mean of `photons` per pixel, and a clean texture that moves with it."""
    rng = np.random.default_rng(0)
    texture = blur(rng.standard_normal((_SIDE, _SIDE), np.float32), 3)
    texture = (0.5 + texture / texture.std() / 8).clip(0, 1)
    tissue = cells(_SIDE) + 0.3 * texture
    frames = np.empty((count, 2, _SIDE, _SIDE), np.uint16)
    for frame in frames:
        knots = (rng.normal(0, 0.7, (6, 6, 2)) + rng.normal(0, 1.5, 2)).astype(np.float32)
        field = cv2.resize(knots, (_SIDE, _SIDE), interpolation=cv2.INTER_CUBIC)
        frame[0] = rng.poisson(pull(tissue, field).clip(0) * photons / tissue.mean())
        frame[1] = 4000 * pull(texture, field).clip(0)
    return frames


def motion_left(video: np.ndarray) -> str:
    """The mean length of what the clean channel still moves about its own mean place, in pixels."""
    clean = video[::5, 1].astype(np.float32) / 4000
    flows = np.array(list(map(flow_to(clean[0]), clean)))[:, _BORDER:-_BORDER, _BORDER:-_BORDER]
    return f"{np.linalg.norm(flows - flows.mean(axis=0), axis=-1).mean():.2f}"


def errors(home: Path, video: Path, photons: float) -> list[str]:
    tifffile.imwrite(video, frames := recording(150, photons), imagej=True, metadata={"axes": "TCYX"})
    for command in commands(home, video, "--motion-channel", "0").values():
        subprocess.run(command, check=True, capture_output=True)
    steadied = (tifffile.imread(video.with_name(name)) for name in ("theirs.tif", "ours.tif"))
    return [str(photons), *map(motion_left, (frames, *steadied))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path, metavar="FOLDER", help="for suite2p's environment, which takes several GB")
    home = parser.parse_args().home
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(video := Path(folder, "video.tif"), recording(1000, 3)[:, 0])
        header = ["1,000 frames of 512 x 512", "Whole process", "Time against suite2p", "Memory against suite2p"]
        print_table(header, beside_the_first(commands(home, video), 1))
        header = ["Photons per pixel", "As recorded", "suite2p", "`stabilize`"]
        print_table(header, (errors(home, video, photons) for photons in (0.5, 3, 30)))


if __name__ == "__main__":
    main()
