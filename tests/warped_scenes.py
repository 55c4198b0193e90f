"""Frames with known non-rigid distortion."""

import numpy as np
from recordings import rms, texture, wave

import napari_turbulence as nt

TRUTH = texture(grain=2)
INNER = np.s_[..., 8:-8, 8:-8]


def warped_frames(count=8):
    """Distorted copies of `TRUTH`, whose displacement fields have zero mean."""
    return np.array([nt.warp(TRUTH, wave(TRUTH.shape, 2, 2 * np.pi * t / count)) for t in range(count)])


def rms_error(frames):
    """The RMS difference from `TRUTH`, away from the borders."""
    return rms((np.asarray(frames) - TRUTH)[INNER])
