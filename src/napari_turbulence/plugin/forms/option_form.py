"""Controls generated from the table of options. Each has its option's name, and its value in the Python API's type."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, FloatSpinBox, LineEdit, SpinBox
from qtpy.QtWidgets import QSlider

from ...base.options import SPECS, OptionSpec, validate_option
from .controls import with_tooltip

# Stands in for an infinite limit, which a spin box cannot have.
_MAX_SPIN_BOX_VALUE = 10**6
_SLIDER_STEP = 0.05
_SLIDER_STEPS_PER_PAGE = 5

# An option listed here has an effect only while at least one of the named options has one of the given values.
_CONDITIONS: dict[str, dict[str, tuple[str, ...]]] = {
    "alpha": {"selection": ("energy",)},
    "sharpness_weight": {"selection": ("energy",)},
    "rho": {"selection": ("energy",)},
    "geometry": {"model": ("dense",)},
    "flow": {"model": ("dense",)},
    "registration": {"model": ("dense",)},
    "passes": {"geometry": ("consensus",)},
    "survey": {"geometry": ("consensus",)},
    "outlier_shift": {"geometry": ("pairs",)},
    "rpca": {"geometry": ("pairs",), "fusion": ("rpca",)},
    "selectivity": {"fusion": ("lucky",)},
    "reject_outliers": {"fusion": ("lucky",)},
    "detail_threshold": {"fusion": ("rpca",)},
    "unsharp": {"fusion": ("rpca",)},
    "beta": {"fusion": ("rpca",)},
    "aperture": {"deconvolution": ("measured", "wiener")},
    "focal_length": {"deconvolution": ("measured", "wiener")},
    "wavelength": {"deconvolution": ("measured", "wiener")},
    "pixel_size": {"deconvolution": ("measured", "wiener")},
    "kernel_size": {"deconvolution": ("shan",)},
    # The simulator's options.
    "strength": {"model": ("patches",)},
    "mild_share": {"model": ("patches",)},
    "d_over_r0": {"model": ("kolmogorov",)},
    "sampling": {"model": ("kolmogorov",)},
}


class OptionForm:
    """The controls for some options, available by name in `controls`.

    Parameters
    ----------
    names : iterable of str
        The options, in display order.
    specs : mapping, optional
        The table in which to look them up.
    """

    def __init__(self, names: Iterable[str], specs: Mapping[str, OptionSpec] = SPECS) -> None:
        self._specs = {name: specs[name] for name in names}
        self.controls = {name: _make_control(name, spec) for name, spec in self._specs.items()}

    def common_controls(self) -> list[Any]:
        return [self.controls[name] for name, spec in self._specs.items() if spec.common]

    def advanced_controls(self) -> list[Any]:
        return [self.controls[name] for name, spec in self._specs.items() if not spec.common]

    def inactive_controls(self) -> list[Any]:
        """Return the controls that have no effect, given the values of the others."""
        return [control for name, control in self.controls.items() if not self._is_active(name)]

    def values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def set_silently(self, values: Mapping[str, Any]) -> None:
        """Set controls without emitting `changed`. Names that have no control here are ignored."""
        for name in self.controls.keys() & values.keys():
            control = self.controls[name]
            if control.value != values[name]:
                with control.changed.blocked():
                    control.value = values[name]

    def validate(self, values: Mapping[str, Any]) -> None:
        """Raise an `InputError` for an invalid value, which a control would silently clip to its range."""
        for name in self._specs.keys() & values.keys():
            validate_option(name, values[name], self._specs[name])

    def _is_active(self, name: str) -> bool:
        conditions_met = []
        for other, required in _CONDITIONS.get(name, {}).items():
            # Checking the choices tells the simulator's `model` from the stages' option of the same name.
            if other in self._specs and set(required) & set(self._specs[other].choices):
                conditions_met.append(self.controls[other].value in required)
        return not conditions_met or any(conditions_met)


class _NumberEdit(LineEdit):
    """A text field for an optional number or a tuple of integers.

    Text that cannot be parsed is returned as it is, so that Run can report what is wrong with it.
    """

    def __init__(self, spec: OptionSpec, **keywords: Any) -> None:
        self._spec = spec
        super().__init__(**keywords)
        self.native.setPlaceholderText(_placeholder(spec))

    def get_value(self) -> Any:
        text = super().get_value()
        words = re.findall(r"[^\s,;]+", text)
        with suppress(ValueError):
            if self._spec.kind is tuple:
                return tuple(map(int, words))
            return self._spec.kind(text) if words else None
        return text

    def set_value(self, value: Any) -> None:
        if value is None:
            text = ""
        elif isinstance(value, Iterable) and not isinstance(value, str):
            text = " ".join(map(str, value))
        else:
            text = str(value)
        super().set_value(text)

    def _on_value_change(self, _: Any = None) -> None:
        # magicgui would emit the text.
        self.changed.emit(self.value)


class _RoundingSlider(FloatSlider):
    """A slider whose values compare equal to the decimal numbers that it shows."""

    def get_value(self) -> float:
        return round(super().get_value(), 6)


def _placeholder(spec: OptionSpec) -> str:
    if spec.parts:
        return " ".join(spec.parts).lower()
    if spec.kind is tuple:
        return "e.g. 3 17 40"
    return "off" if "series" in spec.stages else "automatic"


def _make_control(name: str, spec: OptionSpec) -> Any:
    label = name.replace("_", " ")
    low, high = spec.limits
    if spec.optional or spec.kind is tuple:
        control = _NumberEdit(spec, name=name, label=label)
    elif spec.kind is bool:
        control = CheckBox(name=name, text=label)
    elif spec.kind is str:
        control = ComboBox(choices=spec.choices, name=name, label=label)
    elif spec.kind is int:
        control = SpinBox(
            min=int(low), max=_MAX_SPIN_BOX_VALUE if high == math.inf else int(high), name=name, label=label
        )
    elif spec.slider:
        control = _make_slider(name, label, low, high)
    else:
        control = _make_float_spin_box(name, label, low, high)
    return with_tooltip(control, spec.help)


def _make_slider(name: str, label: str, low: float, high: float) -> Any:
    control = _RoundingSlider(min=low, max=high, step=_SLIDER_STEP, name=name, label=label)
    # magicgui's slider has a million positions, and an arrow key would move it by just one of them.
    slider = control.native.findChild(QSlider)
    slider.setSingleStep(round((slider.maximum() - slider.minimum()) * control.step / (high - low)))
    slider.setPageStep(_SLIDER_STEPS_PER_PAGE * slider.singleStep())
    return control


def _make_float_spin_box(name: str, label: str, low: float, high: float) -> Any:
    """Return a spin box with a step and a precision that suit its range."""
    if name == "upscale":
        step = 0.5
    elif high <= 100:
        step = 0.1
    else:
        step = 10
    control = FloatSpinBox(min=low, max=high, step=step, name=name, label=label)
    control.native.setDecimals(3 if high <= 1e5 else 0)
    return control
