import numpy as np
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
