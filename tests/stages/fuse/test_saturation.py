import numpy as np
import pytest
from drifting_scenes import photons
from recordings import disc, noisy
from scipy import ndimage
from telescope import through_a_telescope

import napari_turbulence as nt


@pytest.mark.parametrize("seed", [0, 1])
def test_an_overexposed_star_gains_no_companion(seed):
    sky = np.zeros((64, 64), np.float32)
    sky[32, 32] = 1
    frames = np.minimum(photons(300_000 * through_a_telescope(sky, 4, 2.5, 60, seed), seed), 3000)
    with pytest.warns(nt.TurbulenceWarning, match="Overexposed stars"):
        result = nt.restore(frames)
    plain = np.mean(nt.prepare(frames).frames, axis=0)
    np.testing.assert_allclose(result.image[24:41, 24:41], plain[24:41, 24:41], rtol=0.01)
    assert "d_over_r0" not in result.blur


def test_an_overexposed_moon_is_restored_without_a_warning():
    frames = noisy([ndimage.gaussian_filter(2 * disc(32 + at % 3, 30, 6, (64, 64)), 1.5) for at in range(12)], 0.003)
    assert not nt.restore(np.minimum(frames, 0.8)).warnings
