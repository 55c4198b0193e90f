import cv2
import numpy as np
import pytest
from recordings import ORANGE

import napari_turbulence as nt


def test_oversized_image_is_refused_before_decoding(tmp_path, monkeypatch):
    (tmp_path / "a.pgm").write_bytes(b"P5 30000 30000 255 ")
    monkeypatch.setattr(cv2, "imdecode", None)
    with pytest.raises(nt.InputError, match="outside the limit"):
        nt.read(tmp_path / "a.pgm")


def test_png_keeps_the_channel_order(tmp_path):
    nt.write(tmp_path / "a.png", np.tile(ORANGE * 1000, (8, 8, 1)))
    assert nt.read(tmp_path / "a.png")[0, 0, 0].tolist() == [1000, 600, 250]
