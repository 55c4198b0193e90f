"""Internal stabilization, on frames with known displacement fields."""

import numpy as np
import pytest
from warped_scenes import rms_error, warped_frames

import napari_turbulence as nt

each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@each_preset
def test_mean_geometry_is_recovered_although_every_frame_is_distorted(preset):
    stable = nt.stabilize_internal(warped_frames(), preset=preset)
    assert rms_error(stable.frames) < 0.15 * rms_error(warped_frames())
    np.testing.assert_allclose(nt.warp(warped_frames(), np.asarray(stable.fields)), stable.frames, atol=0.01)
