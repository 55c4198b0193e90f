import numpy as np
import pytest
import tifffile
from driving import small_recording


def test_thumbnail_of_a_colour_result_follows_the_contrast_limits(bench):
    frames = 4000 * small_recording()[:6, ..., None] * np.float32([1, 0.6, 0.2])
    bench.add_recording(frames, rgb=True, contrast_limits=(0, 4000))
    image = bench.open("Restore")(preset="fast").image
    layer = bench.layers["restored: rec"]
    for high in (4000, 8000):
        layer.contrast_limits = 0, high
        # The image is wider than it is high, so the first and last rows are padding.
        shown = layer.thumbnail[3:-3, :, :3].mean(axis=(0, 1))
        np.testing.assert_allclose(shown, 255 * image.mean(axis=(0, 1)) / high, rtol=0.1)


@pytest.mark.parametrize("names", [("dark", "rec"), ("rec", "dark")])
def test_single_image_takes_the_time_unit_of_the_recording(bench, tmp_path, names):
    frames = small_recording().astype(np.float32)
    tifffile.imwrite(tmp_path / "rec.tif", frames, imagej=True, metadata={"axes": "TYX", "finterval": 0.5})
    tifffile.imwrite(tmp_path / "dark.tif", frames[0])
    for name in names:
        bench.open("Open capture")(str(tmp_path / f"{name}.tif"))
    assert [str(layer.units[0]) for layer in bench.layers] == ["second", "second"]
