"""Results become layers that lie on their recording, and the functions take those layers."""

import pickle

import numpy as np
import pytest
from driving import STAGE_WIDGETS, small_recording, small_volumes
from napari.layers import Image, Layer, Shapes

import napari_turbulence as nt

TRANSFORM = {"scale": (2, 0.5, 0.25), "translate": (0, 10, 20), "rotate": 30, "axis_labels": ("time", "y", "x")}


def layers_of(result):
    return [Layer.create(*layer) for layer in nt.to_layers(result)]


def world(layer, y, x):
    return layer.data_to_world((0,) * (layer.ndim - 2) + (y, x))[-2:]


def test_stages_on_layers_give_restores_image_in_the_recordings_place():
    recording = Image(small_recording(), name="moon", **TRANSFORM)
    roi = (4, 6, 44, 54)
    prepared = layers_of(nt.prepare(recording, roi=roi))[0]
    kept = layers_of(nt.subsample(prepared))[0]
    stable, motion = layers_of(nt.stabilize_internal(kept))
    absorbed = layers_of(nt.stabilize_absorbing(kept, stable))[0]
    registered = layers_of(nt.register(absorbed))[0]
    low_rank, sparse = layers_of(nt.fuse(registered, upscale=2))
    restored, _ = layers_of(nt.deblur(low_rank))

    made = [prepared, kept, stable, motion, absorbed, registered, sparse, low_rank, restored]
    roles = ["prepared", "kept", "stable", "stable motion", "absorbed", "registered", "sparse", "low-rank", "restored"]
    assert [layer.name for layer in made] == [f"{role}: moon" for role in roles]
    for layer in made[:-2]:
        np.testing.assert_allclose(world(layer, 3, 5), world(recording, 7, 11))
    at_once = layers_of(nt.restore(recording, roi=roi, upscale=2))[0]
    for layer in (low_rank, restored, at_once):
        np.testing.assert_allclose(world(layer, 6.5, 10.5), world(recording, 7, 11))
    np.testing.assert_array_equal(restored.data, at_once.data)
    assert at_once.metadata["turbulence"]["options"]["upscale"] == 2


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_deblur_on_the_widgets_layer_equals_the_widget(bench, preset):
    bench.add_recording(small_recording()[:6])
    bench.run("Fuse", preset=preset)
    bench.run("Deblur")
    np.testing.assert_array_equal(nt.deblur(bench.layers["low-rank: rec"], preset=preset).image, bench.data("restored"))


def test_layers_match_those_of_the_widgets(bench):
    recording = bench.add_recording(small_recording(), **TRANSFORM)
    bench.run("Prepare", roi=(4, 6, 44, 54))
    for name in STAGE_WIDGETS:
        for layer in layers_of(bench.run(name).result):
            shown = bench.layers[layer.name]
            np.testing.assert_array_equal(np.asarray(layer.data), np.asarray(shown.data))
            np.testing.assert_allclose(world(layer, 3, 5), world(shown, 3, 5))
    assert recording.name == "rec"


def test_cropped_video_and_its_motion_lie_on_the_recording():
    frames = np.array([np.roll(small_recording()[0], (step, -step), (0, 1)) for step in (0, 1, 2, 3, 4, 2, 1, 3)])
    recording = Image(frames, **TRANSFORM)
    result = nt.stabilize_video(recording, model="shift", edges="crop")
    video, motion = layers_of(result)
    assert result.window[0] > 0
    np.testing.assert_allclose(world(video, 0, 0), world(recording, *result.window[:2]))
    np.testing.assert_allclose(world(motion, 0, 0), world(recording, 0, 0), atol=1e-9)


def test_time_series_of_volumes_lies_at_the_centres_of_its_windows():
    recording = Image(small_volumes(), scale=(2, 3, 1, 1), axis_labels=tuple("tzyx"))
    (series,) = layers_of(nt.restore(recording, preset="fast", window=4))
    assert series.data.shape == (2, 2, 48, 56)
    assert (series.scale[:2].tolist(), series.translate[0]) == ([8, 3], 3)


def test_simulation_and_comparison_lie_on_their_image():
    image = Image(small_recording()[0], name="scene", scale=(0.5, 0.25))
    made = [*layers_of(nt.simulate(image, count=3)), *layers_of(nt.compare(image, image.data + 1))]
    assert [layer.name for layer in made] == ["simulated: scene", "true motion: scene", "error: scene"]
    assert {tuple(layer.scale[-2:]) for layer in made} == {(0.5, 0.25)}


def test_list_of_layers_is_the_channels_of_one_recording():
    frames = small_recording()
    result = nt.restore([Image(frames), Image(frames / 2)], preset="fast")
    expected = nt.restore(np.stack([frames, frames / 2], axis=1), axes="TCYX", preset="fast")
    np.testing.assert_array_equal(result.image, expected.image)
    with pytest.raises(nt.InputError, match="one shape"):
        nt.restore([Image(frames), Image(frames[:, 1:])])


def test_result_of_a_layer_can_be_pickled():
    result = nt.restore(Image(small_recording(), units=("s", "um", "um"), **TRANSFORM), preset="fast")
    assert layers_of(pickle.loads(pickle.dumps(result)))[0].scale.tolist() == [0.5, 0.25]


def test_internal_shows_the_frames_of_its_template_and_absorbing_adds_the_rest():
    selected = nt.subsample(small_recording(), keep=12)
    stable, motion = layers_of(nt.stabilize_internal(selected.frames, survey=6))
    absorbed = layers_of(nt.stabilize_absorbing(selected.sharp, stable))[0]
    assert 2 <= len(stable.data) == len(motion.metadata["fields"]) <= 6
    assert set(stable.metadata["frames"]) < set(absorbed.metadata["frames"]) == set(selected.indices)


def test_anything_else_is_refused():
    with pytest.raises(nt.InputError, match="not ndarray"):
        nt.to_layers(np.zeros((4, 4)))


def test_shapes_layer_is_a_region_in_world_coordinates():
    recording = Image(small_recording(), scale=(1, 0.5, 0.5), translate=(0, 10, 20))
    shapes = Shapes([[(12, 23), (31.5, 46.5)]], shape_type="rectangle")
    for frames in (recording, nt.read(recording)):
        assert nt.restore(frames, roi=shapes, preset="fast").options["roi"] == (4, 6, 44, 54)
    with pytest.raises(nt.InputError, match="four numbers or a Shapes layer"):
        nt.prepare(recording, roi=recording)


def test_layer_with_time_among_its_image_axes_is_refused():
    layer = Image(np.moveaxis(small_recording(), 0, -1), axis_labels=("y", "x", "time"))
    with pytest.raises(nt.InputError, match="such as YXT"):
        nt.prepare(layer)
    assert nt.prepare(layer, axes="YXT").frames.shape[1:] == (48, 56)
