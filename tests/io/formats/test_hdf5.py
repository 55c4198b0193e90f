import re

import h5py
import numpy as np
import pytest
from read_checks import FRAMES, TWO_CHANNELS, VOLUMES, assert_reads

import napari_turbulence as nt


def test_only_stack_or_named_dataset_is_read(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("green/data", data=VOLUMES[:, 0, 0], chunks=(3, 8, 8), compression="gzip")
        file["mean"], file["times"] = VOLUMES[0, 0, 0], np.arange(4)
    assert_reads(path, VOLUMES[:, 0, 0], "TYX")
    with h5py.File(other := tmp_path / "b.h5", "w") as file:
        file["green/data"], file["red"] = VOLUMES[:, 0, 0], VOLUMES[:, 0]
        file["red"].attrs["axes"] = "TCYX"
    with pytest.raises(nt.InputError, match=r"several stacks.*green/data, red"):
        nt.read(other)
    assert_reads(other, VOLUMES[:, 0, 0], "TYX", dataset="green")
    assert_reads(other, VOLUMES[:, 0], "TCYX", dataset="/red")


@pytest.mark.parametrize("suffix", [".nwb", ".mat"])
def test_nwb_and_matlab_store_columns_before_rows(tmp_path, suffix):
    with h5py.File(path := tmp_path / f"a{suffix}", "w", userblock_size=512) as file:
        file["series/data"] = VOLUMES[:, 0, 0].swapaxes(1, 2)
        (file.attrs if suffix == ".nwb" else file["series/data"].attrs).update(nwb_version="2.7", MATLAB_class="int16")
    assert_reads(path, VOLUMES[:, 0, 0], "TYX")


def test_suggested_axes_keep_the_row_and_column_order_of_matlab(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w") as file:
        file["Y"] = TWO_CHANNELS.swapaxes(-1, -2)
        file["Y"].attrs["MATLAB_class"] = "uint16"
    with pytest.raises(nt.InputError) as caught:
        nt.read(path)
    for suggested in re.search(r"such as (\w+) or (\w+)", str(caught.value)).groups():
        assert_reads(path, TWO_CHANNELS, axes=suggested)


def test_links_are_followed_and_a_missing_virtual_source_is_an_error(tmp_path):
    layout = h5py.VirtualLayout(FRAMES.shape, "u2")
    for at in (0, 6):
        with h5py.File(tmp_path / f"{at}.h5", "w") as file:
            file["data"] = FRAMES[at : at + 6]
        layout[at : at + 6] = h5py.VirtualSource(f"{at}.h5", "data", (6, 20, 24))
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("entry/movie", layout)
        file["shortcut"], file["entry/up"] = h5py.SoftLink("/entry/movie"), h5py.SoftLink("/")
    assert len(assert_reads(path, FRAMES).files) == 2
    (tmp_path / "6.h5").unlink()
    with pytest.raises(nt.InputError, match=r"6\.h5, which is missing"):
        nt.read(path)
