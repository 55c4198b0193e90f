"""The network's estimates of D/r0 and the diffraction cut-off, and when they are reported in `Restored.blur`.

They are reported only if the network expects small errors. Even on ideal simulated speckle it expects larger ones, so
the estimates are read before that decision, and the decision is tested on prescribed outputs of the network.
"""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from recordings import noisy, turbulent
from scipy import ndimage
from telescope import speckle_frames

import napari_turbulence as nt
from napari_turbulence.numerics.blur import estimation, network


def restore_and_observe(frames, **options):
    """Return `Restored.blur`, and the exponentials of the network's optics outputs, averaged over the tiles."""
    with mock.patch.object(estimation, "_reportable_seeing", wraps=estimation._reportable_seeing) as spy:
        blur = nt.restore(frames, **options).blur
    spy.assert_called_once()
    optics, _ = spy.call_args.args
    return blur, np.exp(optics)


@cache
def observe_speckle(d_over_r0, sampling):
    return restore_and_observe(speckle_frames(d_over_r0, sampling))


@pytest.mark.parametrize(("d_over_r0", "sampling"), [(4, 2.5), (6, 2)])
def test_d_over_r0_is_estimated_from_speckle_but_too_uncertain_to_be_reported(d_over_r0, sampling):
    blur, estimates = observe_speckle(d_over_r0, sampling)
    assert estimates[network.LOG_D_OVER_R0] == pytest.approx(d_over_r0, rel=0.4)
    assert estimates[network.SPECKLE_LOGIT] > 9
    assert 0.12 < estimates[network.LOG_D_OVER_R0_ERROR] < 0.2
    assert blur.keys() == {"width"}


def test_estimated_d_over_r0_is_proportional_to_the_true_one():
    (_, mild), (_, severe) = observe_speckle(4, 2.5), observe_speckle(6, 2)
    assert severe[network.LOG_D_OVER_R0] / mild[network.LOG_D_OVER_R0] == pytest.approx(1.5, rel=0.2)


def test_stated_optics_reduce_the_uncertainty_of_the_cutoff():
    _, unaided = observe_speckle(4, 2.5)
    _, aided = restore_and_observe(speckle_frames(4, 2.5), aperture=200, focal_length=3636, pixel_size=4)
    assert aided[network.LOG_CUTOFF] == pytest.approx(0.4, abs=0.015)
    assert aided[network.LOG_CUTOFF_ERROR] < 0.9 * unaided[network.LOG_CUTOFF_ERROR]


def test_smooth_blur_has_low_odds_of_speckle_and_no_d_over_r0():
    for frames in turbulent(), noisy(turbulent(40)):
        blur, estimates = restore_and_observe(frames)
        assert estimates[network.SPECKLE_LOGIT] < 0.1
        assert "d_over_r0" not in blur


def test_d_over_r0_of_speckle_with_correlated_noise_is_too_uncertain_to_be_reported():
    blur, estimates = restore_and_observe(ndimage.gaussian_filter(speckle_frames(4, 2.5)[:60], (0, 0.6, 0.6)))
    assert estimates[network.LOG_D_OVER_R0_ERROR] > 0.12
    assert "d_over_r0" not in blur


@pytest.mark.parametrize(
    ("speckle_probability", "d_over_r0_error", "cutoff_error", "expected"),
    [
        (0.91, 0.11, 0.07, {"d_over_r0": 5, "trust": 0.91, "cutoff": 0.4}),
        (0.91, 0.11, 0.09, {"d_over_r0": 5, "trust": 0.91}),
        (0.91, 0.13, 0.07, {}),
        (0.89, 0.11, 0.07, {}),
    ],
)
def test_seeing_is_reported_only_if_speckle_is_probable_and_the_expected_error_is_small(
    monkeypatch, speckle_probability, d_over_r0_error, cutoff_error, expected
):
    speckle_odds = speckle_probability / (1 - speckle_probability)
    prescribed = np.log([5, 0.4, d_over_r0_error, cutoff_error, speckle_odds])
    predict = network.predict

    def predict_prescribed_optics(features):
        log_mtfs, optics = predict(features)
        return log_mtfs, np.broadcast_to(prescribed, optics.shape)

    monkeypatch.setattr(network, "predict", predict_prescribed_optics)
    result = nt.restore(turbulent())
    seeing = {name: value for name, value in result.blur.items() if name not in ("width", "removed")}
    assert seeing == pytest.approx(expected, rel=0.01)
    assert result.record["blur"] == result.blur
