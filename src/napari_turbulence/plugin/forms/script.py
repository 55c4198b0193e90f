"""Console code that does what a stage's Run does."""

from typing import Any

from ...base.options import changes, names_for, resolve
from ...io.result import CALIBRATIONS
from ...workflows.chain import CHAIN, FUNCTIONS, between, inputs_of
from ..layers.recording import Recording

_NAMES = dict(zip(CHAIN, ("prepared", "chosen", "stable", "absorbed", "registered", "fused", "sharp"), strict=True))


class _Name(str):
    """A variable, whose attributes are code too."""

    def __getattr__(self, attribute: str) -> "_Name":
        return _Name(f"{self}.{attribute}")


def script_of(recording: Recording, stage: str, at_once: bool) -> str:
    settings = recording.run.settings
    source, changed = _source_code(recording), changes(settings.preset, settings.options)
    given = {name: f"viewer.layers[{layer.name!r}]" for name, layer in recording.given.items() if name != "evidence"}
    given |= {"evidence": f"{source}.metadata['evidence']"} if "evidence" in recording.given else {}

    def call(function: str, arrays: list[Any], named: dict[str, Any], names: list[str]) -> str:
        options = {"preset": settings.preset} | {name: changed[name] for name in names if name in changed}
        keywords = {**named, **{name: repr(value) for name, value in options.items()}}
        return f"nt.{function}({', '.join([*arrays, *(f'{name}={code}' for name, code in keywords.items())])})"

    lines = ["import numpy as np"] * (len(recording.layers) > 1) + ["import napari_turbulence as nt", ""]
    if at_once:
        calibrations = {name: code for name, code in given.items() if name in CALIBRATIONS}
        return "\n".join([*lines, f"result = {call('restore', [source], calibrations, list(changed))}", ""])
    done: dict[str, Any] = {}
    for name in between(settings.entry, stage):
        arrays, named = inputs_of(name, source, done, resolve(settings.preset, settings.options), given)
        done[name] = _Name("result" if name == stage else _NAMES[name])
        lines.append(f"{done[name]} = {call(FUNCTIONS[name].__name__, arrays, named, names_for(name))}")
    return "\n".join([*lines, ""])


def _source_code(recording: Recording) -> str:
    axes = f", axes={recording.axes!r}" if recording.axes else ""
    layers = [f"viewer.layers[{layer.name!r}]" for layer in recording.layers]
    if len(layers) == 1:
        return f"nt.read({layers[0]}{axes})" if axes else layers[0]
    channels = ", ".join(f"nt.read({layer}{axes})" for layer in layers)
    return f"nt.read(np.stack([{channels}], axis=-3), axes={recording.source().axes!r})"
