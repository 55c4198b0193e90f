"""Regions in which the stack is replaced by the plain mean."""

import numpy as np
import pytest
from drifting_scenes import (
    FLOW_MASK,
    STATIC_MASK,
    crop_to_frame,
    drifting_recording,
    random_scene,
    recording_with_flow,
    recording_with_moving_object,
)
from recordings import rms

import napari_turbulence as nt
from napari_turbulence.stages.fuse.fallback import fall_back_where_worse


def test_slow_moving_object_falls_back_to_the_mean_with_a_warning():
    frames, _ = recording_with_moving_object(1, 0.9)
    with pytest.warns(nt.TurbulenceWarning, match="moves or changes slowly"):
        image = nt.restore(frames, strength=0).image
    track = np.s_[42:54, 40:80]
    differences = np.abs(image - np.mean(nt.prepare(frames).frames, axis=0))[track]
    assert np.percentile(differences, 85) < 0.01
    assert differences.max() < 0.15


def test_region_that_lost_detail_in_one_channel_falls_back_to_the_mean():
    frames = nt.prepare(
        np.repeat(drifting_recording(0, 14, 0.1)[0][..., None], 3, axis=-1) * np.float32([1, 0.8, 0.6])
    ).frames
    damaged = np.mean(frames, axis=0)
    intact = damaged.copy()
    damaged[30:66, 40:80, 2] = damaged[..., 2].mean()
    compared = fall_back_where_worse(damaged, frames, None)
    assert rms((compared.image - intact)[36:60, 46:74]) < 0.002
    assert "lost detail" in str(compared.messages[0])
    assert not fall_back_where_worse(intact, frames, None).messages


def test_flowing_region_falls_back_to_the_mean_without_degrading_the_background():
    frames = recording_with_flow(random_scene(0, 0.01), 2, np.zeros((36, 2)))
    with pytest.warns(nt.TurbulenceWarning, match="moves or changes"):
        fused, sharpened = (nt.restore(frames, strength=strength).image for strength in (0, 1))
    mean, truth = frames.mean(axis=0), crop_to_frame(random_scene(0, 0.01))
    assert rms((fused - mean)[FLOW_MASK]) < 0.002
    assert rms((sharpened - truth)[STATIC_MASK]) < 1.2 * rms((mean - truth)[STATIC_MASK])
