import numpy as np
import pytest

from napari_turbulence.numerics.blur import total_variation
from napari_turbulence.numerics.spectra import squared_gradient_response

# A periodic square wave: two plateaus of 16 pixels, each between two edges.
STRIPES = np.tile(np.repeat(np.float32([0, 1]), 16), (1, 4, 1))


@pytest.fixture(autouse=True)
def _run_to_convergence(monkeypatch):
    monkeypatch.setattr(total_variation, "_NUM_ITER", 1500)


def denoise(image, weight, mean_gradient, lower_bound=None):
    """Minimize ``|x - image|^2 / 2 + weight * TV(x)``."""
    laplacian = squared_gradient_response(image.shape[1:])
    rhs, precision = np.fft.rfft2(image), np.ones_like(laplacian)
    return total_variation.minimize_total_variation(
        image, rhs, precision, laplacian, weight, mean_gradient, lower_bound, on_step=lambda done, total: None
    )


def test_each_plateau_of_a_square_wave_moves_by_the_known_amount():
    # Each plateau moves towards the other by weight * edges / length.
    result = denoise(STRIPES, weight=0.4, mean_gradient=0.01)
    assert result[..., :16].mean() == pytest.approx(0.05, abs=1e-3)
    assert result[..., 16:].mean() == pytest.approx(0.95, abs=1e-3)


def test_the_lower_bound_is_met():
    result = denoise(STRIPES, weight=0.4, mean_gradient=0.01, lower_bound=np.full_like(STRIPES, 0.2))
    assert result.min() == pytest.approx(0.2, abs=1e-3)
    assert result[..., 16:].mean() == pytest.approx(0.95, abs=1e-3)
