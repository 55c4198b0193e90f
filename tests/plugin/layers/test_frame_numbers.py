import numpy as np
import pytest
from driving import small_recording, small_volumes

from napari_turbulence.plugin.layers.frame_numbers import text_overlay


def test_caption_shows_the_original_number_of_a_kept_frame(bench):
    bench.add_recording()
    numbers = bench.open("Subsample")(keep=4).indices
    bench.viewer.dims.set_point(0, 2)
    assert text_overlay(bench.viewer).text == f"frame {numbers[2]} of the recording"
    bench.layers["kept: rec"].visible = False
    assert not text_overlay(bench.viewer).visible


def caption(bench, step):
    bench.viewer.dims.set_current_step(0, step)
    overlay = text_overlay(bench.viewer)
    return overlay.text if overlay.visible else None


def test_caption_follows_every_stage_on_a_calibrated_time_axis(bench):
    bench.add_recording(small_recording(), scale=(0.25, 1, 1))
    bench.open("Prepare")(preset="fast")
    assert caption(bench, 3) == "frame 3 of the recording"
    numbers = bench.open("Subsample")(keep=4).indices
    expected = f"frame {numbers[2]} of the recording"
    bench.open("Internal stabilization")()
    assert caption(bench, 2) == expected
    bench.layers["stable: rec"].name = "mine"
    assert caption(bench, 2) == expected
    bench.layers["mine"].visible = False
    bench.open("Fuse")()
    assert caption(bench, 2) is None
    bench.layers["low-rank: rec"].visible = False
    bench.layers["sparse: rec"].visible = True
    assert caption(bench, 2) == expected

    restore = bench.open("Restore")
    restore(frames=bench.layers["rec"])
    assert caption(bench, 2) is None
    bench.click(restore.split_button)
    assert caption(bench, 2) == "frame 8 of the recording"


@pytest.mark.parametrize("labels", ["tyx", "tzyx"])
def test_caption_counts_from_the_start_of_the_recording_for_a_frame_range(bench, labels):
    bench.add_recording(small_volumes() if "z" in labels else small_recording(), axis_labels=tuple(labels))
    bench.open("Stabilize video")(model="shift", frame_range=(4, 8))
    assert caption(bench, 1) == "frame 5 of the recording"


def test_capture_has_a_caption_and_an_unrelated_stack_has_none(bench, night):
    bench.open("Open capture")(str(night[0]))
    assert caption(bench, 5) == "frame 5 of the recording"
    bench.add_recording(small_recording(), name="z-stack")
    assert caption(bench, 5) is None


def test_caption_of_a_warped_recording_names_the_frame_that_was_warped(bench):
    frames = small_recording()
    bench.add_recording(frames)
    numbers = bench.open("Subsample")(keep=4, preset="fast").indices
    bench.open("Internal stabilization")()
    ramp = bench.add_recording(np.arange(16.0)[:, None, None] * np.ones(frames.shape), name="ramp")
    bench.open("Apply deformation")(apply_to=ramp)
    warped = np.asarray(bench.data("warped", "ramp"))[:, 24, 28]
    index = int(np.nanargmin(np.abs(warped - numbers[2])))
    assert caption(bench, index) == f"frame {numbers[2]} of the recording"
