import numpy as np
import pytest
from recordings import rms, scene, texture

import napari_turbulence as nt

each_model = pytest.mark.parametrize("model", ["patches", "kolmogorov"])


@each_model
def test_the_seed_alone_decides(model):
    first, again, other = (nt.simulate(scene(), model=model, count=2, seed=seed).frames for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert rms(first - other) > 0.01


@each_model
def test_the_true_fields_explain_the_frames(model):
    picture = texture(96, 96, grain=6)
    made = nt.simulate(picture, model=model, count=4, photons=0, mild_share=0, d_over_r0=2)
    warped = np.asarray(nt.warp(picture, made.fields))
    assert rms(made.frames - warped) < 0.5 * rms(made.frames - picture)


def test_the_mix_of_mild_and_severe_frames_is_as_asked():
    sizes = np.array([rms(field) for field in nt.simulate(texture(128, 128), count=20, mild_share=0.3).fields])
    assert np.sum(sizes < 1.2) == 6
    assert sizes[sizes > 1.2].mean() == pytest.approx(1.25 * 2.25, rel=0.1)


def test_photon_noise_is_poissons():
    frames = nt.simulate(np.full((32, 32), 8.0), count=10, photons=50).frames
    assert frames.mean() ** 2 / frames.var() == pytest.approx(50, rel=0.05)


@each_model
@pytest.mark.parametrize("shape", [(20, 30, 3), (2, 20, 30)])
def test_colour_and_channels_keep_their_layout(model, shape):
    assert nt.simulate(np.random.default_rng(0).random(shape), model=model, count=2).frames.shape == (2, *shape)


@pytest.mark.parametrize("bad", [{"model": "kolmogorof"}, {"count": 0}, {"count": 2.5}, {"d_over_r0": np.nan}])
def test_a_bad_setting_is_named(bad):
    with pytest.raises(nt.InputError, match=next(iter(bad))):
        nt.simulate(scene(), **bad)
