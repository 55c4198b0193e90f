"""Controls for options, made from their specifications."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, FloatSpinBox, SpinBox

from ...base.errors import InputError
from ...base.options import SPECS, Spec
from .controls import explained, text_box

_LARGEST = 10**6


class Form:
    def __init__(self, names: Iterable[str], specs: Mapping[str, Spec] = SPECS) -> None:
        self._specs = {name: specs[name] for name in names}
        self.controls = {name: _control(name.replace("_", " "), spec) for name, spec in self._specs.items()}

    def listed(self, common: bool) -> list[Any]:
        return [control for name, control in self.controls.items() if self._specs[name].common == common]

    def values(self) -> dict[str, Any]:
        return {name: self._value(name) for name in self.controls}

    def show(self, values: Mapping[str, Any]) -> None:
        """Set the controls that `values` names, without setting off what a user's change would."""
        for name in self.controls.keys() & values.keys():
            control, value = self.controls[name], values[name]
            with control.changed.blocked():
                control.value = " ".join(map(str, _numbers(value))) if _is_typed(self._specs[name]) else value

    def _value(self, name: str) -> Any:
        control, spec = self.controls[name], self._specs[name]
        if not _is_typed(spec):
            return round(control.value, 6) if spec.kind is float else control.value
        words = re.findall(r"[^\s,;]+", control.value)
        if not all(word.isdecimal() for word in words) or (spec.optional and len(words) > 1):
            wanted = "a whole number" if spec.optional else "whole numbers"
            raise InputError(f"'{control.label}' takes {wanted} from 0, or nothing, not {control.value!r}.")
        return next(map(int, words), None) if spec.optional else tuple(map(int, words))


def _is_typed(spec: Spec) -> bool:
    """Options that may be left empty get a text box."""
    return spec.optional or spec.kind is tuple


def _numbers(value: Any) -> Iterable[int]:
    return () if value is None else [value] if isinstance(value, int) else value


def _control(label: str, spec: Spec) -> Any:
    low, high = spec.limits
    if _is_typed(spec):
        hint = "automatic" if spec.optional else " ".join(spec.parts).lower() or "such as 3 17 40"
        return text_box(label, hint, spec.help)
    if spec.kind is bool:
        control = CheckBox(text=label)
    elif spec.kind is str:
        control = ComboBox(choices=spec.choices, label=label)
    elif spec.kind is int:
        control = SpinBox(min=int(low), max=_LARGEST if high == math.inf else int(high), label=label)
    elif spec.slider:
        control = FloatSlider(min=low, max=high, step=0.05, label=label)
    else:
        control = FloatSpinBox(min=low, max=high, step=0.1 if high <= 100 else 10, label=label)
        control.native.setDecimals(3 if high <= 1e5 else 0)
    return explained(control, spec.help)
