"""Generation of the console scripts that reproduce a run of the stages."""

from collections.abc import Iterable
from typing import Any

from ...base.errors import InputError
from ...base.options import changes_from_preset, option_names, resolve_options
from ...workflows.edits import Edit
from ...workflows.run import Settings
from ...workflows.stage_table import STAGES, stage_range
from ..layers.recording import Recording
from .call import IMPORT_LINE, format_call, to_code

# The variable that holds the result of each stage. That of the script's last stage is always `result`.
_VARIABLES = {
    "prepare": "prepared",
    "subsample": "selected",
    "internal": "stable",
    "absorbing": "absorbed",
    "register": "registered",
    "fuse": "fused",
}


class _Expression(str):
    """Code that stands in for a stage's result: ``_Expression("fused").detail`` is the code ``fused.detail``."""

    def __getattr__(self, attribute: str) -> "_Expression":
        return _Expression(f"{self}.{attribute}")


def restore_script(recording: Recording) -> str:
    """Return a script that runs all stages in one call of ``nt.restore``."""
    settings = recording.run.settings
    source = _source_code(recording)
    calibrations = _extra_input_code(recording)
    call = format_call("restore", [source], calibrations | _option_code(settings, settings.options))
    return _join_script(recording, [f"result = {call}"])


def stage_script(recording: Recording, last_stage: str) -> str:
    """Return a script that calls each stage in turn, from the run's entry stage to `last_stage`."""
    settings = recording.run.settings
    options = resolve_options(settings.preset, settings.options)
    if options.window and settings.entry == "prepare" and last_stage != "prepare":
        raise InputError("Only nt.restore makes time windows; copy the script of Restore instead.")
    source = _source_code(recording)
    extra_inputs = _extra_input_code(recording)
    variables: dict[str, Any] = {}
    statements = []
    for stage in stage_range(settings.entry, last_stage):
        # The function that routes results between the stages routes their code just as well.
        positional, keywords = STAGES[stage].arguments(source, variables, options, extra_inputs)
        call = format_call(
            STAGES[stage].function.__name__, positional, keywords | _option_code(settings, option_names(stage))
        )
        variables[stage] = _Expression("result" if stage == last_stage else _VARIABLES[stage])
        statements.append(f"{variables[stage]} = {call}")
        if stage != last_stage:
            # Edited frames replace what edited fields give, and an edited detail layer the None that an image leaves.
            for edit in sorted(settings.edits_of(stage), key=lambda edit: edit.attribute in ("frames", "detail")):
                vars(variables[stage]).update(_edited_outputs(edit, recording, positional[0]))
    return _join_script(recording, statements)


def _edited_outputs(edit: Edit, recording: Recording, stage_input: str) -> dict[str, str]:
    """Return the code that takes the place of attributes of a stage's result, once one of its layers is edited."""
    # An earlier layer's frame numbers, and its link to the other layers, would be lost in a script.
    if edit.stage not in ("register", "fuse") or not edit.step.is_single or len(recording.layers) > 1:
        raise InputError(f"No script is generated for this edit of '{edit.name}'; pass that layer to the functions.")
    layer = f"viewer.layers[{edit.name!r}]"
    if edit.attribute == "fields":
        return {"frames": f"nt.warp({stage_input}, {layer})"}
    if edit.attribute == "low_rank":
        return {"low_rank": layer, "evidence": "None", "detail": "None"}
    return {edit.attribute: layer}


def _join_script(recording: Recording, statements: list[str]) -> str:
    imports = ["import numpy as np", IMPORT_LINE] if len(recording.layers) > 1 else [IMPORT_LINE]
    return "\n".join([*imports, "", *statements, ""])


def _option_code(settings: Settings, names: Iterable[str]) -> dict[str, str]:
    """Return the code of the preset, and of those options among `names` that differ from it."""
    changed = changes_from_preset(settings.preset, settings.options)
    return {"preset": repr(settings.preset)} | {name: repr(changed[name]) for name in names if name in changed}


def _extra_input_code(recording: Recording) -> dict[str, str]:
    return {name: to_code(recording.extra_inputs[name]) for name in recording.run.settings.extra_inputs}


def _source_code(recording: Recording) -> str:
    layers = [to_code(layer) for layer in recording.layers]
    if len(layers) == 1 and not recording.axes:
        return layers[0]
    keywords = {"axes": repr(recording.axes)} if recording.axes else {}
    channels = [format_call("read", [layer], keywords) for layer in layers]
    if len(channels) == 1:
        return channels[0]
    return f"nt.read(np.stack([{', '.join(channels)}], axis=-3), axes={recording.read_source().axes!r})"
