import pickle

import numpy as np
import pytest
from read_checks import FRAMES, RECORDING_NAMES, save_recording
from recordings import counts

import napari_turbulence as nt
from napari_turbulence.io.names import SUFFIXES
from napari_turbulence.stacks import lazy


@pytest.mark.parametrize("name", RECORDING_NAMES)
def test_capture_survives_a_change_of_directory_and_pickling(tmp_path, monkeypatch, name):
    for night, frames in (("monday", FRAMES), ("tuesday", FRAMES[::-1])):
        (tmp_path / night).mkdir()
        save_recording(tmp_path / night / name, frames)
    monkeypatch.chdir(tmp_path / "monday")
    capture = nt.read(name, bayer="RGGB")
    monkeypatch.chdir(tmp_path / "tuesday")
    pickled = pickle.loads(pickle.dumps(capture))
    np.testing.assert_array_equal([capture, pickled], [FRAMES, FRAMES])
    assert pickled.info.bayer == "RGGB"


def test_array_with_named_axes_can_be_pickled():
    pickled = pickle.loads(pickle.dumps(nt.read(FRAMES.T, axes="XYT")))
    np.testing.assert_array_equal(pickled, FRAMES)


@pytest.mark.parametrize("content", [None, b"", b"plain words\n" * 50], ids=["missing", "empty", "text"])
@pytest.mark.parametrize("suffix", [*SUFFIXES, ".docx"])
def test_error_for_a_bad_file_names_it(tmp_path, suffix, content):
    if content is not None:
        (tmp_path / f"bad{suffix}").write_bytes(content)
    with pytest.raises(nt.InputError, match=f"bad{suffix}: "):
        nt.read(tmp_path / f"bad{suffix}")


def test_empty_folder_raises(tmp_path):
    with pytest.raises(nt.InputError, match="contains no frames"):
        nt.read(tmp_path)


def test_error_for_a_full_temporary_folder_suggests_tmpdir(monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(lazy, "MEMORY_BEFORE_SPOOLING", 0)
    monkeypatch.setattr(np, "save", full)
    with pytest.raises(nt.InputError, match=r"temporary folder .* is full.*TMPDIR"):
        nt.restore(counts()[:12])
