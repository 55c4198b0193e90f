"""Alignment of the channels of a stack, as for atmospheric dispersion."""

import numpy as np
import pytest
from drifting_scenes import applied_corrections
from recordings import noisy, rms, scene
from scipy import ndimage

import napari_turbulence as nt


@pytest.mark.parametrize(
    ("offset_pixels", "error_reduction", "applied"), [(20, 0.1, False), (20, 0.6, True), (0.5, 0.03, True)]
)
def test_large_channel_offset_needs_more_evidence_than_a_small_one(
    monkeypatch, offset_pixels, error_reduction, applied
):
    offsets = np.array([(offset_pixels, 0), (0, 0), (0, 0)], float)
    monkeypatch.setattr(
        "napari_turbulence.stages.fuse.channels.channel_offsets", lambda *_, **__: (offsets, error_reduction)
    )
    frames = noisy([np.dstack([scene()] * 3)] * 3)
    fused = nt.fuse(frames, fusion="mean")
    assert applied_corrections(fused)["align_channels"] == applied
    assert (rms(fused.low_rank - frames.mean(axis=0)) > 1e-4) == applied


def test_rgb_channels_are_aligned_by_default_and_other_channels_only_on_request():
    gray = ndimage.gaussian_filter(scene(), 0.7)
    planes = noisy([[ndimage.shift(gray, (1.4 * k, -0.8 * k), mode="nearest") for k in (1, 0, -1)]] * 6, 0.003)

    def channel_difference(image):
        return rms((image[0] - image[2])[8:-8, 8:-8])

    assert channel_difference(
        np.moveaxis(nt.restore(np.moveaxis(planes, 1, -1)).image, -1, 0)
    ) < 0.1 * channel_difference(planes[0])
    assert channel_difference(nt.restore(planes, axes="TCYX").image) > 0.9 * channel_difference(planes[0])
    assert channel_difference(
        nt.restore(planes, axes="TCYX", align_channels="always").image
    ) < 0.1 * channel_difference(planes[0])
