"""Estimation of the blur that is left in a fused image, as one radial modulation transfer function (MTF).

A small neural network (`network`) predicts the log MTF of each tile (`tiling`) from its spectral statistics
(`features`). This module averages the predictions, first over the tiles of each scale and then over the scales. Speckle
in the single frames is the most reliable sign of blur, so both averages are weighted by the predicted odds of speckle.
"""

from collections.abc import Sequence

import numpy as np

from ...base.parallel import parallel_map
from ..images import Array, resize
from . import network
from .features import BIN_FREQUENCIES, optics_features, tile_features
from .mtf import RadialMTF
from .tiling import Tiling

# A smaller image is taken to have no blur.
_MIN_IMAGE_SIZE_PIXELS = 24
# The estimate from a binned image is used below this frequency, in cycles per binned pixel, and extrapolated above it.
_MAX_BINNED_FREQUENCY = 0.45
# The network's logarithmic outputs are clipped to this before they are exponentiated, against overflow.
_MAX_EXPONENT = 20

# D/r0 is reported if speckle is this probable and the expected relative error of D/r0 is this small. The cut-off is
# reported with it if its own expected relative error is this small.
_MIN_SPECKLE_PROBABILITY = 0.9
_MAX_D_OVER_R0_ERROR = 0.12
_MAX_CUTOFF_ERROR = 0.08

# The network was trained for a linear filter, which rings on a wide halo, so it errs towards too little blur. Total
# variation rings less, so where there is speckle the log MTF is scaled by up to 1 plus this.
_MAX_LOG_MTF_BOOST = 0.1
# The boost is phased in over this range of D/r0, in which the seeing halo grows from nearly nothing...
_BOOST_D_OVER_R0_RANGE = (1.5, 3.5)
# ...and with the probability of speckle to this power.
_BOOST_PROBABILITY_EXPONENT = 4


def estimate_mtf(image: Array, noise: Array, tilings: Sequence[Tiling], cutoff: float | None = None) -> RadialMTF:
    """Estimate the MTF of an image's blur, which is taken to be radially symmetric and the same everywhere.

    Parameters
    ----------
    image : (Y, X) float32 array
        The blurred image, in any units.
    noise : (Y, X) float32 array
        A sample that is distributed like the image's noise.
    tilings : sequence of Tiling
        The tiles to measure, at one or more scales. Without `Tiling.frames`, only the image's own statistics are used.
    cutoff : float, optional
        The diffraction cut-off that the stated optics imply, in cycles per pixel. It is a hint, not a constraint.

    Returns
    -------
    RadialMTF
        Its `seeing` is that of the scale with the highest odds of speckle.
    """
    if min(image.shape) < _MIN_IMAGE_SIZE_PIXELS:
        return RadialMTF()
    mtfs, speckle_logits = zip(*(_estimate_at_scale(image, noise, tiling, cutoff) for tiling in tilings), strict=True)
    weights = _speckle_weights(np.array(speckle_logits))
    frequency = np.unique(np.concatenate([mtf.frequency for mtf in mtfs]))
    log_mtfs = [np.interp(frequency, mtf.frequency, mtf.log_mtf) for mtf in mtfs]
    return RadialMTF(frequency, np.average(log_mtfs, axis=0, weights=weights), mtfs[np.argmax(weights)].seeing)


