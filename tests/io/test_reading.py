import cv2
import numpy as np
import pytest
from recordings import counts

import napari_turbulence as nt
from napari_turbulence.io.names import SUFFIXES
from napari_turbulence.stacks import lazy

FRAMES = counts()[:12]


@pytest.fixture
def folder(tmp_path):
    (place := tmp_path / "Säuren [2]").mkdir()
    for number, frame in enumerate(FRAMES):
        (place / f"f{number}.PNG").write_bytes(cv2.imencode(".png", frame)[1].tobytes())
    return place


def test_a_folder_is_read_in_natural_order_without_its_strays(folder):
    for stray in ("log.txt", "._f0.PNG", ".DS_Store", "preview.png", "stack.tif"):
        (folder / stray).write_bytes(b"stray")
    (folder / "darks.png").mkdir()
    capture = nt.read(folder)
    np.testing.assert_array_equal(capture, FRAMES, strict=True)
    assert capture.info.notes == ("Ignored 2 images with a different format or naming pattern.",)


def test_a_cut_off_file_is_dropped(folder):
    (folder / "f1.PNG").write_bytes((folder / "f1.PNG").read_bytes()[:500])
    assert nt.prepare(nt.read(folder)).dropped == {1: "unreadable"}


def test_a_frame_of_another_size_is_named(folder):
    (folder / "f7.PNG").write_bytes(cv2.imencode(".png", FRAMES[0, :50])[1].tobytes())
    with pytest.raises(nt.InputError, match=r"f7\.PNG is uint16 of size \(50, 96\)"):
        nt.restore(nt.read(folder))


@pytest.mark.parametrize("frames", [FRAMES, np.asfortranarray(FRAMES), FRAMES.astype(">f4")], ids=["C", "F", "big"])
def test_npy_opens_however_it_is_laid_out(tmp_path, frames):
    np.save(tmp_path / "a.npy", frames)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.npy"), FRAMES)


@pytest.mark.parametrize("content", [None, b"", b"plain words\n" * 50], ids=["missing", "empty", "text"])
@pytest.mark.parametrize("suffix", [*SUFFIXES, ".docx"])
def test_a_bad_file_is_refused_by_name(tmp_path, suffix, content):
    if content is not None:
        (tmp_path / f"bad{suffix}").write_bytes(content)
    with pytest.raises(nt.InputError, match=f"bad{suffix}: "):
        nt.read(tmp_path / f"bad{suffix}")


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(nt.InputError, match="contains no frames"):
        nt.read(tmp_path)


def test_a_picture_that_is_too_large_is_refused_before_it_is_decoded(tmp_path, monkeypatch):
    (tmp_path / "a.pgm").write_bytes(b"P5 30000 30000 255 ")
    monkeypatch.setattr(cv2, "imdecode", None)
    with pytest.raises(nt.InputError, match="outside the limit"):
        nt.read(tmp_path / "a.pgm")


def test_a_full_temporary_folder_is_named_with_its_cure(monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(lazy, "MEMORY_BEFORE_SPOOLING", 0)
    monkeypatch.setattr(np, "save", full)
    with pytest.raises(nt.InputError, match=r"temporary folder .* is full.*TMPDIR"):
        nt.restore(FRAMES)
