import numpy as np
import tifffile
from driving import PLUGIN
from recordings import counts, restored, scene, turbulent

import napari_turbulence as nt


def test_writers_save_a_result_with_its_record_and_a_time_series(bench, tmp_path):
    recording = bench.add_recording()
    bench.run("Restore")
    bench.layers[-1].save(str(tmp_path / "a.fits"), plugin=PLUGIN)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.fits")[0], restored().image)
    assert nt.Recipe.load(tmp_path / "a.fits").preset == "auto"
    recording.data = counts()
    recording.save(str(tmp_path / "a.ser"), plugin=PLUGIN)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.ser"), counts())


def test_saving_all_layers_preserves_records_motion_and_the_dtype_of_other_layers(bench, tmp_path):
    bench.viewer.add_image((scene() * 255).astype(np.uint8), name="mine").save(
        str(tmp_path / "mine.tif"), plugin=PLUGIN
    )
    assert tifffile.imread(tmp_path / "mine.tif").dtype == np.uint8
    bench.viewer.add_points([[1, 2]], name="marks")
    bench.add_recording()
    bench.open("Restore")(keep_layers=True)
    assert len(bench.layers.save(str(tmp_path / "all"), plugin=PLUGIN)) == len(bench.layers)
    np.testing.assert_array_equal(
        nt.Recipe.load(tmp_path / "all/restored_rec.tif").restore(turbulent()).image, restored().image
    )
    saved = nt.read_fields(tmp_path / "all/stable_motion_rec.npz")
    np.testing.assert_array_equal(saved, bench.layers["stable motion: rec"].metadata["total_fields"])
