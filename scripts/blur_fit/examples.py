"""Simulate training examples for the blur-estimating network: ``python examples.py FIRST_SEED COUNT FILE.npz``."""

import sys
from pathlib import Path

import cv2
import numpy as np
from captures import Capture, general_capture, horizontal_path_capture, unblurred_capture
from fingerprint import probe_features
from tiles import TILE, split_into_bands

from napari_turbulence.numerics.blur.features import tile_features
from napari_turbulence.numerics.images import Array

#: The pipeline takes five times as long as its surrogate, so it fuses only the examples from this seed on.
FIRST_PIPELINE_SEED = 12_000
_HORIZONTAL_PATH_SEEDS = range(12_250, 13_000)
_UNBLURRED_SEEDS = range(19_000, 20_000)


def simulate_example(seed: int) -> dict[str, Array]:
    """Simulate one capture, and reduce it to the network's input and what the loss needs.

    Returns
    -------
    dict
        ``features``, (bin, feature), from `tile_features`. ``powers``, (4, bin): the power of the truth, its cross
        power with the image, the power of the image and that of the noise, from which the error of any radially
        symmetric filter follows. ``optics``: D/r0 and the cut-off, or NaN.
    """
    capture = _simulate_capture(seed)
    scale = 1 / (capture.image[TILE].std() + 1e-6)
    truth = split_into_bands(capture.truth * scale)
    image = split_into_bands(capture.image * scale)
    noise = split_into_bands(capture.noise * scale)
    products = [truth * truth, truth * image, image * image, noise * noise]
    return {
        "features": tile_features(capture.image[capture.window], capture.noise[capture.window], capture.frames),
        "powers": np.array([np.sum(product, axis=(1, 2)) for product in products]),
        "optics": np.array(capture.optics),
    }


def _simulate_capture(seed: int) -> Capture:
    if seed in _UNBLURRED_SEEDS:
        return unblurred_capture(seed)
    if seed in _HORIZONTAL_PATH_SEEDS:
        return horizontal_path_capture(seed)
    return general_capture(seed, use_pipeline=seed >= FIRST_PIPELINE_SEED)


def save_examples(first_seed: int, count: int, path: Path) -> None:
    """Save examples stacked along a first axis, with ``probe_features`` to identify the code that made them."""
    cv2.setNumThreads(1)
    examples = [simulate_example(seed) for seed in range(first_seed, first_seed + count)]
    stacked = {name: np.array([example[name] for example in examples], np.float32) for name in examples[0]}
    np.savez(path, probe_features=probe_features(), **stacked)


if __name__ == "__main__":
    save_examples(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
