import numpy as np
from drifting_scenes import (
    filmed,
    ground,
    inner,
    path,
    unsteadiness,
)
from recordings import noisy, psnr
from scipy import ndimage

import napari_turbulence as nt


def test_rigid_undoes_a_turn():
    wides = [ndimage.rotate(ground(0), degrees, reshape=False, order=2) for degrees in np.linspace(-25, 25, 14)]
    frames = noisy(filmed(wides, path(14, 0)))
    assert unsteadiness(nt.stabilize_video(frames, model="rigid").frames) < 0.2 * unsteadiness(frames)


def test_a_scene_that_was_turned_back_is_not_taken_for_a_mover():
    wides = [ndimage.rotate(ground(0), degrees, reshape=False, order=2) for degrees in np.linspace(-12, 12, 15)]
    result = nt.restore(noisy(filmed(wides, np.zeros((15, 2))), 0.003), model="rigid", strength=0)
    assert not result.warnings
    assert psnr(np.nan_to_num(result.image), inner(ground(0))) > 36
