"""The training loss: mainly the error of the Wiener filter that the predicted MTF gives, in dB above the best filter's.

Shapes: `log_mtf` is (example, bin), and `powers` is (example, 4, bin) as `examples.simulate_example` describes.
"""

import torch
from torch import Tensor
from torch.nn import functional

from napari_turbulence.numerics.blur import network

_MIN_POWER = 1e-9
# Nobody sees an error that is 40 dB below the image's own variance.
_MIN_RELATIVE_ERROR = 1e-4
# As in the deconvolution, power beyond this multiple of what the blur can have transmitted counts as noise.
_SIGNAL_MARGIN = 4

# One bad image is worse than several middling ones, so the cost of each further dB grows by this per dB, up to a limit.
_TAIL_WEIGHT = 0.5
_TAIL_LIMIT_DB = 4
# Without a telescope the cues are weak, so making a recording worse has this extra weight over failing to improve it.
# It does not apply to an image without frames, which its user deblurs because it looks blurred.
_HARM_WEIGHT = 3.0
# Users see the PSF, so the MTF should be right even where the restoration hardly depends on it.
_MTF_WEIGHT = 2
_MIN_TRUE_MTF = 2e-3
_MIN_BIN_WEIGHT = 0.05
_OPTICS_WEIGHT = 0.25
_MIN_LOG_OPTICS_ERROR = -4


def excess_error_db(log_mtf: Tensor, powers: Tensor) -> tuple[Tensor, Tensor]:
    """Compare the squared error of the Wiener filter for this MTF with two baselines.

    Returns
    -------
    regret_db : (example,) Tensor
        Relative to the best radially symmetric filter, which knows the truth.
    harm_db : (example,) Tensor
        Relative to no filter. It is positive if deblurring made the image worse.
    """
    truth_power, cross_power, image_power, noise_power = (powers + _MIN_POWER).unbind(1)
    mtf = log_mtf.exp()
    noise_power = torch.maximum(noise_power, image_power - _SIGNAL_MARGIN * mtf**2 * truth_power)
    wiener_gain = mtf * truth_power / (mtf**2 * truth_power + noise_power)
    oracle_gain = (cross_power / image_power).clamp(min=0)

    def error_db(gain: Tensor | float) -> Tensor:
        squared_error = (truth_power - 2 * gain * cross_power + gain**2 * image_power).sum(1).clamp(min=0)
        return 10 * torch.log10(squared_error + _MIN_RELATIVE_ERROR * image_power.sum(1))

    wiener_db = error_db(wiener_gain)
    return wiener_db - error_db(oracle_gain), wiener_db - error_db(1)


def training_loss(log_mtf: Tensor, optics: Tensor, powers: Tensor, true_optics: Tensor, has_frames: Tensor) -> Tensor:
    """Return a batch's mean loss.

    `log_mtf` and `optics` are the network's outputs. `true_optics` is (example, 2): D/r0 and the cut-off, or NaN
    without a telescope. `has_frames` tells which examples had their frame features.
    """
    is_telescope = true_optics[:, 0].isfinite()
    regret_db, harm_db = excess_error_db(log_mtf, powers)
    mtf_loss = _mtf_loss(log_mtf, powers)
    tail = functional.huber_loss(regret_db.clamp(min=0), 0 * regret_db, reduction="none", delta=_TAIL_LIMIT_DB)
    regret_loss = regret_db + _TAIL_WEIGHT * tail
    optics_loss = _optics_loss(optics, true_optics, is_telescope)
    harm_loss = _HARM_WEIGHT * harm_db.clamp(min=0) * (has_frames & ~is_telescope)
    return (regret_loss + harm_loss + _MTF_WEIGHT * mtf_loss).mean() + _OPTICS_WEIGHT * optics_loss


def _mtf_loss(log_mtf: Tensor, powers: Tensor) -> Tensor:
    """Return each example's smooth L1 error of the log MTF, weighting bins by the coherence of image and truth."""
    truth_power, cross_power, image_power, _ = (powers + _MIN_POWER).unbind(1)
    true_log_mtf = (cross_power / truth_power).clamp(_MIN_TRUE_MTF, 1).log()
    coherence = (cross_power.clamp(min=0) ** 2 / truth_power / image_power).clamp(max=1)
    errors = functional.smooth_l1_loss(log_mtf, true_log_mtf, reduction="none", beta=0.2)
    return (errors * (coherence + _MIN_BIN_WEIGHT)).mean(1)


def _optics_loss(optics: Tensor, true_optics: Tensor, is_telescope: Tensor) -> Tensor:
    """Return the negative log-likelihood of the optics: Laplace for log D/r0 and log cut-off, Bernoulli for speckle."""
    errors = optics[:, [network.LOG_D_OVER_R0, network.LOG_CUTOFF]] - true_optics.nan_to_num(1).log()
    log_scales = optics[:, [network.LOG_D_OVER_R0_ERROR, network.LOG_CUTOFF_ERROR]].clamp(min=_MIN_LOG_OPTICS_ERROR)
    laplace_loss = ((errors.abs() / log_scales.exp() + log_scales).sum(1) * is_telescope).mean()
    speckle_loss = functional.binary_cross_entropy_with_logits(optics[:, network.SPECKLE_LOGIT], is_telescope.float())
    return laplace_loss + speckle_loss
