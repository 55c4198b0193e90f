"""Fusion by robust PCA."""

import numpy as np
from recordings import disc, noisy, scene
from scipy import ndimage

import napari_turbulence as nt


def test_detail_layer_holds_the_texture_of_the_sharpest_frame():
    frames = np.array([scene()] + [ndimage.gaussian_filter(scene(), 1.5)] * 7)
    fused = nt.fuse(frames, preset="paper")
    assert np.corrcoef(fused.detail.ravel(), (scene() - fused.low_rank).ravel())[0, 1] > 0.9


def test_rpca_does_not_dim_a_small_planet():
    frames = noisy([disc(30, 30, 4)] * 6, 0.01)
    assert np.abs(nt.fuse(frames, preset="paper").low_rank - disc(30, 30, 4)).max() < 0.03
