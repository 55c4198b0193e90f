import numpy as np
import pytest
from drifting_scenes import BANKS, LANE, drifting, ground, inner, passed_by, streaming
from recordings import rms

import napari_turbulence as nt
from napari_turbulence.stages.fuse.fallback import fall_back_where_worse


def test_a_slow_mover_stays_a_soft_trace_and_the_user_is_told():
    frames, _ = passed_by(1, 0.9)
    with pytest.warns(nt.TurbulenceWarning, match="moves or changes slowly"):
        picture = nt.restore(frames, strength=0).image
    track = np.s_[42:54, 40:80]
    differences = np.abs(picture - np.mean(nt.prepare(frames).frames, axis=0))[track]
    assert np.percentile(differences, 85) < 0.01
    assert differences.max() < 0.15


def test_a_region_that_lost_the_scene_falls_back_in_every_colour():
    frames = nt.prepare(np.repeat(drifting(0, 14, 0.1)[0][..., None], 3, axis=-1) * np.float32([1, 0.8, 0.6])).frames
    damaged = np.mean(frames, axis=0)
    whole = damaged.copy()
    damaged[30:66, 40:80, 2] = damaged[..., 2].mean()
    compared = fall_back_where_worse(damaged, frames, None)
    assert rms((compared.image - whole)[36:60, 46:74]) < 0.002
    assert "lost detail" in str(compared.messages[0])
    assert not fall_back_where_worse(whole, frames, None).messages


def test_a_stream_is_not_frozen_and_its_banks_lose_nothing():
    frames = streaming(ground(0, 0.01), 2, np.zeros((36, 2)))
    with pytest.warns(nt.TurbulenceWarning, match="moves or changes"):
        fused, sharpened = (nt.restore(frames, strength=strength).image for strength in (0, 1))
    mean, truth = frames.mean(axis=0), inner(ground(0, 0.01))
    assert rms((fused - mean)[LANE]) < 0.002
    assert rms((sharpened - truth)[BANKS]) < 1.2 * rms((mean - truth)[BANKS])
