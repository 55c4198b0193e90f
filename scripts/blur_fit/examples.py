"""Simulates the examples that the blur's estimate is fitted to: `python examples.py FIRST COUNT FILE.npz`."""

import sys
from pathlib import Path

import cv2
import numpy as np
from captures import INSIDE, any_capture, horizontal_capture, in_rings, still_capture

from napari_turbulence.numerics.blur.features import tile_features
from napari_turbulence.numerics.images import Array

#: The stages take five times as long as their likeness, so they fuse only the examples from this seed on.
FIRST_BY_THE_STAGES = 12_000
_HORIZONTAL, _STILL = range(12_250, 13_000), range(19_000, 20_000)


def example(seed: int) -> dict[str, Array]:
    """The evidence, and per ring all that the error of any round filter follows from."""
    if seed in _HORIZONTAL or seed in _STILL:
        capture = (still_capture if seed in _STILL else horizontal_capture)(seed)
    else:
        capture = any_capture(seed, seed >= FIRST_BY_THE_STAGES)
    truth, picture, noise, frames, d_over_r0, cutoff, window = capture
    scale = 1 / (picture[INSIDE].std() + 1e-6)
    wanted, seen, grain = (in_rings(part * scale) for part in (truth, picture, noise))
    pairs = (wanted, wanted), (wanted, seen), (seen, seen), (grain, grain)
    return {
        "evidence": tile_features(picture[window], noise[window], frames),
        "powers": np.array([np.sum(first * second, axis=(1, 2)) for first, second in pairs]),
        "optics": np.array([d_over_r0, cutoff]),
    }


def save_examples(first: int, count: int, path: Path) -> None:
    cv2.setNumThreads(1)
    made = [example(seed) for seed in range(first, first + count)]
    np.savez(path, **{name: np.array([one[name] for one in made], np.float32) for name in made[0]})


if __name__ == "__main__":
    save_examples(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
