import numpy as np
import pytest
from recordings import rms, wave
from warped_scenes import TRUTH, waving

import napari_turbulence as nt


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"registration": "flow", "flow": "ldof"}], ids=str)
def test_registration_returns_a_known_warp(options):
    field = wave(TRUTH.shape, 2)
    registered = nt.register(np.array([TRUTH] * 2) * 900, nt.warp(TRUTH, field) * 900, **options)
    assert rms((registered.fields[0] - field)[8:-8, 8:-8]) < 0.2


def test_frames_of_another_size_are_refused():
    with pytest.raises(nt.InputError, match="reference must be 80 x 64"):
        nt.register(waving(), TRUTH[1:])
    with pytest.raises(nt.InputError, match="stable frames must be 80 x 64"):
        nt.stabilize_absorbing(waving(), waving()[:, 1:])
