"""Every option, once: its default, range and help. Flags, widgets and recipes are all made from this."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from .errors import InputError


@dataclass(frozen=True)
class Spec:
    stages: tuple[str, ...]
    help: str
    #: bool, int, float, str (one of `choices`) or tuple (of whole numbers).
    kind: type
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] = (0, math.inf)
    #: For a tuple: what its numbers mean, if it has a fixed length.
    parts: tuple[str, ...] = ()
    #: Shown unfolded in the widgets.
    common: bool = False
    #: None is allowed, and means that the data decides.
    optional: bool = False
    slider: bool = False


_BY_SCALE: dict[str, Any] = {"limits": (-1, 3), "common": True, "slider": True}


def _option(default: Any, stages: str, help: str, kind: type | None = None, **spec: Any) -> Any:
    described = Spec(tuple(stages.split()), help, kind or type(default), optional=default is None, **spec)
    return field(default=default, metadata={"spec": described})


@dataclass(frozen=True)
class Options:
    """The options of all stages. The defaults are the ``auto`` preset."""

    frame_range: tuple[int, ...] = _option(
        (), "prepare", "Use only the frames from START up to, but not including, STOP.", parts=("START", "STOP")
    )
    roi: tuple[int, ...] = _option(
        (), "prepare", "Use only this rectangle of each frame, in pixels.", parts=("TOP", "LEFT", "BOTTOM", "RIGHT")
    )
    motion_channel: int | None = _option(
        None, "prepare", "Measure motion on this channel, counted from 0, instead of on the mean of all.", int
    )
    hot_pixels: bool = _option(True, "prepare", "Replace single pixels that are stuck bright or dark.", common=True)
    drift: bool = _option(True, "prepare", "Remove whole-frame drift and shake.", common=True)
    motion_roi: tuple[int, ...] = _option(
        (),
        "prepare",
        "Measure the drift in this rectangle alone, and move the whole frame by it.",
        parts=("TOP", "LEFT", "BOTTOM", "RIGHT"),
    )
    line_offset: bool = _option(True, "prepare", "With the drift, remove an offset between odd and even scan lines.")
    dust: bool = _option(True, "prepare", "Even out dust and fringes that stay on the sensor while the scene moves.")
    obstacles: bool = _option(True, "prepare", "Ignore text, wires and field stops that stay while the scene moves.")
    equalize: bool = _option(True, "prepare", "Even out changes of brightness between frames.", common=True)
    drop_bad: bool = _option(
        True, "prepare", "Drop frames that are corrupt or cut off, or that the target has left.", common=True
    )

    selection: str = _option(
        "adaptive",
        "subsample",
        "adaptive keeps the sharpest frames, more of them when they are noisy; energy is the paper's Algorithm 1.",
        choices=("adaptive", "energy"),
        common=True,
    )
    keep: int | None = _option(
        None, "subsample", "Keep exactly this many frames instead of choosing.", int, limits=(2, math.inf), common=True
    )
    most_frames: int | None = _option(None, "subsample", "Choose no more frames than this.", int, limits=(2, math.inf))
    include: tuple[int, ...] = _option((), "subsample", "Frame numbers to keep whatever their rank.")
    exclude: tuple[int, ...] = _option((), "subsample", "Frame numbers to leave out whatever their rank.")
    alpha: float = _option(340.0, "subsample", "energy: the reward for keeping many frames.", limits=(0, 1e5))
    sharpness_weight: float = _option(
        200.0, "subsample", "energy: the weight of sharpness against distortion (lambda).", limits=(0, 1e5)
    )
    rho: float = _option(0.1, "subsample", "energy: how fast the reward for more frames levels off.", limits=(1e-3, 10))

    model: str = _option(
        "dense",
        "internal absorbing register",
        "The motion to remove: shift of the whole frame, rigid with a turn, lines of a raster scan, or dense warps. "
        "The first three leave a living sample's own motion alone.",
        choices=("dense", "shift", "rigid", "lines"),
        common=True,
    )
    geometry: str = _option(
        "consensus",
        "internal absorbing",
        "consensus measures each frame against one template with the recording's mean geometry; "
        "pairs is the paper's flow between all pairs, with RPCA.",
        choices=("consensus", "pairs"),
        common=True,
    )
    flow: str = _option(
        "dis",
        "internal absorbing register",
        "Optical flow: dis is quick; ldof, the paper's, also follows small features that move far.",
        choices=("dis", "ldof"),
    )
    passes: int = _option(
        5, "internal", "consensus: the most passes; it stops once the template is still.", limits=(1, 20)
    )
    survey: int = _option(
        100, "internal", "consensus: the most frames that the geometry is taken from.", limits=(2, 4096)
    )
    rpca: str = _option(
        "inexact", "internal absorbing fuse", "The augmented Lagrange solver for RPCA.", choices=("inexact", "exact")
    )
    outlier_shift: float = _option(
        1.0,
        "internal absorbing",
        "pairs: when half of RPCA's sparse part exceeds this many pixels, the plain centroid is used.",
        limits=(0, 100),
    )
    unfold: bool = _option(False, "internal absorbing register", "Repair folds with the Linear Beltrami Solver.")

    registration: str = _option(
        "adaptive",
        "register",
        "adaptive refines the motion as finely as the noise allows; flow is the paper's plain optical flow.",
        choices=("adaptive", "flow", "none"),
        common=True,
    )

    fusion: str = _option(
        "lucky",
        "fuse",
        "lucky takes each region from the frames that are sharpest there; rpca is the paper's low-rank picture "
        "and detail layer; mean is the plain mean.",
        choices=("lucky", "rpca", "mean"),
        common=True,
    )
    selectivity: float = _option(1.0, "fuse", "lucky: how strongly sharper regions are preferred.", limits=(0, 4))
    reject_outliers: bool = _option(True, "fuse", "lucky: leave out passing objects, spikes and failed registration.")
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
        "Shift the channels onto each other: auto does so for RGB, which the air disperses, but not for others.",
        choices=("auto", "always", "never"),
    )
    detail_threshold: float = _option(
        1.0, "fuse", "rpca: the least detail in the sparse part, on a scale of 0 to 255.", limits=(0, 255)
    )
    unsharp: float = _option(1.7, "fuse", "rpca: the amount of unsharp masking in the detail layer.", limits=(0, 10))

    deconvolution: str = _option(
        "measured",
        "deblur",
        "measured takes blur and noise from the data and does not ring; wiener is its quick, linear form; "
        "shan is the paper's blind deconvolution.",
        choices=("measured", "wiener", "shan", "none"),
        common=True,
    )
    strength: float = _option(
        1.0,
        "deblur",
        "0 leaves the picture as fused, 1 is as measured, more is crisper.",
        limits=(0, 2),
        common=True,
        slider=True,
    )
    sharpen_fine: float = _option(
        0.0, "deblur", "Adds detail of about 1 pixel, on top of the measured deblur; below 0 it smooths.", **_BY_SCALE
    )
    sharpen_medium: float = _option(0.0, "deblur", "The same for detail of about 2.5 pixels.", **_BY_SCALE)
    sharpen_coarse: float = _option(0.0, "deblur", "The same for detail of about 6 pixels.", **_BY_SCALE)
    colour_balance: bool = _option(
        False, "deblur", "Scale red, green and blue so that the target is grey on average.", common=True
    )
    beta: float = _option(0.25, "deblur", "The weight of the detail layer.", limits=(0, 1))
    kernel_size: int = _option(7, "deblur", "shan: the side of the kernel; an even one is rounded up.", limits=(3, 31))
    aperture: float | None = _option(
        None, "deblur", "The telescope's aperture in millimetres, if it is known.", float, limits=(0.1, 1e5)
    )
    focal_length: float | None = _option(
        None, "deblur", "Its focal length in millimetres, with any Barlow lens.", float, limits=(0.1, 1e7)
    )
    wavelength: float | None = _option(
        None, "deblur", "In nanometres; green light if only the other optics are known.", float, limits=(10, 1e6)
    )
    pixel_size: float | None = _option(
        None, "deblur", "The camera's pixel size in micrometres, with any binning.", float, limits=(0.01, 1e4)
    )

    window: int | None = _option(
        None, "series", "Restore each stretch of this many frames, into a series over time.", int, limits=(2, math.inf)
    )
    window_step: int | None = _option(
        None,
        "series",
        "Frames from one stretch to the next; without it they do not overlap.",
        int,
        limits=(1, math.inf),
    )
    edges: str = _option(
        "repeat",
        "series",
        "What becomes of places that a frame did not see: they repeat a video's nearest pixel or a series' nearest "
        "stretch, or are nan; crop cuts a video or a picture to what all frames saw.",
        choices=("repeat", "nan", "crop"),
    )


SPECS: dict[str, Spec] = {option.name: option.metadata["spec"] for option in fields(Options)}
#: With the one option that only a steady video has.
VIDEO_SPECS = SPECS | {
    "whole_pixels": Spec((), "Move by whole pixels and planes, which keeps every value and the data type.", bool)
}
#: Applied to the deblurred picture, and so changed at once.
FINISHING = ("strength", "sharpen_fine", "sharpen_medium", "sharpen_coarse", "colour_balance")
STAGES = ("prepare", "subsample", "internal", "absorbing", "register", "fuse", "deblur", "series")

PRESETS = {
    "auto": Options(),
    "paper": Options(
        selection="energy", geometry="pairs", unfold=True, registration="flow", fusion="rpca", deconvolution="shan"
    ),
    "fast": Options(most_frames=24, passes=3, survey=40, registration="none", deconvolution="wiener"),
}


def names_for(*stages: str) -> list[str]:
    return [name for name, spec in SPECS.items() if set(spec.stages) & set(stages)]


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    known = list(known)
    close = difflib.get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def resolve(preset: str, overrides: Mapping[str, Any], *stages: str, allowed: Collection[str] = ()) -> Options:
    """The preset's options with `overrides`, which must be `allowed`, or else belong to `stages` if any are named."""
    if not isinstance(preset, str) or preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    allowed = allowed or names_for(*(stages or STAGES))
    for name in overrides:
        if name not in allowed:
            raise unknown("option", name, allowed)
    return replace(PRESETS[preset], **{name: checked(name, value, SPECS[name]) for name, value in overrides.items()})


