"""Absorbing stabilization, on frames with known displacement fields."""

import pytest
from recordings import noisy
from warped_scenes import TRUTH, rms_error, warped_frames

import napari_turbulence as nt

each_preset = pytest.mark.parametrize("preset", ["auto", "paper"])


@each_preset
def test_distorted_frames_are_aligned_to_the_stable_ones(preset):
    absorbed = nt.stabilize_absorbing(warped_frames(3), noisy([TRUTH] * 4, 0.002), preset=preset)
    assert rms_error(absorbed.frames) < 0.15 * rms_error(warped_frames(3))
