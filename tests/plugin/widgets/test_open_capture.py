import numpy as np
import tifffile
from recordings import ORANGE, counts, mosaic, ser_bytes, tint


def test_controls_override_the_metadata_of_the_file(bench, tmp_path):
    path = tmp_path / "rec.ser"
    path.write_bytes(ser_bytes(mosaic(counts(), "GBRG"), ">"))
    opener = bench.open("Open capture")
    opener.path.value, opener.bayer.value, opener.byte_order.value = str(path), "GBRG", "big"
    bench.press(opener)
    bench.run("Restore", preset="fast")
    np.testing.assert_allclose(tint(bench.data("restored")), ORANGE, atol=0.02)
    assert bench.layers[-1].rgb
    assert bench.layers[-1].metadata["turbulence"]["read"] == {"bayer": "GBRG", "byte_order": "big"}


def test_folder_opens_with_its_pixel_size(bench, tmp_path):
    for number, frame in enumerate(counts()[:4]):
        tifffile.imwrite(tmp_path / f"{number}.tif", frame, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    opener = bench.open("Open capture")
    opener.path.value = str(tmp_path)
    bench.press(opener)
    assert (*bench.layers[0].scale, str(bench.layers[0].units[-1])) == (1, 0.5, 0.5, "micrometer")
