import pytest
from driving import CONTRIBUTIONS, PLUGIN

import napari_turbulence as nt


@pytest.mark.parametrize("key", [sample.key for sample in CONTRIBUTIONS.sample_data])
def test_each_sample_has_a_ground_truth_and_restoration_improves_it(bench, key):
    bench.viewer.open_sample(PLUGIN, key)
    truth, frames = bench.layers
    bench.run("Restore", preset="fast", frame_range=(0, 20))
    before, after = (nt.compare(p, truth, align=True).psnr for p in (frames.data[:20].mean(axis=0), bench.layers[-1]))
    assert after > before + 2
