import numpy as np
import pytest
from recordings import turbulent, wave

import napari_turbulence as nt


def test_fields_round_trip_exactly(tmp_path):
    for name, fields in {
        "coarse": nt.stabilize_internal(turbulent()[:4]).fields,
        "dense": wave((20, 30))[None],
    }.items():
        nt.write(tmp_path / f"{name}.npz", fields)
        np.testing.assert_array_equal(nt.read_fields(tmp_path / f"{name}.npz"), fields)


def test_unrelated_npz_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", x=[1])
    with pytest.raises(nt.InputError, match="not a readable file of displacement fields"):
        nt.read_fields(tmp_path / "a.npz")
