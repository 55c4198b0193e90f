import numpy as np
from recordings import rms, texture, wave

import napari_turbulence as nt

TRUTH = texture(grain=2)
INNER = np.s_[..., 8:-8, 8:-8]


def waving(count=8):
    """No frame is undistorted, but the distortions average to nothing."""
    return np.array([nt.warp(TRUTH, wave(TRUTH.shape, 2, 2 * np.pi * t / count)) for t in range(count)])


def error(frames):
    return rms((np.asarray(frames) - TRUTH)[INNER])
