"""The single table of options: each one's default, range and help.

Command-line flags, widgets, recipes and the docstrings of the public functions are all generated from it.
"""

import difflib
import math
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Protocol, TypeVar

from .errors import InputError


@dataclass(frozen=True)
class OptionSpec:
    """What values an option takes, and how it is presented."""

    #: The stages whose results depend on it.
    stages: tuple[str, ...]
    help: str
    #: bool, int, float, str (one of `choices`) or tuple (of non-negative integers).
    kind: type
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] = (0, math.inf)
    #: For a tuple of fixed length: the names of its elements.
    parts: tuple[str, ...] = ()
    #: Whether the widgets show it outside their advanced section.
    common: bool = False
    #: Whether None is allowed, which leaves the value to be derived from the data.
    optional: bool = False
    slider: bool = False


_SHARPENING_SLIDER: dict[str, Any] = {"limits": (-1, 3), "common": True, "slider": True}
_RECTANGLE = ("TOP", "LEFT", "BOTTOM", "RIGHT")


def _option(default: Any, stages: str, help: str, kind: type | None = None, **details: Any) -> Any:
    spec = OptionSpec(tuple(stages.split()), help, kind or type(default), optional=default is None, **details)
    return field(default=default, metadata={"spec": spec})


@dataclass(frozen=True)
class Options:
    """The options of all stages. The defaults are the ``auto`` preset.

    The choices of `model`, `fusion` and `deconvolution` come from their tables of methods; see `declare_methods`.
    """

    frame_range: tuple[int, ...] = _option(
        (), "prepare", "Use only the frames from START up to, but not including, STOP.", parts=("START", "STOP")
    )
    roi: tuple[int, ...] = _option(
        (), "prepare", "Region of interest: crop each frame to this rectangle, in pixels.", parts=_RECTANGLE
    )
    motion_channel: int | None = _option(
        None, "prepare", "Estimate motion on this channel, counted from 0, instead of on the mean of all.", int
    )
    hot_pixels: bool = _option(True, "prepare", "Replace hot and dead pixels.", common=True)
    drift: bool = _option(True, "prepare", "Global alignment: remove whole-frame drift and jitter.", common=True)
    motion_roi: tuple[int, ...] = _option(
        (), "prepare", "Estimate the drift in this rectangle only, and apply it to the whole frame.", parts=_RECTANGLE
    )
    line_offset: bool = _option(
        True, "prepare", "With drift correction, remove the offset between odd and even lines of a bidirectional scan."
    )
    dust: bool = _option(
        True, "prepare", "Flat-field dust shadows and fringes that stay fixed on the sensor while the scene moves."
    )
    obstacles: bool = _option(
        True, "prepare", "Mask text, wires and field stops that stay fixed on the sensor while the scene moves."
    )
    equalize: bool = _option(
        True, "prepare", "Normalize each frame's gain and offset, to remove changes of brightness.", common=True
    )
    drop_bad: bool = _option(
        True, "prepare", "Drop frames that are corrupt or truncated, or that the target has left.", common=True
    )

    selection: str = _option(
        "adaptive",
        "subsample",
        "Frame selection: adaptive keeps the sharpest frames, more of them when they are noisy; "
        "energy is the paper's Algorithm 1.",
        choices=("adaptive", "energy"),
        common=True,
    )
    keep: int | None = _option(
        None,
        "subsample",
        "Stack exactly this many frames, instead of choosing the number from the data.",
        int,
        limits=(2, math.inf),
        common=True,
    )
    most_frames: int | None = _option(None, "subsample", "Select at most this many frames.", int, limits=(2, math.inf))
    include: tuple[int, ...] = _option((), "subsample", "Frame numbers to keep, whatever their quality.")
    exclude: tuple[int, ...] = _option((), "subsample", "Frame numbers to leave out, whatever their quality.")
    alpha: float | None = _option(
        None,
        "subsample",
        "energy: the reward for keeping many frames. By default it grows with the distortion, from the paper's 340.",
        float,
        limits=(0, 1e5),
    )
    sharpness_weight: float = _option(
        200.0, "subsample", "energy: the weight of sharpness against distortion (lambda).", limits=(0, 1e5)
    )
    rho: float = _option(0.1, "subsample", "energy: how fast the reward for more frames saturates.", limits=(1e-3, 10))

    model: str = _option("dense", "internal absorbing register", "Motion model:", common=True)
    geometry: str = _option(
        "consensus",
        "internal absorbing",
        "How the undistorted geometry is found: consensus registers each frame to one template with the recording's "
        "mean geometry; pairs is the paper's optical flow between all pairs of frames, with robust PCA.",
        choices=("consensus", "pairs"),
        common=True,
    )
    flow: str = _option(
        "dis",
        "internal absorbing register",
        "Optical flow: dis (dense inverse search) is fast; ldof (large displacement optical flow, as in the paper) "
        "also follows small features that move far.",
        choices=("dis", "ldof"),
    )
    passes: int = _option(
        5, "internal", "consensus: the maximum number of template iterations; it stops on convergence.", limits=(1, 20)
    )
    survey: int = _option(
        100, "internal", "consensus: the maximum number of frames that define the mean geometry.", limits=(2, 4096)
    )
    rpca: str = _option(
        "inexact",
        "internal absorbing fuse",
        "The augmented Lagrange multiplier solver for robust PCA.",
        choices=("inexact", "exact"),
    )
    outlier_shift: float = _option(
        1.0,
        "internal absorbing",
        "pairs: when half of robust PCA's sparse component exceeds this many pixels, the plain mean flow is used.",
        limits=(0, 100),
    )
    unfold: bool = _option(
        False, "internal absorbing register", "Remove folds from displacement fields with the Linear Beltrami Solver."
    )

    registration: str = _option(
        "adaptive",
        "register",
        "Sub-pixel registration: adaptive refines the displacement fields as finely as the noise allows; "
        "flow is the paper's unregularized optical flow.",
        choices=("adaptive", "flow", "none"),
        common=True,
    )

    fusion: str = _option("lucky", "fuse", "Stacking method:", common=True)
    selectivity: float = _option(
        1.0, "fuse", "lucky: how strongly each region is weighted by its local sharpness.", limits=(0, 4)
    )
    reject_outliers: bool = _option(
        True, "fuse", "lucky: reject outliers such as moving objects, cosmic rays and misregistered regions."
    )
    upscale: float = _option(
        1.0,
        "fuse",
        "Drizzle the raw pixels onto a grid this many times finer, such as 1.5 or 2, if they undersample the optics.",
        limits=(1, 4),
        common=True,
    )
    align_channels: str = _option(
        "auto",
        "fuse",
        "Align the channels to each other: auto does so for RGB, to correct atmospheric dispersion, "
        "but not for other channels.",
        choices=("auto", "always", "never"),
    )
    detail_threshold: float = _option(
        1.0, "fuse", "rpca: the threshold for detail in the sparse component, on a scale of 0 to 255.", limits=(0, 255)
    )
    unsharp: float = _option(1.7, "fuse", "rpca: the amount of unsharp masking in the detail layer.", limits=(0, 10))

    deconvolution: str = _option("measured", "deblur", "Deconvolution method:", common=True)
    strength: float = _option(
        1.0,
        "deblur",
        "Deconvolution strength: 0 leaves the stack as it is, 1 removes the measured blur, and more sharpens further.",
        limits=(0, 2),
        common=True,
        slider=True,
    )
    sharpen_fine: float = _option(
        0.0,
        "deblur",
        "Wavelet-style sharpening of detail of about 1 pixel, after deconvolution; below 0 it smooths.",
        **_SHARPENING_SLIDER,
    )
    sharpen_medium: float = _option(
        0.0, "deblur", "Wavelet-style sharpening of detail of about 2.5 pixels.", **_SHARPENING_SLIDER
    )
    sharpen_coarse: float = _option(
        0.0, "deblur", "Wavelet-style sharpening of detail of about 6 pixels.", **_SHARPENING_SLIDER
    )
    colour_balance: bool = _option(
        False, "deblur", "White balance: scale red, green and blue so that the target is grey on average.", common=True
    )
    beta: float = _option(0.25, "deblur", "The weight of the detail layer.", limits=(0, 1))
    kernel_size: int = _option(
        7, "deblur", "shan: the side of the blur kernel in pixels; an even one is rounded up.", limits=(3, 31)
    )
    aperture: float | None = _option(
        None, "deblur", "The telescope's aperture in millimetres, if it is known.", float, limits=(0.1, 1e5)
    )
    focal_length: float | None = _option(
        None, "deblur", "The focal length in millimetres, including any Barlow lens.", float, limits=(0.1, 1e7)
    )
    wavelength: float | None = _option(
        None, "deblur", "The wavelength in nanometres; 550 if only the other optics are given.", float, limits=(10, 1e6)
    )
    pixel_size: float | None = _option(
        None, "deblur", "The camera's pixel size in micrometres, including any binning.", float, limits=(0.01, 1e4)
    )

    window: int | None = _option(
        None,
        "series",
        "Restore each time window of this many frames separately, to give a time series.",
        int,
        limits=(2, math.inf),
    )
    window_step: int | None = _option(
        None,
        "series",
        "Frames from the start of one time window to the next; by default the windows do not overlap.",
        int,
        limits=(1, math.inf),
    )
    edges: str = _option(
        "repeat",
        "series",
        "How to fill pixels outside a frame's field of view: repeat uses the nearest pixel of a video or the nearest "
        "time window of a series; nan leaves them NaN; crop keeps only the area common to all frames.",
        choices=("repeat", "nan", "crop"),
    )


