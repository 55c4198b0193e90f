import numpy as np
import pytest
from recordings import texture, wave

from napari_turbulence.numerics.motion.beltrami import beltrami_coefficients, count_folds, remove_folds, solve_beltrami


def min_signed_area(field):
    """Return the smallest area of a mapped triangle, by cross products, independently of the coefficients."""
    mapped = np.moveaxis(np.indices(field.shape[:2]), 0, -1) + field.astype(float)
    down, across = np.diff(mapped, axis=0), np.diff(mapped, axis=1)
    pairs = (down[:, :-1], across[:-1]), (down[:, 1:], across[1:])
    return min((d[..., 0] * a[..., 1] - d[..., 1] * a[..., 0]).min() for d, a in pairs)


def test_a_stretch_has_its_known_coefficient_and_a_rotation_none():
    y, x = np.indices((6, 7), float)
    np.testing.assert_allclose(beltrami_coefficients(np.stack([0 * y, x], axis=-1)), 1 / 3)
    np.testing.assert_allclose(beltrami_coefficients(np.stack([x - y, -y - x], axis=-1)), 0, atol=1e-12)


def test_the_solver_reconstructs_a_field_from_its_coefficients_and_border():
    field = wave((30, 40), 3)
    border = field.copy()
    border[1:-1, 1:-1] = 0
    np.testing.assert_allclose(solve_beltrami(beltrami_coefficients(field), border), field, atol=1e-4)


def test_a_fold_free_field_is_unchanged():
    np.testing.assert_array_equal(remove_folds(wave((30, 40), 3)), wave((30, 40), 3))


def test_a_local_fold_is_repaired_locally():
    y, x = np.indices((50, 50)) - 25
    field = np.stack([0 * y, 7 * np.exp(-(x**2 + y**2) / 18)], axis=-1).astype(np.float32)
    assert min_signed_area(field) < 0
    assert min_signed_area(remove_folds(field)) > 0
    assert np.abs(remove_folds(field) - field)[:10].max() < 0.2


@pytest.mark.parametrize("seed", range(6))
def test_any_folded_field_becomes_fold_free(seed):
    field = 14 * np.stack([texture(30, 36, seed, 2), texture(30, 36, seed + 9, 2)], axis=-1)
    assert count_folds(field) > 0
    assert min_signed_area(remove_folds(field)) > 0
