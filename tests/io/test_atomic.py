from pathlib import Path

import numpy as np
import pytest
import tifffile
from read_checks import FRAMES, save_recording
from recordings import counts, restored, turbulent

import napari_turbulence as nt


def lock_file(monkeypatch, target):
    """Refuse to replace `target`, as Windows does while it is open."""
    replace = Path.replace

    def replace_unless_locked(path, other):
        if other == target:
            raise PermissionError(13, "Access is denied")
        return replace(path, other)

    monkeypatch.setattr(Path, "replace", replace_unless_locked)


def test_locked_output_is_refused_before_writing(tmp_path, monkeypatch):
    lock_file(monkeypatch, target := save_recording(tmp_path / "a.tif", FRAMES))
    with pytest.raises(nt.InputError, match="open in a program"):
        nt.write(target, nt.read(FRAMES), overwrite=True, progress=lambda *_: pytest.fail("writing began"))


def test_output_is_kept_if_its_target_becomes_locked(tmp_path, monkeypatch):
    target = save_recording(tmp_path / "a.ome.tif", FRAMES[::-1])
    with pytest.raises(nt.InputError, match=r"saved as a \(2\)\.ome\.tif"):
        nt.write(target, nt.read(FRAMES), overwrite=True, progress=lambda *_: lock_file(monkeypatch, target))
    np.testing.assert_array_equal([nt.read(tmp_path / "a (2).ome.tif"), nt.read(target)], [FRAMES, FRAMES[::-1]])


def test_existing_file_needs_overwrite_and_an_input_is_never_overwritten(tmp_path):
    tifffile.imwrite(source := tmp_path / "in.tif", counts()[:5])
    (tmp_path / "link.tif").symlink_to(source)
    result = nt.restore(nt.read(source), preset="fast")
    with pytest.raises(nt.InputError, match="it exists"):
        nt.write(source, restored())
    for name in ("in.tif", "link.tif"):
        with pytest.raises(nt.InputError, match="it is an input"):
            nt.write(tmp_path / name, result, overwrite=True)
    np.testing.assert_array_equal(tifffile.imread(source), counts()[:5])


@pytest.mark.parametrize("name", ["a.tif", "a.ser"])
def test_cancelled_write_leaves_only_the_old_file(tmp_path, name):
    def stop(step, done, total):
        if done == 3:
            raise nt.Cancelled

    (tmp_path / name).write_text("old")
    with pytest.raises(nt.Cancelled):
        nt.write(tmp_path / name, nt.read(turbulent()), overwrite=True, progress=stop)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
