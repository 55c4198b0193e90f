"""The public functions' signatures and docstrings are in step with the table of options."""

import doctest
import inspect
import re
from collections.abc import Sequence

import numpy as np
import pytest

import napari_turbulence as nt
from napari_turbulence.base import messages
from napari_turbulence.base.options import PRESETS, SPECS, option_names
from napari_turbulence.base.signatures import FROM_PRESET
from napari_turbulence.workflows.stabilize import VIDEO_OPTIONS
from napari_turbulence.workflows.stage_table import STAGES

OPTIONS_OF = {stage.function: option_names(name) for name, stage in STAGES.items()} | {
    nt.restore: list(SPECS),
    # Its `pixel_size` is a parameter of its own.
    nt.resolution: [name for name in SPECS if name != "pixel_size"],
    nt.stabilize_video: list(VIDEO_OPTIONS),
}
PUBLIC = [getattr(nt, name) for name in nt.__all__]
FUNCTIONS = list(filter(inspect.isfunction, PUBLIC))


def expected_parameter(name, has_presets):
    spec = SPECS[name]
    annotation = Sequence[int] | None if spec.kind is tuple else spec.kind | None if spec.optional else spec.kind
    differs = has_presets and len({getattr(options, name) for options in PRESETS.values()}) > 1
    default = FROM_PRESET if differs else getattr(PRESETS["auto"], name)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


@pytest.mark.parametrize("function", OPTIONS_OF)
def test_signature_ends_with_the_options_of_the_table(function):
    parameters = inspect.signature(function).parameters
    after_progress = list(parameters.values())[list(parameters).index("progress") + 1 :]
    assert after_progress == [expected_parameter(name, "preset" in parameters) for name in OPTIONS_OF[function]]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_parameter_is_documented(function):
    headers = re.findall(r"^(\w+(?:, \w+)*) : ", inspect.getdoc(function), re.MULTILINE)
    assert set(inspect.signature(function).parameters) <= {name for header in headers for name in header.split(", ")}


@pytest.mark.parametrize("documented", [*FUNCTIONS, nt.Recipe, messages])
def test_docstring_example_runs_on_its_own(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = vars(documented).copy() if inspect.ismodule(documented) else {}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(documented), namespace, documented.__name__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("function", FUNCTIONS)
def test_result_class_is_exported(function):
    returned = inspect.signature(function).return_annotation
    for kind in (returned, *getattr(returned, "__args__", ())):
        if hasattr(kind, "__dataclass_fields__"):
            assert kind in PUBLIC


def test_an_option_overrides_the_preset_even_with_none():
    frames = nt.simulate(np.random.default_rng(0).random((32, 32)), count=8, seed=0).frames
    assert nt.restore(frames, preset="fast").options["most_frames"] == PRESETS["fast"].most_frames
    assert nt.restore(frames, preset="fast", most_frames=None).options["most_frames"] is None


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(nt.InputError, match="unknown option 'strenght'; did you mean 'strength'"):
        nt.deblur(np.eye(16), strenght=1)
