"""How well the traces of blinking cells survive `stabilize_video`."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from tables import print_table

import napari_turbulence as nt


def rows(side: int = 192, count: int = 200) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    y, x = np.indices((side, side))
    cells = np.array([np.hypot(y - a, x - b) < 4.5 for a, b in rng.uniform(16, side - 16, (30, 2))], np.float32)
    activity = 0.2 + 0.6 * ndimage.gaussian_filter1d((rng.random((count, 30)) < 0.2) * 1.0, 0.7, axis=0)
    tissue = 0.2 + 0.3 * ndimage.gaussian_filter(rng.standard_normal((side, side)), 1.5)
    still = tissue + ndimage.gaussian_filter(np.tensordot(activity, cells, 1), (0, 1, 1))
    fields = nt.simulate(still[0], count=count, mild_share=0, strength=0.7).fields
    recording = nt.warp(still, fields) + rng.normal(0, 0.02, still.shape)

    def traces(frames: np.ndarray) -> np.ndarray:
        found = np.tensordot(cells, np.asarray(frames), ([1, 2], [1, 2]))
        return found - found.mean(axis=1, keepdims=True)

    true = traces(still)
    for name, frames in {"As recorded": recording, "Stabilized": nt.stabilize_video(recording).frames}.items():
        found = traces(frames)
        worst = min(np.corrcoef(pair)[0, 1] for pair in zip(found, true, strict=True))
        yield [
            name,
            f"{np.sum(found * true) / np.sum(true**2):.0%}",
            f"{np.std(found - true) / true.std():.0%}",
            f"{worst:.3f}",
        ]


if __name__ == "__main__":
    print_table(["Video", "Amplitude kept", "Error, of the signal's RMS", "The worst cell's correlation"], rows())