SPECS: dict[str, OptionSpec] = {option.name: option.metadata["spec"] for option in fields(Options)}
#: `SPECS` and the one option that only a stabilized video has.
VIDEO_SPECS: Mapping[str, OptionSpec] = ChainMap(
    {
        "whole_pixels": OptionSpec(
            (), "Shift by whole pixels and planes, without interpolation, which keeps values and the data type.", bool
        )
    },
    SPECS,
)
#: Options that are applied to the deconvolved image, and so can change without running a stage again.
FINISHING_OPTIONS = ("strength", "sharpen_fine", "sharpen_medium", "sharpen_coarse", "colour_balance")
#: The groups of options: one for each stage, and "series" for how the results are assembled.
OPTION_GROUPS = ("prepare", "subsample", "internal", "absorbing", "register", "fuse", "deblur", "series")

PRESETS = {
    "auto": Options(),
    "paper": Options(
        selection="energy", geometry="pairs", unfold=True, registration="flow", fusion="rpca", deconvolution="shan"
    ),
    "fast": Options(most_frames=24, passes=3, survey=40, registration="none", deconvolution="wiener"),
}


class Method(Protocol):
    """A row in a table of interchangeable methods."""

    @property
    def description(self) -> str:
        """Completes a sentence of the option's help that begins with the method's name."""