def values_for(options: Options, *stages: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names_for(*stages)}


def changes(preset: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `options` that differ from the preset's."""
    resolved = resolve(preset, options)
    return {name: value for name in SPECS if (value := getattr(resolved, name)) != getattr(PRESETS[preset], name)}


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def checked(name: str, value: Any, spec: Spec) -> Any:
    """`value` as the plain type that `spec` asks for."""
    if value is None and (spec.optional or spec.kind is tuple):
        return None if spec.optional else ()
    if spec.kind is str:
        if not isinstance(value, str) or value not in spec.choices:
            raise unknown(name, value, spec.choices)
        return value
    if spec.kind is bool:
        if value not in (True, False):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return bool(value)
    if spec.kind is tuple:
        numbers = tuple(value) if isinstance(value, Iterable) else (None,)
        fits = not numbers or not spec.parts or len(numbers) == len(spec.parts)
        if not fits or not all(_is_whole(number) and number >= 0 for number in numbers):
            raise InputError(
                f"{name} must be {' '.join(spec.parts) or 'a list'} in whole numbers from 0, not {value!r}"
            )
        return tuple(map(int, numbers))
    low, high = spec.limits
    is_number = _is_whole(value) or (spec.kind is float and isinstance(value, Real) and not isinstance(value, bool))
    if not is_number or not low <= value <= high:
        span = f"from {low:g}" + (f" to {high:g}" if high < math.inf else "")
        raise InputError(f"{name} must be a {'whole ' * (spec.kind is int)}number {span}, not {value!r}")
    return spec.kind(value)
