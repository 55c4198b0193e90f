"""Run PlanetarySystemStacker (PSS) from PyPI, in a virtual environment of its own, because it needs an older NumPy."""

import os
import subprocess
import tempfile
import venv
from pathlib import Path

import av
import numpy as np
from cases import read_greyscale

_PINS = ("numpy<1.24", "scipy<1.12", "astropy<6", "scikit-image<0.22", "matplotlib<3.8", "opencv-python-headless<4.9")
_SCRIPT_PATTERN = "lib/*/site-packages/planetary_system_stacker/planetary_system_stacker.py"
# PSS's default alignment boxes and search width are too large for the small frames of the benchmarks.
_BOX_FLAGS = ("--align_box_width", "24")
# Tried in turn, until one gives an image.
_STABILIZATION_FLAGS = (("--stab_sw", "15"), ("--stab_sw", "26"), ("--stab_mode", "Planet"))


def command(environment: Path, video: Path, *flags: str) -> list[str]:
    """Return the command line that stacks 30 % of a video's frames. PSS is installed in `environment` if necessary."""
    python = environment / "bin/python"
    if not any(environment.glob(_SCRIPT_PATTERN)):
        venv.create(environment, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, *_PINS, "psutil", "PyQt5"], check=True)
        subprocess.run([*install, "--no-deps", "planetary-system-stacker==0.9.8.2"], check=True)
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    script = next(environment.glob(_SCRIPT_PATTERN))
    return [str(python), str(script), str(video), "--stack_percent", "30", *flags]


def stack(environment: Path, frames: np.ndarray) -> np.ndarray | None:
    """Stack (T, Y, X) frames from 0 to 1. Return PSS's image, or None if it gives none."""
    with tempfile.TemporaryDirectory() as folder:
        video = Path(folder, "frames.avi")
        _write_lossless_video(video, frames)
        for flags in _STABILIZATION_FLAGS:
            subprocess.run(command(environment, video, *_BOX_FLAGS, *flags), capture_output=True)
            output = next(Path(folder).glob("*_pss.png"), None)
            if output is not None:
                return read_greyscale(output)[0]
        return None


def _write_lossless_video(path: Path, frames: np.ndarray) -> None:
    """Write frames from 0 to 1 as 8-bit FFV1."""
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", 25)
        stream.height, stream.width = frames.shape[1:]
        stream.pix_fmt = "gray"
        for frame in (frames.clip(0, 1) * 255).round().astype(np.uint8):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())
