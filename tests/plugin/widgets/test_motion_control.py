"""The `motion` control of the stages, with motion that leads from the recording."""

import numpy as np
import pytest
from shaken import INNER, flicker, shaken, still

import napari_turbulence as nt


@pytest.mark.parametrize(("stage", "role"), [("Register", "registered"), ("Fuse", "low-rank")])
def test_layers_lie_on_the_region_that_the_motion_selects(bench, stage, role):
    recording = bench.add_recording(shaken(), scale=(1, 2, 2))
    bench.open("Stabilize video")(model="shift", roi=(4, 6, 74, 90))
    motion = bench.layers["stabilized motion: rec"]
    bench.open(stage)(frames=recording, motion=motion)
    assert bench.layers[f"{role}: rec"].translate[-2:].tolist() == [8, 12]


def test_motion_is_not_applied_to_the_video_that_it_has_stabilized(bench):
    bench.add_recording(shaken())
    bench.open("Stabilize video")(model="shift", whole_pixels=True)
    with pytest.raises(nt.InputError, match="aligned already"):
        bench.open("Fuse")(frames=bench.layers["stabilized: rec"], motion=bench.layers["stabilized motion: rec"])


def test_edit_of_motion_that_selected_prepared_frames_keeps_their_drift(bench):
    bench.add_recording(shaken())
    bench.run("Prepare", equalize=False)
    bench.run("Subsample", keep=12)
    prepared = bench.layers["prepared: rec"]
    stable = nt.stabilize_internal(nt.subsample(prepared, keep=6).frames, model="shift")
    data, keywords, _ = nt.to_layers(stable)[1]
    bench.open("Internal stabilization")(
        frames=bench.layers["kept: rec"], model="shift", motion=bench.viewer.add_vectors(data, **keywords)
    )
    assert flicker(bench.data("stable")) < 5
    bench.layers["stable motion: rec"].data[:, 1] *= 1.001
    bench.open("Register")(frames=bench.layers["stable: rec"])
    assert np.abs(np.asarray(bench.data("registered")) - still())[INNER].mean() < 5
