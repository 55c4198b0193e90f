"""How well `stabilize_video` recovers the fluorescence traces of active cells in moving tissue."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from tables import print_table

import napari_turbulence as nt

_NUM_CELLS = 30
_CELL_RADIUS_PIXELS = 4.5
_MARGIN_PIXELS = 16
# The probability that a cell fires in a given frame.
_FIRING_PROBABILITY = 0.2
_NOISE_SIGMA = 0.02


def simulate_activity(side: int, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a (T, Y, X) video of active cells without motion or noise, and the cells' (N, Y, X) masks."""
    y, x = np.indices((side, side))
    centres = rng.uniform(_MARGIN_PIXELS, side - _MARGIN_PIXELS, (_NUM_CELLS, 2))
    masks = np.array([np.hypot(y - row, x - column) < _CELL_RADIUS_PIXELS for row, column in centres], np.float32)
    spikes = (rng.random((count, _NUM_CELLS)) < _FIRING_PROBABILITY).astype(float)
    fluorescence = 0.2 + 0.6 * ndimage.gaussian_filter1d(spikes, 0.7, axis=0)
    background = 0.2 + 0.3 * ndimage.gaussian_filter(rng.standard_normal((side, side)), 1.5)
    return background + ndimage.gaussian_filter(np.tensordot(fluorescence, masks, 1), (0, 1, 1)), masks


def extract_traces(frames: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Return the (N, T) sums within each mask, less their means over time."""
    traces = np.tensordot(masks, np.asarray(frames), ([1, 2], [1, 2]))
    return traces - traces.mean(axis=1, keepdims=True)


def compare_traces(side: int = 192, count: int = 200) -> Iterator[list[str]]:
    """Yield a table row for the traces before motion correction, and one for those after it."""
    rng = np.random.default_rng(0)
    truth, masks = simulate_activity(side, count, rng)
    fields = nt.simulate(truth[0], count=count, mild_share=0, strength=0.7).fields
    recording = nt.warp(truth, fields) + rng.normal(0, _NOISE_SIGMA, truth.shape)
    true_traces = extract_traces(truth, masks)
    for name, frames in {"As recorded": recording, "Stabilized": nt.stabilize_video(recording).frames}.items():
        traces = extract_traces(frames, masks)
        amplitude = np.sum(traces * true_traces) / np.sum(true_traces**2)
        relative_error = np.std(traces - true_traces) / true_traces.std()
        lowest_correlation = min(np.corrcoef(pair)[0, 1] for pair in zip(traces, true_traces, strict=True))
        yield [name, f"{amplitude:.0%}", f"{relative_error:.0%}", f"{lowest_correlation:.3f}"]


def main() -> None:
    header = ["Video", "Amplitude kept", "Error relative to the signal's RMS", "Lowest correlation of any cell"]
    print_table(header, compare_traces())


if __name__ == "__main__":
    main()
