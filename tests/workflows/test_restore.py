import dask.array as da
import numpy as np
import psutil
import pytest
import zarr
from recordings import ORANGE, counts, disc, noisy, psnr, restored, rms, scene, tint, turbulent

import napari_turbulence as nt
from napari_turbulence.base import parallel
from napari_turbulence.simulation import scenes
from napari_turbulence.stacks.lazy import LazyArray

each_preset = pytest.mark.parametrize("preset", ["auto", "paper", "fast"])


@each_preset
def test_each_preset_beats_the_mean_and_the_best_frame(preset):
    baseline = max(psnr(image, scene()) for image in (turbulent().mean(axis=0), *turbulent()))
    assert psnr(restored(preset).image, scene()) > baseline + 1.5


def test_stacking_and_deconvolution_each_raise_the_psnr_under_kolmogorov_turbulence():
    truth = scenes.planet(128)
    frames = nt.simulate(truth, model="kolmogorov", count=40).frames
    fused, sharp = (psnr(nt.restore(frames, strength=strength).image, truth) for strength in (0, 1))
    assert psnr(frames.mean(axis=0), truth) + 1.5 < fused < sharp - 1.5


@each_preset
def test_calling_the_stages_in_turn_equals_restore(preset):
    selected = nt.subsample(turbulent(), preset=preset)
    stable = nt.stabilize_internal(selected.frames, preset=preset)
    absorbed = nt.stabilize_absorbing(selected.sharp, stable.frames, preset=preset)
    registered = nt.register(absorbed.frames, selected.reference if preset == "paper" else None, preset=preset)
    fused = nt.fuse(registered.frames, preset=preset)
    image = nt.deblur(fused.low_rank, fused.detail, evidence=fused.evidence, preset=preset).image
    np.testing.assert_array_equal(image, restored(preset).image, strict=True)


def test_result_is_independent_of_the_number_of_threads(monkeypatch):
    expected = restored().image
    monkeypatch.setattr(parallel, "thread_count", lambda: 5)
    np.testing.assert_array_equal(nt.restore(turbulent()).image, expected)


@each_preset
@pytest.mark.parametrize(("gain", "offset"), [(1e-12, 0), (1e12, 0), (5e4, -4e4)])
def test_result_is_equivariant_to_gain_and_offset(preset, gain, offset):
    image = nt.restore(turbulent() * np.float32(gain) + np.float32(offset), preset=preset).image
    assert rms((image - offset) / gain - restored(preset).image) < 0.004


@each_preset
def test_8_bit_rgb_keeps_its_channel_ratios(preset):
    result = nt.restore((turbulent()[..., None] * ORANGE * 255).round().astype(np.uint8), preset=preset)
    assert (result.image.dtype, result.axes) == (np.float32, "YXS")
    np.testing.assert_allclose(tint(result.image), ORANGE, atol=0.005)
    assert psnr(result.image[..., 0] / 255, scene()) > psnr(restored(preset).image, scene()) - 1


def test_grayscale_stored_as_rgba_gives_the_grayscale_result():
    image = nt.restore(np.repeat(turbulent()[..., None], 4, axis=-1)).image
    np.testing.assert_array_equal(image, np.repeat(restored().image[..., None], 3, axis=-1))


def test_all_channels_are_aligned_by_the_motion_channel():
    frames = np.stack([noisy(0 * turbulent(), 5), turbulent(), turbulent() / 4], axis=1)
    image = nt.restore(frames, axes="TCYX", motion_channel=1).image
    assert psnr(image[1], scene()) > psnr(turbulent().mean(axis=0), scene()) + 3
    assert rms(4 * image[2] - image[1]) < 1e-3


def test_z_stack_is_restored_plane_by_plane():
    result = nt.restore(np.stack([turbulent()[:, ::-1], turbulent()]), axes="ZTYX")
    assert (result.axes, len(result.indices), result.coverage.shape) == ("ZYX", 2, (2, 80, 96))
    assert psnr(result.image[1], scene()) > psnr(restored().image, scene()) - 1
    assert psnr(result.image[0], scene()[::-1]) > psnr(restored().image, scene()) - 1


