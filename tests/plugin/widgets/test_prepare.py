import numpy as np
from driving import STAGE_WIDGETS
from recordings import counts

import napari_turbulence as nt


def test_dark_and_drawn_region_apply_to_all_later_stages(bench):
    bench.add_recording(counts(), scale=(1, 2, 2), translate=(0, 100, 0))
    dark = bench.viewer.add_image(np.array([counts()[0] // 50] * 2), name="darks")
    region = bench.viewer.add_shapes(np.array([[119, 39], [219, 159]]), shape_type="rectangle")
    prepare = bench.open("Prepare")
    prepare.extra_inputs["dark"].value, prepare.region.value = dark, region
    bench.press(prepare)
    for name in STAGE_WIDGETS:
        bench.run(name)
    expected = nt.restore(counts(), dark=dark.data, roi=(10, 20, 60, 80))
    np.testing.assert_array_equal(bench.data("restored"), expected.image)
    np.testing.assert_array_equal(bench.layers[-1].translate, (120, 40))
