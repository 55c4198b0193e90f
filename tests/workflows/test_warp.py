import numpy as np
import pytest
from recordings import scene, turbulent
from shaken import AXIAL_SHIFTS, INNER, SHIFTS, SIZE, shaken, shaken_volumes, still

import napari_turbulence as nt
from napari_turbulence.numerics.motion.models import rigid_field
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


VIDEO_OPTIONS = [
    {},
    {"edges": "crop", "roi": (4, 6, 74, 90), "frame_range": (2, 9)},
    {"edges": "nan", "model": "rigid"},
    {"edges": "crop", "whole_pixels": True},
    {"roi": (4, 6, 200, 200), "model": "dense"},
]


@pytest.mark.parametrize("options", VIDEO_OPTIONS, ids=str)
@pytest.mark.parametrize("is_saved", [False, True])
def test_motion_of_a_video_brings_its_region_interpolation_and_crop(options, is_saved, tmp_path):
    recording = shaken().astype(np.uint16)
    motion = stabilized = nt.stabilize_video(recording, **{"model": "shift"} | options)
    if is_saved:
        nt.write(tmp_path / "motion.npz", stabilized)
        motion = nt.read_fields(tmp_path / "motion.npz")
    np.testing.assert_array_equal(np.asarray(nt.warp(recording, motion)), np.asarray(stabilized.frames), strict=True)
    assert nt.warp(recording, motion, labels=True).shape == stabilized.frames.shape


def test_fields_attribute_is_applied_like_any_array():
    stabilized = nt.stabilize_video(shaken(), model="shift", edges="crop", whole_pixels=True)
    np.testing.assert_array_equal(
        nt.warp(shaken(), stabilized.fields), nt.warp(shaken(), np.asarray(stabilized.fields))
    )


@pytest.mark.parametrize("options", VIDEO_OPTIONS, ids=str)
def test_inverse_puts_frames_back_on_the_recording(options):
    stabilized = nt.stabilize_video(shaken(), **{"model": "shift"} | options)
    back = np.asarray(nt.warp(stabilized.frames, stabilized, inverse=True))
    assert back.shape == shaken().shape
    centre = np.s_[:, 20:-20, 20:-20]
    np.testing.assert_allclose(back[stabilized.indices][centre], shaken()[stabilized.indices][centre], atol=8)
    assert np.isnan(np.delete(back, stabilized.indices, axis=0)).all()
    if "roi" in options:
        assert np.isnan(back[:, :4]).all()


def test_labels_of_the_cropped_mean_go_back_to_each_frame():
    stabilized = nt.stabilize_video(shaken(), model="shift", whole_pixels=True, edges="crop", roi=(4, 6, 74, 90))
    labels = stabilized.frames[0].astype(np.int64) + 2**60
    back = np.asarray(nt.warp(labels, stabilized, labels=True, inverse=True))
    assert (back > 0).sum(axis=(1, 2)).tolist() == [labels.size] * len(SHIFTS)
    np.testing.assert_array_equal(back[back > 0] - 2**60, shaken()[back > 0])


@pytest.mark.parametrize("angle", [0.1, 2.5])
def test_inverse_undoes_a_rotation(angle):
    field = rigid_field(np.array([1.5, -2, angle]), SIZE)
    fields = Fields(1, SIZE, lambda index: field)
    back = nt.warp(nt.warp(still(), fields)[0], fields, inverse=True)[0]
    assert np.abs(back - still())[22:-22, 30:-30].mean() < 0.03 * still().std()


@pytest.mark.parametrize("options", [{}, {"whole_pixels": True, "edges": "crop"}, {"edges": "nan"}], ids=str)
def test_motion_of_a_volume_includes_its_axial_drift(options, tmp_path):
    volumes = shaken_volumes()
    stabilized = nt.stabilize_video(volumes, axes="TZYX", model="shift", frame_range=(1, 12), **options)
    np.testing.assert_allclose(stabilized.dz, AXIAL_SHIFTS[1:], atol=0.2)
    nt.write(tmp_path / "motion.npz", stabilized)
    motion = nt.read_fields(tmp_path / "motion.npz")
    np.testing.assert_array_equal(nt.warp(volumes, motion), stabilized.frames)

    mask = np.zeros(stabilized.frames.shape[1:], np.uint8)
    mask[3, 30, 40] = 7
    back = np.asarray(nt.warp(mask, motion, labels=True, inverse=True))
    top, left, _, _ = stabilized.window
    expected = np.column_stack([range(12), 3 + AXIAL_SHIFTS, np.add(SHIFTS, (30 + top, 40 + left))])
    np.testing.assert_array_equal(np.argwhere(back == 7), expected[1:])
    there = np.asarray(nt.warp(back, motion, labels=True))
    np.testing.assert_array_equal(there, np.broadcast_to(mask, there.shape))


def test_channels_move_together_in_both_directions():
    channels = nt.read(np.stack([shaken(), shaken(1)], axis=1), axes="TCYX")
    stabilized = nt.stabilize_video(channels, model="shift", whole_pixels=True, edges="crop")
    np.testing.assert_array_equal(nt.warp(channels, stabilized), stabilized.frames)
    back = np.asarray(nt.warp(stabilized.frames, stabilized, inverse=True))
    np.testing.assert_array_equal(back[INNER], np.asarray(channels)[INNER])


def test_frames_are_paired_by_number_when_some_were_dropped():
    recording = shaken()
    recording[2] = 0
    prepared = nt.prepare(recording, equalize=False).frames
    stable = nt.stabilize_internal(nt.subsample(prepared, keep=6).frames, model="shift").frames
    np.testing.assert_allclose(nt.warp(prepared, stable.total_fields()), stable, atol=1e-3)


@pytest.mark.parametrize(
    ("frames", "inverse", "words"),
    [
        (shaken()[:10], False, "10 frames and 7 fields of a recording of 12"),
        (shaken()[:, 1:], False, "must be 96 x 79"),
        (shaken(), True, "12 frames and 7 fields"),
        (still()[1:], True, "must be 96 x 80"),
    ],
)
def test_frames_of_another_recording_are_refused(frames, inverse, words):
    with pytest.raises(nt.InputError, match=words):
        nt.warp(frames, nt.stabilize_video(shaken(), model="shift", frame_range=(2, 9)), inverse=inverse)
