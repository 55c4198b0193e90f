import numpy as np
import pytest
from recordings import scene, turbulent

import napari_turbulence as nt
from napari_turbulence.stacks.fields import Fields

SHIFT = np.full((80, 96, 2), (2, -3), np.float32)


@pytest.mark.parametrize(
    ("frames", "fields", "shape"),
    [
        (scene(), SHIFT, (80, 96)),
        (scene(), [SHIFT] * 3, (3, 80, 96)),
        (scene()[None], [SHIFT] * 3, (3, 80, 96)),
        (np.array([scene()] * 4), SHIFT, (4, 80, 96)),
    ],
)
def test_one_picture_or_one_field_goes_with_many(frames, fields, shape):
    warped = np.asarray(nt.warp(frames, fields))
    np.testing.assert_allclose(warped[..., :-2, 3:], np.broadcast_to(scene(), shape)[..., 2:, :-3], atol=1e-6)


def test_labels_keep_their_type_and_exact_values():
    labels = (scene() * 5).astype(np.uint64) + 2**60
    np.testing.assert_array_equal(nt.warp(labels, SHIFT + 0.3, labels=True)[:-2, 3:], labels[2:, :-3], strict=True)


@pytest.mark.parametrize("labels", [False, True])
def test_fields_from_a_recording_pick_their_frames(labels):
    fields = Fields.from_shifts(np.zeros((2, 2)), (80, 96)).with_numbers(np.array([3, 9]))
    np.testing.assert_allclose(nt.warp(turbulent(), fields, labels=labels), turbulent()[[3, 9]], atol=1e-6)


def test_frames_that_are_moved_twice_are_resampled_once():
    there = nt.warp(turbulent(), SHIFT / 4)
    np.testing.assert_allclose(nt.warp(there, -SHIFT / 4), turbulent(), atol=1e-6)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ([SHIFT] * 3, "16 frames and 3 fields"),
        (SHIFT[1:], "must be 96 x 80"),
        (SHIFT * np.nan, "NaN"),
        (scene(), "shaped"),
    ],
)
def test_fields_that_do_not_fit_are_refused(fields, words):
    with pytest.raises(nt.InputError, match=words):
        np.asarray(nt.warp(turbulent(), fields))
