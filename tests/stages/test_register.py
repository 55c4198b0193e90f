"""Registration to a reference image."""

import numpy as np
import pytest
from recordings import rms, wave
from warped_scenes import TRUTH, warped_frames

import napari_turbulence as nt


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"registration": "flow", "flow": "ldof"}], ids=str)
def test_known_displacement_field_is_recovered(options):
    field = wave(TRUTH.shape, 2)
    registered = nt.register(np.array([TRUTH] * 2) * 900, nt.warp(TRUTH, field) * 900, **options)
    assert rms((registered.fields[0] - field)[8:-8, 8:-8]) < 0.2


def test_reference_or_stable_frames_of_another_size_are_refused():
    with pytest.raises(nt.InputError, match="reference must be 80 x 64"):
        nt.register(warped_frames(), TRUTH[1:])
    with pytest.raises(nt.InputError, match="stable frames must be 80 x 64"):
        nt.stabilize_absorbing(warped_frames(), warped_frames()[:, 1:])
