from pathlib import Path

import numpy as np
import pytest
from recordings import turbulent, wave
from shaken import shaken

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


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({}, 1),
        ({"frame_range": (2, 12)}, 1),
        ({"frame_range": (2, 9)}, 3),
        ({"roi": (4, 6, 74, 90)}, 3),
        ({"edges": "nan"}, 3),
        ({"whole_pixels": True}, 3),
    ],
    ids=str,
)
def test_oldest_format_that_holds_the_motion_is_written(options, version, tmp_path):
    nt.write(tmp_path / "a.npz", nt.stabilize_video(shaken(), model="shift", **options))
    nt.write(tmp_path / "b.npz", nt.read_fields(tmp_path / "a.npz"))
    with np.load(tmp_path / "a.npz") as first, np.load(tmp_path / "b.npz") as second:
        assert first["format"] == version
        np.testing.assert_equal(dict(first), dict(second))


@pytest.mark.parametrize(
    "damage", [{"crop": (0, 0, 99, 99)}, {"corner": (9, 9)}, {"frames": (1, 7)}, {"dz": (1, 2, 3)}]
)
def test_context_that_does_not_fit_the_fields_is_refused(damage, tmp_path):
    with np.load(Path(__file__).parents[2] / "stored/fields_3.npz") as archive:
        np.savez(tmp_path / "a.npz", **dict(archive) | damage)
    with pytest.raises(nt.InputError, match="not a readable file"):
        nt.read_fields(tmp_path / "a.npz")
