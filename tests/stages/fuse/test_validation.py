import numpy as np
import pytest
from drifting_scenes import SIZE, drifting
from recordings import noisy

import napari_turbulence as nt
from napari_turbulence.stacks.fields import as_fields


@pytest.mark.parametrize("seed", [0, 1])
def test_an_alignment_that_did_harm_is_undone(seed):
    frames = nt.prepare(drifting(seed, 16, 0.1)[0]).frames
    wrong = as_fields(np.broadcast_to(noisy(np.zeros((16, 1, 1, 2)), 3, seed), (16, *SIZE, 2)))
    with pytest.warns(nt.TurbulenceWarning, match="only the drift was removed"):
        fused = nt.fuse(frames.warp(wrong))
    np.testing.assert_array_equal(fused.low_rank, nt.fuse(frames).low_rank)
