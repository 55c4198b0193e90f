import numpy as np
import pytest
from recordings import rms, texture, wave

from napari_turbulence.numerics.motion.flow import make_flow_estimator
from napari_turbulence.numerics.motion.warping import warp_image

each_method = pytest.mark.parametrize("method", ["dis", "ldof"])


@each_method
def test_a_known_warp_is_recovered(method):
    moving, field = texture(), wave((64, 80), 2)
    assert rms((make_flow_estimator(warp_image(moving, field), method)(moving) - field)[8:-8, 8:-8]) < 0.2


@each_method
@pytest.mark.parametrize("size", [(64, 80), (8, 8), (9, 200)])
def test_no_motion_gives_no_flow(method, size):
    flow = make_flow_estimator(texture(*size), method)(texture(*size))
    assert flow.shape == (*size, 2)
    assert np.abs(flow).max() < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_only_ldof_follows_a_small_feature_further_than_its_size(seed):
    reference, moving = (0.4 + 0.2 * texture(96, 112, seed) for _ in range(2))
    feature = texture(12, 12, seed + 10, grain=1)
    reference[36:48, 36:48] = moving[54:66, 60:72] = feature
    flows = {method: make_flow_estimator(reference, method)(moving) for method in ("dis", "ldof")}
    errors = {method: np.hypot(*np.median(f[39:45, 39:45], axis=(0, 1)) - (18, 24)) for method, f in flows.items()}
    assert errors["ldof"] < 1
    assert errors["dis"] > 12
    assert np.abs(flows["ldof"][:20]).max() < 0.3
