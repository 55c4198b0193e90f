import numpy as np
import pytest
from recordings import wave
from shaken import AXIAL_SHIFTS, SHIFTS, SIZE, shaken, shaken_volumes, shift_fields

import napari_turbulence as nt
from napari_turbulence.numerics.images import resize
from napari_turbulence.numerics.motion.models import rigid_field

#: One place of the scene, in each frame of the recording.
MARKS = np.column_stack([range(12), np.add(SHIFTS, (30, 40))])


@pytest.mark.parametrize(
    "field", [wave(SIZE, 3), *(resize(rigid_field(np.array([1.5, -2, angle]), SIZE), SIZE) for angle in (0.2, 2.5))]
)
def test_points_move_as_images_do(field):
    points = np.array([(0, 30.25, 40.5), (0, 50, 60.75), (0, 41, 33)])
    moved = nt.warp_points(points, field[None])
    rows, columns = np.indices(SIZE)
    for (_, y, x), (_, *expected) in zip(points, moved, strict=True):
        spot = nt.warp(np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 2), field)
        np.testing.assert_allclose([np.average(axis, weights=spot) for axis in (rows, columns)], expected, atol=0.1)
    np.testing.assert_allclose(nt.warp_points(moved, field[None], inverse=True), points, atol=0.01)


def test_points_follow_the_frame_range_the_region_and_the_crop():
    stabilized = nt.stabilize_video(
        shaken(), model="shift", whole_pixels=True, frame_range=(2, 9), roi=(4, 6, 74, 90), edges="crop"
    )
    with pytest.warns(nt.TurbulenceWarning, match="5 of 12 points"):
        moved = nt.warp_points(MARKS, stabilized)
    assert np.isnan(moved[[0, 1, 9, 10, 11]]).all()
    np.testing.assert_array_equal(np.asarray(stabilized.frames)[*moved[2:9].astype(int).T], shaken()[*MARKS[2:9].T])
    np.testing.assert_array_equal(nt.warp_points(moved, stabilized, inverse=True)[2:9], MARKS[2:9])


def test_points_of_a_volume_follow_its_axial_drift():
    stabilized = nt.stabilize_video(shaken_volumes(), axes="TZYX", model="shift", whole_pixels=True)
    recorded = np.insert(MARKS, 1, 3 + AXIAL_SHIFTS, axis=1)
    np.testing.assert_array_equal(nt.warp_points(recorded, stabilized), [(t, 3, 30, 40) for t in range(12)])
    np.testing.assert_array_equal(nt.warp_points([(3, 30, 40)], stabilized, inverse=True), recorded)


def test_points_without_time_go_with_every_field_and_one_field_with_every_time():
    np.testing.assert_array_equal(nt.warp_points([(30, 40)], shift_fields(SHIFTS), inverse=True), MARKS)
    field = shift_fields([(2, -3)])[0]
    np.testing.assert_array_equal(nt.warp_points(MARKS, field), MARKS - (0, 2, -3))
    np.testing.assert_array_equal(nt.warp_points([(30, 40)], field), [(28, 43)])


def test_no_points_stay_none():
    assert nt.warp_points(np.empty((0, 3)), shift_fields(SHIFTS)).shape == (0, 3)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(0.5, 30, 40)], "whole frames"),
        ([(12, 30, 40)], "none of the points"),
        ([(0, 300, 400)], "none of the points"),
        ([(0, 0, 30, 40)], "4 coordinates"),
        ((0, 30, 40), "shaped"),
    ],
)
def test_points_that_do_not_fit_are_refused(points, words):
    with pytest.raises(nt.InputError, match=words):
        nt.warp_points(points, shift_fields(SHIFTS))
