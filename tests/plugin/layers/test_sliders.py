import numpy as np
import pytest
from recordings import turbulent


@pytest.mark.parametrize("order", ["tcz", "czt", "ztc"])
def test_results_follow_the_sliders_of_their_source(bench, order):
    planes = turbulent()[:6, None, None, :32, :40] * np.arange(1, 7, dtype="f4").reshape(3, 2, 1, 1)
    bench.add_recording(planes.transpose(*map("tzc".index, order), 3, 4), axis_labels=(*order, "y", "x"))
    result = bench.open("Restore")(preset="fast")
    for z, c in np.ndindex(3, 2):
        point = (*({"t": 4, "z": z, "c": c}[letter] for letter in order), 9, 9)
        bench.viewer.dims.point = point
        assert bench.layers[-1].get_value(point, world=True) == result.image[z, c, 9, 9]
