"""From a tile's evidence to its transfer function: a few convolutions along the rings, fitted to simulations.

It never sees or draws a pixel. `scripts/blur_fit` makes its weights.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..images import Array

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
BLOCKS = 4


@cache
def _stored_fits() -> list[dict[str, Array]]:
    with np.load(WEIGHTS_FILE) as file:
        stacked = {name: file[name].astype(np.float32) for name in file}
    return [{name: part[at] for name, part in stacked.items()} for at in range(len(stacked["in"]))]


def estimated(evidence: Array) -> tuple[Array, Array]:
    """As `forward`: the mean of the stored fits."""
    transfers, optics = zip(*(forward(weights, evidence) for weights in _stored_fits()), strict=True)
    return np.mean(transfers, axis=0), np.mean(optics, axis=0)


def forward(weights: Mapping[str, Any], evidence: Any, xp: Any = np) -> tuple[Any, Any]:
    """For (tile, ring, figure), in NumPy or, to fit it, in PyTorch.

    Returns the logarithm of the transfer function, which only falls from ring to ring; and for each tile the
    logarithms of D/r0, of the cut-off and of their mean errors, and the log odds that there are speckles at all.
    """

    def layer(name: str, inputs: Any) -> Any:
        return inputs @ weights[name][:-1] + weights[name][-1]

    def with_neighbours(rings: Any) -> Any:
        padded = xp.concatenate([rings[:, :1], rings, rings[:, -1:]], 1)
        return xp.concatenate([padded[:, :-2], rings, padded[:, 2:]], 2)

    def rectified(values: Any) -> Any:
        """Smooth, so that the estimate moves smoothly with its evidence."""
        return values * (1 + xp.tanh(values)) / 2

    state = layer("in", with_neighbours((evidence - weights["mean"]) / weights["spread"]))
    for block in range(BLOCKS):
        active = rectified(state)
        halves = xp.concatenate([active[:, :8].mean(1), active[:, 8:].mean(1)], 1)
        state = state + layer(f"near{block}", with_neighbours(active)) + layer(f"far{block}", halves)[:, None]
    drops = layer("rings", rectified(state))[..., 0]
    return -xp.cumsum(xp.logaddexp(drops, 0 * drops), 1), layer("optics", rectified(state).mean(1))
