import numpy as np
import pytest
from recordings import noisy, rms, scene

import napari_turbulence as nt


def still(count=8, sigma=0.002):
    return noisy([scene()] * count, sigma)


@pytest.mark.parametrize("change", [np.multiply, np.add])
def test_changes_of_brightness_are_evened_out_and_move_nothing(change):
    prepared = nt.prepare(change(still(), np.linspace(0.6, 1.4, 8, dtype=np.float32)[:, None, None]))
    assert not prepared.shifts.any()
    assert rms(prepared.frames[0] - prepared.frames[7]) < 0.006
