"""The `motion` argument of the alignment stages and of Fuse."""

import numpy as np
import pytest
from shaken import INNER, SHIFTS, flicker, shaken, shift_fields, still

import napari_turbulence as nt

STAGES = {
    "internal": nt.stabilize_internal,
    "absorbing": lambda frames, **options: nt.stabilize_absorbing(frames, np.array([still()] * 4), **options),
    "register": nt.register,
}


@pytest.mark.parametrize("stage", STAGES)
def test_fields_include_the_given_motion_even_if_it_is_rough(stage):
    result = STAGES[stage](shaken(), motion=shift_fields(0.6 * SHIFTS))
    np.testing.assert_array_equal(nt.warp(shaken(), result.fields), result.frames)
    assert flicker(result.frames) < 0.1 * flicker(shaken())


def test_fuse_stacks_the_moved_frames():
    fused = nt.fuse(shaken(), motion=shift_fields(SHIFTS), fusion="mean")
    np.testing.assert_allclose(fused.low_rank[INNER], still()[INNER], atol=1e-3)


@pytest.mark.parametrize("stage", STAGES)
def test_motion_from_a_recording_selects_its_frames_and_region(stage):
    stabilized = nt.stabilize_video(shaken(), model="shift", frame_range=(2, 9), roi=(4, 6, 70, 80))
    arguments = (stabilized.frames,) if stage == "absorbing" else ()
    function = nt.stabilize_absorbing if arguments else STAGES[stage]
    result = function(shaken(), *arguments, motion=stabilized.fields)
    assert result.frames.shape == (7, 66, 74)
    np.testing.assert_array_equal(nt.warp(shaken(), result.fields), result.frames)


def test_drift_is_not_removed_twice():
    prepared = nt.prepare(shaken(), equalize=False)
    total = nt.stabilize_internal(nt.subsample(prepared.frames, keep=6).frames, model="shift").frames.total_fields()
    result = nt.register(prepared.frames, motion=total)
    assert flicker(result.frames) < 0.1 * flicker(shaken())
    np.testing.assert_allclose(nt.warp(prepared.frames, result.fields), result.frames, atol=1e-3)


def test_motion_from_a_recording_is_refused_for_aligned_frames():
    stabilized = nt.stabilize_video(shaken(), model="shift")
    for frames in (stabilized.frames, nt.prepare(stabilized.frames).frames, nt.prepare(shaken()[::-1]).frames):
        with pytest.raises(nt.InputError, match="aligned already"):
            nt.fuse(frames, motion=stabilized.fields)


def test_second_pass_applies_to_the_stabilized_video():
    first = nt.stabilize_video(shaken(), model="shift", whole_pixels=True)
    second = nt.stabilize_video(first.frames, model="shift")
    np.testing.assert_array_equal(nt.warp(first.frames, second.fields), second.frames)