AnyMethod = TypeVar("AnyMethod", bound=Method)


def declare_methods(option: str, methods: Mapping[str, AnyMethod]) -> Mapping[str, AnyMethod]:
    """Make the names in a table of methods the choices of `option`, and describe them in its help.

    The package imports every such table, so the choices are complete before any user code runs.
    """
    spec = SPECS[option]
    descriptions = "; ".join(f"{name} {method.description}" for name, method in methods.items())
    SPECS[option] = replace(spec, choices=tuple(methods), help=f"{spec.help} {descriptions}.")
    return methods


def option_names(*stages: str) -> list[str]:
    """The names of the options that belong to any of `stages`."""
    return [name for name, spec in SPECS.items() if set(spec.stages) & set(stages)]


def option_values(options: Options, *stages: str) -> dict[str, Any]:
    """The options that belong to any of `stages`, as keyword arguments."""
    return {name: getattr(options, name) for name in option_names(*stages)}


def unknown_name_error(what: str, name: object, known: Iterable[str]) -> InputError:
    """An error for an unknown `name`, which suggests the closest of the `known` ones."""
    known = list(known)
    close = difflib.get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def resolve_options(preset: str, overrides: Mapping[str, Any]) -> Options:
    """The options of `preset`, with `overrides` validated and applied."""
    if not isinstance(preset, str) or preset not in PRESETS:
        raise unknown_name_error("preset", preset, PRESETS)
    for name in overrides:
        if name not in SPECS:
            raise unknown_name_error("option", name, SPECS)
    values = {name: validate_option(name, value, SPECS[name]) for name, value in overrides.items()}
    return replace(PRESETS[preset], **values)


def changes_from_preset(preset: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `options` that differ from the preset's."""
    resolved, defaults = resolve_options(preset, options), PRESETS[preset]
    return {name: getattr(resolved, name) for name in SPECS if getattr(resolved, name) != getattr(defaults, name)}


def validate_option(name: str, value: Any, spec: OptionSpec) -> Any:
    """Return `value` as the plain Python type that `spec` asks for, or raise `InputError`."""
    if value is None and spec.optional:
        return None
    if spec.kind is str:
        if not isinstance(value, str) or value not in spec.choices:
            raise unknown_name_error(name, value, spec.choices)
        return value
    if spec.kind is bool:
        if value not in (True, False):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return bool(value)
    if spec.kind is tuple:
        return () if value is None else _validate_integers(name, value, spec)
    return _validate_number(name, value, spec)


def _is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _validate_integers(name: str, value: Any, spec: OptionSpec) -> tuple[int, ...]:
    numbers = tuple(value) if isinstance(value, Iterable) else (None,)
    has_right_length = not numbers or not spec.parts or len(numbers) == len(spec.parts)
    if not has_right_length or not all(_is_integer(number) and number >= 0 for number in numbers):
        raise InputError(f"{name} must be {' '.join(spec.parts) or 'a list'} in whole numbers from 0, not {value!r}")
    return tuple(map(int, numbers))


def _validate_number(name: str, value: Any, spec: OptionSpec) -> float:
    low, high = spec.limits
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    has_right_type = is_real if spec.kind is float else _is_integer(value)
    if not has_right_type or not low <= value <= high:
        noun = "whole number" if spec.kind is int else "number"
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"from {low:g}"
        raise InputError(f"{name} must be a {noun} {bounds}, not {value!r}")
    return spec.kind(value)
