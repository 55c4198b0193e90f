"""One row in a table of methods makes a new fusion method, deconvolution method or motion model available."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import turbulent

import napari_turbulence as nt
from napari_turbulence.alignment.models import MOTION_MODELS
from napari_turbulence.alignment.models.shift import ShiftModel
from napari_turbulence.base.options import SPECS, declare_methods
from napari_turbulence.stages.deblur.methods import DECONVOLUTION_METHODS
from napari_turbulence.stages.deblur.problem import Solution
from napari_turbulence.stages.fuse.mean import MeanFusion
from napari_turbulence.stages.fuse.methods import FUSION_METHODS


@pytest.fixture
def add_method(monkeypatch):
    """Add a row named "custom" to a table, and declare the table as its module does on import."""

    def add(option, table, method):
        with pytest.raises(nt.InputError, match=f"unknown {option} 'custom'"):
            nt.restore(turbulent(), **{option: "custom"})
        monkeypatch.setitem(table, "custom", method)
        # `declare_methods` replaces this entry, which has to be restored afterwards.
        monkeypatch.setitem(SPECS, option, SPECS[option])
        declare_methods(option, table)
        assert f"custom {method.description}" in SPECS[option].help

    return add


def test_added_fusion_method_is_used(add_method):
    class OffsetMeanFusion(MeanFusion):
        description = "adds 1 to the mean"

        def stack(self, frames, options, progress):
            stack = super().stack(frames, options, progress)
            return replace(stack, image=stack.image + 1)

    add_method("fusion", FUSION_METHODS, OffsetMeanFusion())
    custom, mean = (nt.restore(turbulent(), fusion=name, strength=0).image for name in ("custom", "mean"))
    np.testing.assert_allclose(custom, mean + 1, atol=1e-5)


def test_added_deconvolution_method_is_used(add_method):
    box_psf = np.full((3, 3), 1 / 9, np.float32)

    class BoxDeconvolution:
        description = "only reports a box PSF"

        def solve(self, problem):
            return Solution(np.zeros_like(problem.channels), box_psf)

    add_method("deconvolution", DECONVOLUTION_METHODS, BoxDeconvolution())
    np.testing.assert_array_equal(nt.restore(turbulent(), deconvolution="custom").kernel, box_psf)


def test_added_motion_model_is_used_by_each_alignment_stage(add_method):
    calls = set()

    class LoggingShiftModel(ShiftModel):
        description = "logs its calls"

        def stabilize(self, *args):
            calls.add("stabilize")
            return super().stabilize(*args)

        def estimate_fields(self, *args):
            calls.add("estimate_fields")
            return super().estimate_fields(*args)

        def register(self, *args):
            calls.add("register")
            return super().register(*args)

    add_method("model", MOTION_MODELS, LoggingShiftModel())
    custom, shift = (nt.restore(turbulent(), model=name).image for name in ("custom", "shift"))
    np.testing.assert_array_equal(custom, shift)
    assert calls >= {"stabilize", "register"}
    nt.stabilize_absorbing(turbulent()[:3], turbulent()[3:], model="custom")
    assert "estimate_fields" in calls
