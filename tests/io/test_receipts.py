import os

import h5py
from recordings import counts

import napari_turbulence as nt


def test_batch_detects_a_change_in_a_linked_file(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["data"] = counts()
    with h5py.File(master := tmp_path / "master.h5", "w") as file:
        file["movie"] = h5py.ExternalLink("data.h5", "/data")

    def status():
        return nt.restore_batch(master, tmp_path / "out", recipe=nt.Recipe("fast"))[0].status

    assert (status(), status()) == ("restored", "skipped")
    os.utime(tmp_path / "data.h5", (0, 0))
    assert status() == "failed"
