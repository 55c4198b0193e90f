"""The check that alignment improved the stack."""

import numpy as np
import pytest
from drifting_scenes import FRAME_SIZE, drifting_recording
from recordings import noisy

import napari_turbulence as nt
from napari_turbulence.stacks.fields import as_fields


@pytest.mark.parametrize("seed", [0, 1])
def test_harmful_alignment_is_discarded_with_a_warning(seed):
    frames = nt.prepare(drifting_recording(seed, 16, 0.1)[0]).frames
    wrong = as_fields(np.broadcast_to(noisy(np.zeros((16, 1, 1, 2)), 3, seed), (16, *FRAME_SIZE, 2)))
    with pytest.warns(nt.TurbulenceWarning, match="only the drift was removed"):
        fused = nt.fuse(frames.warp(wrong))
    np.testing.assert_array_equal(fused.low_rank, nt.fuse(frames).low_rank)
