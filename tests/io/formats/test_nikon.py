from types import SimpleNamespace

import nd2
import numpy as np
from read_checks import TWO_CHANNELS

import napari_turbulence as nt
from napari_turbulence.io.reading import list_datasets

#: (T, C, Y, X)
PLANES = TWO_CHANNELS[:4]


def test_one_position_is_read_and_uncalibrated_axes_have_no_scale(tmp_path, monkeypatch):
    """The file object is a mock, because only Nikon's software writes ND2."""
    volume = SimpleNamespace(axesCalibrated=(False,) * 3)
    file = SimpleNamespace(
        sizes={"T": 2, "P": 2, "C": 2, "Y": 20, "X": 24},
        is_rgb=False,
        read_frame=PLANES.__getitem__,
        metadata=SimpleNamespace(
            channels=[SimpleNamespace(channel=SimpleNamespace(name=n), volume=volume) for n in "ab"]
        ),
        voxel_size=lambda: SimpleNamespace(x=1, y=1, z=1),
        experiment=[],
        close=lambda: None,
    )
    monkeypatch.setattr(nd2, "ND2File", lambda path: file)
    (path := tmp_path / "a.nd2").write_bytes(b"?")
    np.testing.assert_array_equal(capture := nt.read(path, dataset="1"), PLANES[1::2])
    assert list_datasets(path) == ("0", "1")
    assert (capture.info.pixel_size, capture.info.channels) == (None, ("a", "b"))
    assert "2 positions" in capture.info.notes[0]
