import numpy as np
import tifffile
from driving import small_recording, small_volumes
from recordings import turbulent

import napari_turbulence as nt


def test_video_is_stabilized_lazily_and_saved(bench, tmp_path):
    bench.add_recording()
    video = bench.run("Stabilize video")
    assert bench.layers[-1].name == "stabilized: rec"
    assert not isinstance(bench.layers[-1].data, np.ndarray)
    bench.choose_file(tmp_path / "a.tif")
    bench.press(video, video.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), nt.stabilize_video(turbulent()).frames)


def photon_counts(photons, seed):
    """Return (8, 48, 56) counts. Every seed gives the same motion."""
    frames = small_recording()[:8].clip(0)
    return np.random.default_rng(seed).poisson(photons * frames / frames.max()).astype(np.uint16)


def test_selected_channels_share_one_motion_and_get_a_layer_each(bench, tmp_path):
    red = bench.add_recording(photon_counts(500, 0), name="red", colormap="red")
    green = bench.add_recording(photon_counts(2, 1), name="green", colormap="green", blending="additive")
    video = bench.open("Stabilize video", model="shift", frame_range=(2, 8), edges="crop")
    bench.layers.selection = {red, green}
    bench.press(video)

    frames = np.asarray(video.result.frames)
    assert frames.shape[:2] == (6, 2)
    assert frames.min() >= 0
    np.testing.assert_array_equal(bench.run_copied_code(video).frames, frames)
    for channel, source in enumerate((red, green)):
        layer = bench.layers[f"stabilized: {source.name}"]
        np.testing.assert_array_equal(layer.data, frames[:, channel])
        assert (layer.visible, layer.blending, layer.colormap.name) == (True, "additive", source.name)
        assert list(layer.metadata["frames"]) == list(range(2, 8))
        assert tuple(layer.translate[1:]) == tuple(video.result.window[:2])
    assert [layer.name for layer in bench.layers if "motion" in layer.name] == ["stabilized motion: red"]
    bench.choose_file(tmp_path / "a.tif")
    bench.press(video, video.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), frames)

    bench.layers.remove(green)
    assert (video.result, video(model="shift").frames.axes) == (None, "TYX")


def test_selected_volumes_take_the_given_axes(bench):
    bench.layers.selection = {bench.add_recording(small_volumes() * gain, name=str(gain)) for gain in (1, 2)}
    result = bench.open("Stabilize video")(axes="TZYX", model="shift")
    assert result.frames.axes == "TZCYX"
    np.testing.assert_array_equal(bench.data("stabilized", "2"), result.frames[:, :, 1])


def test_options_result_and_saving_belong_to_the_chosen_recording(bench, tmp_path):
    first = bench.add_recording(small_recording(), name="first")
    video = bench.open("Stabilize video")
    result = video(model="shift", frame_range=(4, 12))
    bench.add_recording(small_recording()[:, ::-1], name="second")
    assert (video.frame_range.value, video.result) == ((), None)
    bench.choose_file(tmp_path / "a.tif")
    assert bench.press(video, video.save_button).startswith("There is no result")
    bench.click(video.reuse_button)
    assert (video.model.value, len(video(frame_range=()).frames)) == ("shift", 16)

    video.frames.value = first
    assert (video.frame_range.value, video.result) == ((4, 12), result)
    bench.press(video, video.save_button)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), result.frames)
    bench.layers["stabilized: first"].data = np.asarray(result.frames) + 1
    assert "has changed since the run" in bench.press(video, video.save_button)


def test_options_set_before_there_is_a_recording_apply_to_it(bench):
    video = bench.open("Stabilize video", model="rigid")
    bench.add_recording(small_recording())
    assert video.model.value == "rigid"


def test_hidden_options_have_no_effect(bench):
    bench.add_recording(small_recording()[:8])
    video = bench.open("Stabilize video")
    video.more_options.value = True

    def hidden():
        return {name for name, control in video.form.controls.items() if not control.native.isVisible()}

    assert hidden() == {"motion_channel"}
    expected = np.asarray(video(model="rigid").frames)
    ineffective = {"flow": "ldof", "registration": "none", "passes": 2, "survey": 4, "unfold": True}
    assert hidden() == {"motion_channel", *ineffective}
    np.testing.assert_array_equal(video(**ineffective).frames, expected)
    video.whole_pixels.value = True
    assert "line_offset" in hidden()
