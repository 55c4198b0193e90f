"""PlanetarySystemStacker from PyPI, in an environment of its own: it needs NumPy older than ours."""

import os
import subprocess
import tempfile
import venv
from pathlib import Path

import av
import numpy as np
from cases import grey

_PINS = ("numpy<1.24", "scipy<1.12", "astropy<6", "scikit-image<0.22", "matplotlib<3.8", "opencv-python-headless<4.9")
# Tried in turn, until one gives a picture.
_STABILIZATIONS = (("--stab_sw", "15"), ("--stab_sw", "26"), ("--stab_mode", "Planet"))


def command(home: Path, video: Path, *flags: str) -> list[str]:
    """Stacks 30 % of the frames. PSS is installed in `home` if it is not there."""
    pattern = "lib/*/site-packages/planetary_system_stacker/planetary_system_stacker.py"
    if not any(home.glob(pattern)):
        venv.create(home, with_pip=True)
        install = [home / "bin/python", "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, *_PINS, "psutil", "PyQt5"], check=True)
        subprocess.run([*install, "--no-deps", "planetary-system-stacker==0.9.8.2"], check=True)
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    return [str(home / "bin/python"), str(next(home.glob(pattern))), str(video), "--stack_percent", "30", *flags]


def stack(home: Path, frames: np.ndarray) -> np.ndarray | None:
    """Its picture, or None if it gives none. Its default boxes and search are too large for these small frames."""
    with tempfile.TemporaryDirectory() as folder:
        with av.open(video := Path(folder, "frames.avi"), "w") as container:
            stream = container.add_stream("ffv1", 25)
            stream.height, stream.width, stream.pix_fmt = *frames.shape[1:], "gray"
            for frame in (frames.clip(0, 1) * 255).round().astype(np.uint8):
                container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
            container.mux(stream.encode())
        for flags in _STABILIZATIONS:
            subprocess.run(command(home, video, "--align_box_width", "24", *flags), capture_output=True)
            if picture := next(Path(folder).glob("*_pss.png"), None):
                return grey(picture)[0]
        return None
