"""The robust mean of pairwise optical flows."""

import numpy as np
from recordings import noisy, wave

from napari_turbulence.alignment.pairs import robust_mean_flow


def test_robust_mean_flow_rejects_an_outlier():
    flows = noisy([wave((30, 40))] * 16, 0.02)
    flows[3, 10:20, 10:20] += 30
    field, is_reliable = robust_mean_flow(flows, outlier_shift=1)
    assert is_reliable
    assert np.abs(field - wave((30, 40))).max() < 0.3


def test_robust_mean_flow_falls_back_to_the_mean_for_uncorrelated_flows():
    flows = noisy(np.zeros((16, 30, 40, 2)), 8)
    field, is_reliable = robust_mean_flow(flows, outlier_shift=1)
    assert not is_reliable
    np.testing.assert_array_equal(field, flows.mean(axis=0))
