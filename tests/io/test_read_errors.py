import re

import numpy as np
import pytest
import tifffile
from read_checks import FRAMES, save_recording

import napari_turbulence as nt
from napari_turbulence.io.formats import ser


@pytest.mark.parametrize("error", [TypeError("no such argument"), ImportError("libfoo"), OSError(24, "Too many files")])
def test_software_failure_is_not_reported_as_damage_and_drops_no_frame(tmp_path, monkeypatch, error):
    capture = nt.read(save_recording(tmp_path / "folder", FRAMES))

    def fail(*_, **__):
        raise error

    monkeypatch.setattr(ser, "open_ser", fail)
    monkeypatch.setattr(tifffile, "TiffFile", fail)
    for use in (lambda: nt.read(save_recording(tmp_path / "a.ser", FRAMES)), lambda: nt.restore(capture)):
        with pytest.raises(nt.InputError, match=re.escape(error.args[-1])) as caught:
            use()
        assert "damaged" not in str(caught.value)


def test_outdated_library_affects_only_its_format(tmp_path, monkeypatch):
    paths = [save_recording(tmp_path / name, FRAMES) for name in ("a.tif", "a.ser")]
    monkeypatch.setattr(tifffile, "__version__", "2020.9.3")
    with pytest.raises(nt.InputError, match=r"needs tifffile 2024\.8\.30 or later.*2020\.9\.3 is installed"):
        nt.read(paths[0])
    np.testing.assert_array_equal(nt.read(paths[1]), FRAMES)