def _estimate_at_scale(image: Array, noise: Array, tiling: Tiling, cutoff: float | None) -> tuple[RadialMTF, float]:
    """Return the MTF from one tiling, in cycles per unbinned pixel, and the log odds that the frames have speckle."""
    binning = len(image) / tiling.size[0]
    binned_cutoff = cutoff * binning if cutoff else None
    tile_log_mtfs, tile_optics = network.predict(_tiling_features(image, noise, tiling, binned_cutoff))

    weights = tiling.weights
    if tiling.frames:
        weights = weights * _speckle_weights(tile_optics[:, network.SPECKLE_LOGIT])
    log_mtf = np.average(tile_log_mtfs, axis=0, weights=weights)
    optics = np.average(tile_optics, axis=0, weights=weights)
    log_mtf = log_mtf * _log_mtf_scale(optics)

    frequency = BIN_FREQUENCIES
    if binning > 1:
        frequency, log_mtf = _extrapolate(log_mtf, max_frequency=binning)
    seeing = _reportable_seeing(optics, binning) if tiling.frames else {}
    # The MTF is 1 at zero frequency.
    mtf = RadialMTF(np.append(0, frequency / binning), np.append(0, log_mtf), seeing)
    return mtf, float(optics[network.SPECKLE_LOGIT])


def _tiling_features(image: Array, noise: Array, tiling: Tiling, binned_cutoff: float | None) -> Array:
    """Compute the network's input for all tiles, shaped (tile, bin, feature)."""
    binned_image = resize(image, tiling.size)
    binned_noise = resize(noise, tiling.size)
    stated_optics = optics_features(binned_cutoff)

    def features_of_tile(index: int) -> Array:
        window = tiling.windows[index]
        frames = tiling.frames[index] if tiling.frames else None
        return np.hstack([tile_features(binned_image[window], binned_noise[window], frames), stated_optics])

    return np.array(list(parallel_map(features_of_tile, range(len(tiling.windows)))))


def _extrapolate(log_mtf: Array, max_frequency: float) -> tuple[Array, Array]:
    """Replace the highest bins of a log MTF by a straight line up to `max_frequency`; return frequencies and values."""
    is_reliable = BIN_FREQUENCIES < _MAX_BINNED_FREQUENCY
    frequency = BIN_FREQUENCIES[is_reliable]
    log_mtf = log_mtf[is_reliable]
    slope = (log_mtf[-1] - log_mtf[-3]) / (frequency[-1] - frequency[-3])
    last_value = log_mtf[-1] + slope * (max_frequency - frequency[-1])
    return np.append(frequency, max_frequency), np.append(log_mtf, last_value)


def _speckle_weights(speckle_logits: Array) -> Array:
    """Weight estimates by 1 plus their odds of speckle, so that all count alike if none has any."""
    return 1 + np.exp(np.minimum(speckle_logits, _MAX_EXPONENT))


def _speckle_probability(optics: Array) -> float:
    """Apply the logistic function to the speckle logit, in a form that cannot overflow."""
    return float(1 + np.tanh(optics[network.SPECKLE_LOGIT] / 2)) / 2


def _log_mtf_scale(optics: Array) -> float:
    """Return the factor, from 1 to ``1 + _MAX_LOG_MTF_BOOST``, by which the predicted log MTF is scaled."""
    d_over_r0 = np.exp(min(optics[network.LOG_D_OVER_R0], _MAX_EXPONENT))
    halo_strength = np.interp(d_over_r0, _BOOST_D_OVER_R0_RANGE, (0, 1))
    return 1 + _MAX_LOG_MTF_BOOST * halo_strength * _speckle_probability(optics) ** _BOOST_PROBABILITY_EXPONENT


def _reportable_seeing(optics: Array, binning: float) -> dict[str, float]:
    """Return the entries of `RadialMTF.seeing` that are known well enough to be reported."""
    values = np.exp(np.minimum(optics, _MAX_EXPONENT)).tolist()
    probability = _speckle_probability(optics)
    if probability < _MIN_SPECKLE_PROBABILITY or values[network.LOG_D_OVER_R0_ERROR] > _MAX_D_OVER_R0_ERROR:
        return {}
    seeing = {"d_over_r0": values[network.LOG_D_OVER_R0], "trust": probability}
    if values[network.LOG_CUTOFF_ERROR] < _MAX_CUTOFF_ERROR:
        seeing["cutoff"] = values[network.LOG_CUTOFF] / binning
    return seeing
