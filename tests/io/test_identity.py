"""An open capture stays what it was, and a failure is laid at the right door."""

import os
import pickle
import re
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from recordings import counts, ser_bytes

import napari_turbulence as nt
from napari_turbulence.io.formats import ser
from napari_turbulence.io.formats.table import FORMATS

FRAMES = counts()[:6, :20, :24]


def save(path, frames):
    match path.suffix:
        case ".ser":
            path.write_bytes(ser_bytes(frames))
        case ".fits":
            fits.writeto(path, frames, overwrite=True)
        case ".npy":
            np.save(path, frames)
        case ".tif":
            tifffile.imwrite(path, frames)
        case "":
            path.mkdir(exist_ok=True)
            for number, frame in enumerate(frames):
                tifffile.imwrite(path / f"{number}.tif", frame)
    return path


NAMES = ["a.ser", "a.fits", "a.npy", "a.tif", "folder"]


@pytest.mark.parametrize("name", NAMES)
def test_a_capture_outlives_a_change_of_folder_and_can_be_sent(tmp_path, monkeypatch, name):
    for night, frames in (("monday", FRAMES), ("tuesday", FRAMES[::-1])):
        (tmp_path / night).mkdir()
        save(tmp_path / night / name, frames)
    monkeypatch.chdir(tmp_path / "monday")
    capture = nt.read(name, bayer="RGGB")
    monkeypatch.chdir(tmp_path / "tuesday")
    sent = pickle.loads(pickle.dumps(capture))
    np.testing.assert_array_equal([capture, sent], [FRAMES, FRAMES])
    assert sent.info.bayer == "RGGB"


def test_an_array_with_named_axes_can_be_sent():
    sent = pickle.loads(pickle.dumps(nt.read(FRAMES.T, axes="XYT")))
    np.testing.assert_array_equal(sent, FRAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_capture_whose_file_was_replaced_refuses(tmp_path, name):
    save(path := tmp_path / name, FRAMES)
    for file in path.iterdir() if path.is_dir() else [path]:
        os.utime(file, (0, 0))
    sent = pickle.dumps(capture := nt.read(path))
    save(path, FRAMES[::-1])
    for use in (lambda: nt.restore(capture), lambda: pickle.loads(sent)):
        with pytest.raises(nt.InputError, match="changed since it was opened"):
            use()


def test_a_batch_notices_a_change_in_a_file_that_only_the_capture_names(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["data"] = counts()
    with h5py.File(master := tmp_path / "master.h5", "w") as file:
        file["movie"] = h5py.ExternalLink("data.h5", "/data")

    def status():
        return nt.restore_batch(master, tmp_path / "out", recipe=nt.Recipe("fast"))[0].status

    assert (status(), status()) == ("restored", "skipped")
    os.utime(tmp_path / "data.h5", (0, 0))
    assert status() == "failed"


@pytest.mark.parametrize("error", [TypeError("no such argument"), ImportError("libfoo"), OSError(24, "Too many files")])
def test_a_fault_of_the_software_is_not_called_damage_and_drops_no_frame(tmp_path, monkeypatch, error):
    capture = nt.read(save(tmp_path / "folder", FRAMES))

    def fail(*_, **__):
        raise error

    monkeypatch.setattr(ser, "open_ser", fail)
    monkeypatch.setattr(tifffile, "TiffFile", fail)
    for use in (lambda: nt.read(save(tmp_path / "a.ser", FRAMES)), lambda: nt.restore(capture)):
        with pytest.raises(nt.InputError, match=re.escape(error.args[-1])) as caught:
            use()
        assert "damaged" not in str(caught.value)


def test_a_library_that_is_too_old_costs_only_its_format(tmp_path, monkeypatch):
    paths = [save(tmp_path / name, FRAMES) for name in ("a.tif", "a.ser")]
    monkeypatch.setattr(tifffile, "__version__", "2020.9.3")
    with pytest.raises(nt.InputError, match=r"needs tifffile 2024\.8\.30 or later.*2020\.9\.3 is installed"):
        nt.read(paths[0])
    np.testing.assert_array_equal(nt.read(paths[1]), FRAMES)


def test_the_versions_that_are_asked_for_are_the_floors():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    floors = {*project["dependencies"], *project["optional-dependencies"]["microscopes"]}
    libraries = [file_format.library for file_format in FORMATS if file_format.library]
    assert {f"{library.name}>={library.min_version}" for library in libraries} <= floors


def busy(monkeypatch, target):
    """As Windows treats a file that is open."""
    replace = Path.replace

    def unless_open(path, other):
        if other == target:
            raise PermissionError(13, "Access is denied")
        return replace(path, other)

    monkeypatch.setattr(Path, "replace", unless_open)


def test_a_busy_output_is_refused_before_the_work(tmp_path, monkeypatch):
    busy(monkeypatch, target := save(tmp_path / "a.tif", FRAMES))
    with pytest.raises(nt.InputError, match="open in a program"):
        nt.write(target, nt.read(FRAMES), overwrite=True, progress=lambda *_: pytest.fail("it began"))


def test_work_is_kept_when_its_target_becomes_busy(tmp_path, monkeypatch):
    target = save(tmp_path / "a.ome.tif", FRAMES[::-1])
    with pytest.raises(nt.InputError, match=r"saved as a \(2\)\.ome\.tif"):
        nt.write(target, nt.read(FRAMES), overwrite=True, progress=lambda *_: busy(monkeypatch, target))
    np.testing.assert_array_equal([nt.read(tmp_path / "a (2).ome.tif"), nt.read(target)], [FRAMES, FRAMES[::-1]])
