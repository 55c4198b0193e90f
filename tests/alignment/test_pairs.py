import numpy as np
from recordings import noisy, wave

from napari_turbulence.alignment.pairs import robust_mean_flow


def test_rpca_leaves_out_a_failed_flow():
    flows = noisy([wave((30, 40))] * 16, 0.02)
    flows[3, 10:20, 10:20] += 30
    field, trusted = robust_mean_flow(flows, outlier_shift=1)
    assert trusted
    assert np.abs(field - wave((30, 40))).max() < 0.3


def test_the_centroid_is_taken_when_the_flows_share_nothing():
    flows = noisy(np.zeros((16, 30, 40, 2)), 8)
    field, trusted = robust_mean_flow(flows, outlier_shift=1)
    assert not trusted
    np.testing.assert_array_equal(field, flows.mean(axis=0))
