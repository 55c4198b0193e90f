import numpy as np
import tifffile
from recordings import turbulent

import napari_turbulence as nt


def test_video_is_stabilized_lazily_and_saved(bench, tmp_path):
    bench.add_recording()
    video = bench.run("Stabilize video")
    assert bench.layers[-1].name == "stabilized: rec"
    assert not isinstance(bench.layers[-1].data, np.ndarray)
    bench.choose_file(tmp_path / "a.tif")
    bench.press(video, video.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), nt.stabilize_video(turbulent()).frames)
