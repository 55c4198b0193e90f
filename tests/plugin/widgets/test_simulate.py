import numpy as np
import pytest
from recordings import scene, turbulent

import napari_turbulence as nt


@pytest.mark.parametrize("model", ["patches", "kolmogorov"])
def test_frames_equal_those_of_simulate_and_become_the_input_of_restore(bench, model):
    bench.add_recording(scene())
    restore = bench.open("Restore")
    bench.run("Simulate", model=model, count=4)
    np.testing.assert_array_equal(bench.data("simulated"), nt.simulate(scene(), model=model, count=4).frames)
    assert restore.source.value.name == "simulated: rec"


def test_displayed_slice_is_the_ground_truth(bench):
    bench.add_recording()
    bench.viewer.dims.set_point(0, 5)
    simulate = bench.open("Simulate", count=2)
    np.testing.assert_array_equal(bench.run_copied_code(simulate).frames, nt.simulate(turbulent()[5], count=2).frames)
