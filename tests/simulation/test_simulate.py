import inspect

import numpy as np
import pytest
from recordings import rms, scene, texture

import napari_turbulence as nt
from napari_turbulence.simulation.simulate import SIMULATION_SPECS, make_frame_simulator

each_model = pytest.mark.parametrize("model", ["patches", "kolmogorov"])


def option_defaults(function):
    parameters = inspect.signature(function).parameters
    return {name: parameter.default for name, parameter in parameters.items() if name not in ("image", "progress")}


def test_signatures_match_the_table_of_options():
    defaults = option_defaults(nt.simulate)
    assert {name: type(default) for name, default in defaults.items()} == {
        name: spec.kind for name, spec in SIMULATION_SPECS.items()
    }
    assert option_defaults(make_frame_simulator) == defaults


@each_model
def test_frames_are_determined_by_the_seed(model):
    first, again, other = (nt.simulate(scene(), model=model, count=2, seed=seed).frames for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert rms(first - other) > 0.01


@each_model
def test_true_fields_explain_the_frames(model):
    truth = texture(96, 96, grain=6)
    simulated = nt.simulate(truth, model=model, count=4, photons=0, mild_share=0, d_over_r0=2)
    warped = np.asarray(nt.warp(truth, simulated.fields))
    assert rms(simulated.frames - warped) < 0.5 * rms(simulated.frames - truth)


def test_mild_share_sets_the_fraction_of_mildly_distorted_frames():
    fields = nt.simulate(texture(128, 128), count=20, mild_share=0.3).fields
    displacements = np.array([rms(field) for field in fields])
    assert np.sum(displacements < 1.2) == 6
    assert displacements[displacements > 1.2].mean() == pytest.approx(1.25 * 2.25, rel=0.1)


def test_photon_noise_has_poisson_variance():
    frames = nt.simulate(np.full((32, 32), 8.0), count=10, photons=50).frames
    assert frames.mean() ** 2 / frames.var() == pytest.approx(50, rel=0.05)


@each_model
@pytest.mark.parametrize("shape", [(20, 30, 3), (2, 20, 30)])
def test_rgb_and_multichannel_images_keep_their_layout(model, shape):
    assert nt.simulate(np.random.default_rng(0).random(shape), model=model, count=2).frames.shape == (2, *shape)


@pytest.mark.parametrize("invalid", [{"model": "kolmogorof"}, {"count": 0}, {"count": 2.5}, {"d_over_r0": np.nan}])
def test_error_names_the_invalid_option(invalid):
    with pytest.raises(nt.InputError, match=next(iter(invalid))):
        nt.simulate(scene(), **invalid)
