"""The driver of the stages refuses invalid input before any stage runs."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import turbulent

import napari_turbulence as nt
from napari_turbulence.base.options import resolve_options
from napari_turbulence.workflows.pipeline import Pipeline
from napari_turbulence.workflows.run import Run, Settings
from napari_turbulence.workflows.stage_table import STAGE_NAMES, STAGES

each_invalid_input = pytest.mark.parametrize(
    ("options", "extra_inputs", "message"),
    [
        ({"window_step": 2}, {}, "needs a window"),
        ({"frame_range": (15, 99)}, {}, "range"),
        ({"fusion": "rpca", "upscale": 2}, {}, "rpca fusion"),
        ({}, {"psf": np.zeros((3, 3))}, "positive sum"),
        # This PSF fits the frames, but not the region of interest.
        ({"roi": (0, 0, 20, 20)}, {"psf": np.ones((31, 31))}, "larger than the image"),
    ],
)


class StageStartedError(Exception):
    pass


@pytest.fixture(autouse=True)
def stages_that_raise(monkeypatch):
    def raise_on_start(*args, **kwargs):
        raise StageStartedError

    for name in STAGE_NAMES:
        monkeypatch.setitem(STAGES, name, replace(STAGES[name], function=raise_on_start))


@each_invalid_input
def test_pipeline_refuses_invalid_input_when_it_is_created(options, extra_inputs, message):
    with pytest.raises(nt.InputError, match=message):
        Pipeline(STAGE_NAMES, turbulent(), resolve_options("auto", options), extra_inputs)


@each_invalid_input
def test_plan_refuses_invalid_input_before_its_first_stage(options, extra_inputs, message):
    run = Run()
    run.settings = Settings(turbulent(), options={**run.settings.options, **options}, extra_inputs=extra_inputs)
    with pytest.raises(nt.InputError, match=message):
        next(run.plan("deblur").execute(None))


def test_psf_is_checked_against_the_upscaled_image():
    options = resolve_options("auto", {"roi": (0, 0, 20, 20), "upscale": 2})
    pipeline = Pipeline(STAGE_NAMES, turbulent(), options, {"psf": np.ones((31, 31))})
    with pytest.raises(StageStartedError):
        next(pipeline.run())


def test_plan_does_not_check_the_inputs_of_stages_that_it_does_not_run():
    run = Run()
    run.settings = Settings(turbulent(), extra_inputs={"psf": np.zeros((3, 3))})
    with pytest.raises(StageStartedError):
        next(run.plan("fuse").execute(None))
