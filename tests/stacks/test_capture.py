import numpy as np
import pytest

import napari_turbulence as nt


@pytest.mark.parametrize(
    ("shape", "given", "axes", "presented"),
    [
        ((5, 20, 30), None, "TYX", (5, 20, 30)),
        ((3, 20, 30), None, "TYX", (3, 20, 30)),
        ((5, 20, 30, 4), None, "TYXS", (5, 20, 30, 3)),
        ((1, 5, 1, 20, 30), None, "TYX", (5, 20, 30)),
        ((20, 30, 5), "yxt", "TYX", (5, 20, 30)),
        ((2, 5, 20, 30), "CTYX", "TCYX", (5, 2, 20, 30)),
        ((5, 2, 6, 20, 30), "TCZYX", "TZCYX", (5, 6, 2, 20, 30)),
    ],
)
def test_axes_are_inferred_and_put_in_canonical_order(shape, given, axes, presented):
    capture = nt.read(np.zeros(shape), axes=given)
    assert (capture.axes, capture.shape, np.asarray(capture).shape) == (axes, presented, presented)


def test_values_are_transposed_with_their_axes():
    stored = np.random.default_rng(0).random((9, 2, 10, 5))
    np.testing.assert_array_equal(nt.read(stored, axes="XCYT"), stored.transpose(3, 1, 2, 0))


@pytest.mark.parametrize(
    ("array", "axes", "message"),
    [
        (np.zeros((5, 6, 20, 30)), None, "ambiguous.*--axes.*TZYX or TCYX"),
        (np.zeros((5, 20, 30)), "TCYX", "do not fit"),
        (np.zeros((5, 20, 30)), "TTX", "once each"),
        (np.zeros((5, 20, 30), complex), None, "real numbers"),
        (np.zeros(5), None, "no frames"),
        (np.zeros((0, 20, 30)), None, "no frames"),
        (np.broadcast_to(0, (2, 20, 20_000)), None, "limit"),
        ([np.zeros((9, 9)), np.zeros((9, 8))], None, "one size"),
    ],
)
def test_invalid_input_is_refused_with_its_cause(array, axes, message):
    with pytest.raises(nt.InputError, match=message):
        nt.read(array, axes=axes)


def test_size_limits_admit_20000_frames_of_8192_pixels_square():
    assert nt.read(np.broadcast_to(np.uint16(0), (20_000, 8192, 8192))).shape == (20_000, 8192, 8192)
