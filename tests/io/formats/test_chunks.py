import h5py
from read_checks import FRAMES, assert_reads

from napari_turbulence.io.formats import chunks


def test_chunks_that_span_frames_are_decompressed_in_slabs(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "_SLAB_BYTES", 1)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("movie", data=FRAMES, chunks=(7, 6, 8), compression=1)
    assert_reads(tmp_path / "a.h5", FRAMES)
