import numpy as np
from recordings import noisy, texture

from napari_turbulence.numerics.motion.activity import SparseActivityRegistration, has_look_alikes, has_sparse_activity
from napari_turbulence.numerics.motion.warping import warp_image

ROWS, COLUMNS = np.indices((96, 96))
CELLS = np.float32([np.exp(-((ROWS - y) ** 2 + (COLUMNS - x) ** 2) / 12) for y in (18, 48, 78) for x in (18, 48, 78)])


def test_cells_that_light_up_in_turn_are_sparse_and_ambiguous():
    assert has_sparse_activity(noisy(CELLS))
    assert has_look_alikes(noisy(CELLS))


def test_a_static_scene_is_neither():
    assert not has_sparse_activity(noisy([texture()] * 9))
    assert not has_look_alikes(noisy([texture()] * 9))


def test_a_known_shift_is_recovered_from_some_of_the_cells():
    shift = np.float32([[[0.5, -0.4]]])
    frame = noisy(warp_image(CELLS[::2].sum(axis=0), -shift))
    field = SparseActivityRegistration(CELLS.mean(axis=0)).fit(frame)
    np.testing.assert_allclose(field.mean(axis=(0, 1)), shift[0, 0], atol=0.1)
