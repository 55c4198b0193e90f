"""Controls for options, made from their specifications. Each has its option's name, and its value as Python has it."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, FloatSpinBox, LineEdit, SpinBox
from qtpy.QtWidgets import QSlider

from ...base.options import SPECS, Spec, checked
from .controls import explained

_LARGEST = 10**6
# An option does something only while one of these others has one of these values.
_APPLIES: dict[str, dict[str, tuple[str, ...]]] = {
    **{name: {"selection": ("energy",)} for name in ("alpha", "sharpness_weight", "rho")},
    **{name: {"geometry": ("consensus",)} for name in ("passes", "survey")},
    **{name: {"fusion": ("lucky",)} for name in ("selectivity", "reject_outliers")},
    **{name: {"fusion": ("rpca",)} for name in ("detail_threshold", "unsharp", "beta")},
    **{
        name: {"deconvolution": ("measured", "wiener")}
        for name in ("aperture", "focal_length", "wavelength", "pixel_size")
    },
    **{name: {"model": ("dense",)} for name in ("geometry", "flow", "registration")},
    "outlier_shift": {"geometry": ("pairs",)},
    "rpca": {"geometry": ("pairs",), "fusion": ("rpca",)},
    "kernel_size": {"deconvolution": ("shan",)},
    **{name: {"model": ("patches",)} for name in ("strength", "mild_share")},
    **{name: {"model": ("kolmogorov",)} for name in ("d_over_r0", "sampling")},
}


class Form:
    def __init__(self, names: Iterable[str], specs: Mapping[str, Spec] = SPECS) -> None:
        self._specs = {name: specs[name] for name in names}
        self.controls = {name: _control(name, spec) for name, spec in self._specs.items()}

    def listed(self, common: bool) -> list[Any]:
        return [control for name, control in self.controls.items() if self._specs[name].common == common]

    def values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def show(self, values: Mapping[str, Any]) -> None:
        """Set the controls that `values` names, without setting off what a user's change would."""
        for name in self.controls.keys() & values.keys():
            if (control := self.controls[name]).value != values[name]:
                with control.changed.blocked():
                    control.value = values[name]

    def check(self, values: Mapping[str, Any]) -> None:
        """A control would clip a number to its range without a word."""
        for name in self._specs.keys() & values.keys():
            checked(name, values[name], self._specs[name])

    def idle(self) -> list[Any]:
        """The controls that do nothing as the others are set."""
        values = self.values()
        # The simulator has a model too, with other choices.
        offered = {name: set(spec.choices) for name, spec in self._specs.items()}
        needs = {
            name: {k: v for k, v in _APPLIES.get(name, {}).items() if offered.get(k, set()) & {*v}} for name in values
        }
        return [self.controls[n] for n, own in needs.items() if own and all(values[k] not in own[k] for k in own)]


class _Numbers(LineEdit):
    """For options that may be left empty. Text that is no number is its own value, and Run says what is wrong."""

    def __init__(self, spec: Spec, **settings: Any) -> None:
        self._spec = spec
        super().__init__(**settings)
        hint = "such as 3 17 40" if spec.kind is tuple else "automatic" if "series" not in spec.stages else "off"
        self.native.setPlaceholderText(" ".join(spec.parts).lower() or hint)

    def get_value(self) -> Any:
        text = super().get_value()
        words = re.findall(r"[^\s,;]+", text)
        with suppress(ValueError):
            if self._spec.kind is tuple:
                return tuple(map(int, words))
            return self._spec.kind(text) if words else None
        return text

    def set_value(self, value: Any) -> None:
        numbers = (
            () if value is None else [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
        )
        super().set_value(" ".join(map(str, numbers)))

    def _on_value_change(self, _: Any = None) -> None:
        self.changed.emit(self.value)


class _Slider(FloatSlider):
    def get_value(self) -> float:
        return round(super().get_value(), 6)


def _control(name: str, spec: Spec) -> Any:
    (low, high), named = spec.limits, {"name": name, "label": name.replace("_", " ")}
    if spec.optional or spec.kind is tuple:
        control = _Numbers(spec, **named)
    elif spec.kind is bool:
        control = CheckBox(name=name, text=named["label"])
    elif spec.kind is str:
        control = ComboBox(choices=spec.choices, **named)
    elif spec.kind is int:
        control = SpinBox(min=int(low), max=_LARGEST if high == math.inf else int(high), **named)
    elif spec.slider:
        control = _Slider(min=low, max=high, step=0.05, **named)
        # magicgui's slider has a million places, and a key would move it by one of them.
        slider = control.native.findChild(QSlider)
        slider.setSingleStep(round((slider.maximum() - slider.minimum()) * control.step / (high - low)))
        slider.setPageStep(5 * slider.singleStep())
    else:
        control = FloatSpinBox(
            min=low, max=high, step=0.5 if name == "upscale" else 0.1 if high <= 100 else 10, **named
        )
        control.native.setDecimals(3 if high <= 1e5 else 0)
    return explained(control, spec.help)
