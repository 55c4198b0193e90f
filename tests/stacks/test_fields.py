import numpy as np
import pytest
from recordings import wave

import napari_turbulence as nt
from napari_turbulence.stacks.fields import Fields


def test_scattered_vectors_of_a_linear_field_give_that_field():
    positions = np.array([[0, 0], [0, 39], [29, 0], [29, 39], [11, 23]], float)
    shear = np.array([[0.02, 0.05], [-0.03, 0.01]])
    fields = nt.interpolate_vectors(np.stack([positions, positions @ shear], axis=1), (30, 40))
    np.testing.assert_allclose(fields[0], np.moveaxis(np.indices((30, 40)), 0, -1) @ shear, atol=1e-5)


def test_single_vector_gives_a_translation_and_no_vector_gives_zero():
    fields = nt.interpolate_vectors([[[1, 5, 5], [0, 2, -1]]], (20, 20))
    assert not fields[0].any()
    np.testing.assert_allclose(fields[1], np.full((20, 20, 2), (2, -1)))


@pytest.mark.parametrize("vectors", [np.zeros((0, 2, 2)), np.zeros((4, 2, 4)), np.full((4, 2, 2), np.nan)])
def test_unusable_vectors_are_refused(vectors):
    with pytest.raises(nt.InputError, match="vector"):
        nt.interpolate_vectors(vectors, (20, 20))


def test_sampling_a_coarse_field_matches_the_dense_field():
    fields = Fields.from_iterable(1, (60, 90), [wave((15, 22))])
    rows, columns = np.array([0, 7, 59]), np.array([3, 40, 88])
    np.testing.assert_allclose(fields.at(0, rows, columns), fields[0][np.ix_(rows, columns)], atol=0.01)
