import numpy as np
import pytest
from recordings import turbulent

import napari_turbulence as nt
from napari_turbulence.plugin.layers.vectors import MAX_VECTORS, motion_spec
from napari_turbulence.stacks.fields import Fields


def test_vectors_sample_the_dense_fields_in_the_metadata(bench):
    bench.add_recording()
    bench.run("Internal stabilization")
    layer = bench.layers["stable motion: rec"]
    dense = np.asarray(layer.metadata["fields"])
    np.testing.assert_array_equal(dense, nt.stabilize_internal(turbulent()).fields)
    np.testing.assert_allclose(layer.data[:, 1, 1:], dense[*layer.data[:, 0].astype(int).T], atol=0.03)
    assert not layer.data[:, 1, 0].any()


@pytest.mark.parametrize(("count", "size"), [(5000, (2000, 2000)), (300, (16, 8000))])
def test_number_of_vectors_is_limited(count, size):
    assert count <= len(motion_spec("motion", Fields.from_shifts(np.ones((count, 2)), size)).data) <= MAX_VECTORS
