import numpy as np
import pytest
from warped_scenes import error, waving

import napari_turbulence as nt

each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@each_preset
def test_internal_stabilization_finds_a_geometry_that_no_frame_has(preset):
    stable = nt.stabilize_internal(waving(), preset=preset)
    assert error(stable.frames) < 0.15 * error(waving())
    np.testing.assert_allclose(nt.warp(waving(), np.asarray(stable.fields)), stable.frames, atol=0.01)
