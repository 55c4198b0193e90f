"""Saturated stars and extended objects."""

import numpy as np
import pytest
from drifting_scenes import poisson_counts
from recordings import disc, noisy
from scipy import ndimage
from telescope import short_exposures

import napari_turbulence as nt


@pytest.mark.parametrize("seed", [0, 1])
def test_saturated_star_falls_back_to_the_mean_with_a_warning(seed):
    sky = np.zeros((64, 64), np.float32)
    sky[32, 32] = 1
    frames = np.minimum(poisson_counts(300_000 * short_exposures(sky, 4, 2.5, 60, seed), seed), 3000)
    with pytest.warns(nt.TurbulenceWarning, match="Overexposed stars"):
        result = nt.restore(frames)
    baseline = np.mean(nt.prepare(frames).frames, axis=0)
    np.testing.assert_allclose(result.image[24:41, 24:41], baseline[24:41, 24:41], rtol=0.01)
    assert "d_over_r0" not in result.blur


def test_saturated_extended_object_gives_no_warning():
    frames = noisy(
        [ndimage.gaussian_filter(2 * disc(32 + index % 3, 30, 6, (64, 64)), 1.5) for index in range(12)], 0.003
    )
    assert not nt.restore(np.minimum(frames, 0.8)).warnings
