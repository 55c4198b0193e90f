"""The rigid motion model, on rotating scenes."""

import numpy as np
from drifting_scenes import (
    crop_to_frame,
    random_scene,
    random_shifts,
    shifted_frames,
    temporal_rms,
)
from recordings import noisy, psnr
from scipy import ndimage

import napari_turbulence as nt


def test_rotation_is_removed():
    canvases = [
        ndimage.rotate(random_scene(0), degrees, reshape=False, order=2) for degrees in np.linspace(-25, 25, 14)
    ]
    frames = noisy(shifted_frames(canvases, random_shifts(14, 0)))
    assert temporal_rms(nt.stabilize_video(frames, model="rigid").frames) < 0.2 * temporal_rms(frames)


def test_derotated_scene_is_not_mistaken_for_a_moving_object():
    canvases = [
        ndimage.rotate(random_scene(0), degrees, reshape=False, order=2) for degrees in np.linspace(-12, 12, 15)
    ]
    result = nt.restore(noisy(shifted_frames(canvases, np.zeros((15, 2))), 0.003), model="rigid", strength=0)
    assert not result.warnings
    assert psnr(np.nan_to_num(result.image), crop_to_frame(random_scene(0))) > 36
