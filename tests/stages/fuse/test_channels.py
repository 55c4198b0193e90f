import numpy as np
import pytest
from drifting_scenes import verdicts
from recordings import noisy, rms, scene
from scipy import ndimage

import napari_turbulence as nt


@pytest.mark.parametrize(("apart", "removed", "applied"), [(20, 0.1, False), (20, 0.6, True), (0.5, 0.03, True)])
def test_a_wide_offset_between_colours_needs_more_evidence_than_a_slight_one(monkeypatch, apart, removed, applied):
    offsets = np.array([(apart, 0), (0, 0), (0, 0)], float)
    monkeypatch.setattr("napari_turbulence.stages.fuse.channels.channel_offsets", lambda *_, **__: (offsets, removed))
    frames = noisy([np.dstack([scene()] * 3)] * 3)
    fused = nt.fuse(frames, fusion="mean")
    assert verdicts(fused)["align_channels"] == applied
    assert (rms(fused.low_rank - frames.mean(axis=0)) > 1e-4) == applied


def test_dispersed_colours_are_aligned_but_a_microscopes_channels_only_when_asked():
    grey = ndimage.gaussian_filter(scene(), 0.7)
    planes = noisy([[ndimage.shift(grey, (1.4 * k, -0.8 * k), mode="nearest") for k in (1, 0, -1)]] * 6, 0.003)

    def fringe(picture):
        return rms((picture[0] - picture[2])[8:-8, 8:-8])

    assert fringe(np.moveaxis(nt.restore(np.moveaxis(planes, 1, -1)).image, -1, 0)) < 0.1 * fringe(planes[0])
    assert fringe(nt.restore(planes, axes="TCYX").image) > 0.9 * fringe(planes[0])
    assert fringe(nt.restore(planes, axes="TCYX", align_channels="always").image) < 0.1 * fringe(planes[0])