@pytest.mark.parametrize("wrap", [da.from_array, zarr.array, list])
def test_dask_zarr_and_list_inputs_give_the_same_image(wrap):
    np.testing.assert_array_equal(nt.restore(wrap(turbulent())).image, restored().image)


@each_preset
def test_nan_border_and_nan_frame_do_not_spread(preset):
    frames = turbulent().copy()
    frames[:, :3] = frames[5] = np.nan
    image = nt.restore(frames, preset=preset).image
    assert np.isfinite(image[4:]).all()
    assert psnr(image, scene()) > psnr(restored(preset).image, scene()) - 1.5


def test_sharp_static_scene_is_almost_unchanged():
    assert psnr(nt.restore([scene()] * 6).image, scene()) > 43


def test_half_a_photon_per_pixel_beats_the_mean():
    frames = np.random.default_rng(0).poisson(scene(), (150, 80, 96)).astype(np.uint16)
    assert psnr(nt.restore(frames).image, scene()) > psnr(frames.mean(axis=0), scene())


def test_drifting_planet_leaves_no_ghost_in_the_sky():
    image = nt.restore(noisy([disc(36, 30 + 2.2 * t) for t in range(40)])).image
    y, x = np.argwhere(image > 0.3).mean(axis=0)
    assert np.corrcoef(image.ravel(), disc(y, x).ravel())[0, 1] > 0.995
    assert image[disc(y, x, 17) == 0].max() < 0.04


@each_preset
@pytest.mark.parametrize("shape", [(2, 8, 8), (3, 9, 131), (5, 57, 10)])
def test_tiny_and_elongated_stacks_are_restored(preset, shape):
    frames = noisy([scene(*shape[1:])] * shape[0], 0.001)
    assert rms(nt.restore(frames, preset=preset, strength=0).image - frames[0]) < 0.02


def test_progress_callback_is_called_for_each_stage_and_can_cancel():
    steps = []

    def cancel_when_stacking(step, done, total):
        steps.append(step)
        if step == "Stacking":
            raise nt.Cancelled

    with pytest.raises(nt.Cancelled):
        nt.restore(counts(), progress=cancel_when_stacking)
    assert {"Checking frames", "Absorbing", "Registering"} < set(steps)
    assert steps.count("Stacking") == 1


def test_job_that_exceeds_the_memory_is_refused_before_a_frame_is_read():
    count = psutil.virtual_memory().total // 2**24
    huge = LazyArray((count, 2048, 2048), np.uint16, lambda number: pytest.fail("a frame was read"))
    with pytest.raises(nt.InputError, match=r"needs about [\d.]+ GiB.*use the auto preset"):
        nt.restore(huge, preset="paper")


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        (scene(), {}, "single image"),
        (turbulent()[:, :5], {}, "too small"),
        ("moon.ser", {}, r"read\(\) first"),
        (turbulent(), {"preset": "best"}, "unknown preset"),
        (turbulent(), {"strenght": 1}, "did you mean 'strength'"),
        (turbulent(), {"strength": np.nan}, "strength must be a number from 0 to 2"),
        (turbulent(), {"keep": 2.5}, "whole number"),
        (turbulent(), {"drift": "no"}, "true or false"),
        (turbulent(), {"roi": (1, 2)}, "TOP LEFT BOTTOM RIGHT"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_invalid_input_is_refused_with_its_cause(frames, options, message):
    with pytest.raises(nt.InputError, match=message):
        nt.restore(frames, **options)


def test_keeping_the_blurred_frames_too_does_not_oversharpen():
    truth = scenes.coins()[:128, :160]
    frames = nt.simulate(truth, count=40, mild_share=0.7).frames
    assert psnr(nt.restore(frames, keep=40).image, truth) > psnr(nt.restore(frames).image, truth) - 1.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 17}, "longer than"),
        ({"window_step": 2}, "needs a window"),
        ({"upscale": 2, "fusion": "rpca"}, "rpca fusion"),
    ],
)
def test_contradictory_options_are_refused(options, message):
    with pytest.raises(nt.InputError, match=message):
        nt.restore(turbulent(), **options)
