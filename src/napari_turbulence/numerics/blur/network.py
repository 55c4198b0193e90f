"""A residual 1-D convolutional network that predicts a tile's modulation transfer function (MTF) from its features.

The convolutions run along the radial frequency bins of `features`. The network neither receives nor produces pixels.
Its layers, by their keys in the weights file, are:

``mean``, ``spread``
    Standardize each feature.
``in``
    A convolution over three neighbouring bins.
``near0`` ..., ``far0`` ...
    The residual blocks. Each adds a convolution over three bins (``near``) and a global context term (``far``): a
    dense layer on the mean activations of the low and of the high bins.
``rings``
    The MTF head: how far the log MTF falls in each bin. A softplus makes that positive, so the MTF only decreases.
``optics``
    The optics head: a dense layer on the mean activations of all bins.

Each layer is a matrix whose last row is the bias. The file stacks an ensemble of independently trained networks along
the first axis of each array. ``scripts/blur_fit/fit.py`` trains them on simulated recordings.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..images import Array

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
NUM_BLOCKS = 4

#: The columns of the optics head. They are the logarithms of D/r0 (the aperture over the Fried parameter), of the
#: diffraction cut-off in cycles per pixel, and of the expected absolute errors of those two logarithms; and the log
#: odds that the frames have speckle at all.
NUM_OPTICS_OUTPUTS = 5
LOG_D_OVER_R0, LOG_CUTOFF, LOG_D_OVER_R0_ERROR, LOG_CUTOFF_ERROR, SPECKLE_LOGIT = range(NUM_OPTICS_OUTPUTS)

# The global context pools this many of the lowest bins apart from the others.
_NUM_LOW_BINS = 8


def predict(features: Array) -> tuple[Array, Array]:
    """Run the shipped ensemble, and average its outputs. See `forward` for the shapes."""
    log_mtfs, optics = zip(*(forward(weights, features) for weights in _load_ensemble()), strict=True)
    return np.mean(log_mtfs, axis=0), np.mean(optics, axis=0)


def forward(weights: Mapping[str, Any], features: Any, xp: Any = np) -> tuple[Any, Any]:
    """Run one network, in NumPy for inference or in PyTorch for training.

    Parameters
    ----------
    weights : mapping of str to array
        The layers, by the keys that the module's docstring lists.
    features : (tile, bin, feature) array
        The columns of `features.tile_features`, followed by those of `features.optics_features`.
    xp : module, optional
        The array library: ``numpy`` or ``torch``.

    Returns
    -------
    log_mtf : (tile, bin) array
        The natural logarithm of the MTF at `features.BIN_FREQUENCIES`.
    optics : (tile, NUM_OPTICS_OUTPUTS) array
        Indexed by `LOG_D_OVER_R0` and the constants beside it.
    """

    def dense(name: str, inputs: Any) -> Any:
        matrix, bias = weights[name][:-1], weights[name][-1]
        return inputs @ matrix + bias

    def convolve(name: str, inputs: Any) -> Any:
        """Apply a dense layer to each bin and its two neighbours, repeating the first and the last bin."""
        padded = xp.concatenate([inputs[:, :1], inputs, inputs[:, -1:]], 1)
        return dense(name, xp.concatenate([padded[:, :-2], inputs, padded[:, 2:]], 2))

    def swish(inputs: Any) -> Any:
        """Return ``x * sigmoid(2 x)``. Unlike ReLU it is smooth, so the estimate varies smoothly with the features."""
        return inputs * (1 + xp.tanh(inputs)) / 2

    standardized = (features - weights["mean"]) / weights["spread"]
    hidden = convolve("in", standardized)
    for block in range(NUM_BLOCKS):
        activations = swish(hidden)
        pooled = xp.concatenate([activations[:, :_NUM_LOW_BINS].mean(1), activations[:, _NUM_LOW_BINS:].mean(1)], 1)
        hidden = hidden + convolve(f"near{block}", activations) + dense(f"far{block}", pooled)[:, None]

    raw_decrements = dense("rings", swish(hidden))[..., 0]
    decrements = xp.logaddexp(raw_decrements, 0 * raw_decrements)  # Softplus, in a form that both libraries have.
    log_mtf = -xp.cumsum(decrements, 1)
    optics = dense("optics", swish(hidden).mean(1))
    return log_mtf, optics


@cache
def _load_ensemble() -> list[dict[str, Array]]:
    with np.load(WEIGHTS_FILE) as file:
        stacked = {name: file[name].astype(np.float32) for name in file}
    num_members = len(stacked["in"])
    return [{name: layers[member] for name, layers in stacked.items()} for member in range(num_members)]
