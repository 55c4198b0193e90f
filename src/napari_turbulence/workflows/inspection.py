"""Why a result can be trusted: scores against a truth, resolution without one, and maps of the motion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.options import resolve, values_for
from ..base.parallel import Progress, each
from ..numerics.images import Array, fill_missing, known_pixels, luminance, resize, size_of
from ..numerics.motion.beltrami import coefficients
from ..numerics.motion.warping import pixels_per_cell
from ..numerics.rings import FRC_THRESHOLD, first_crossing, half_of, ring_correlation, shifted_onto
from ..stacks.fields import as_fields
from ..stacks.frames import as_planes
from ..stacks.layout import as_picture
from ..stages.prepare.stage import prepare
from .chain import between, run_stages

RESOLUTION_LIMITS = (
    "Each half has half the frames and a geometry of its own, so the whole is somewhat finer than this. "
    "Patterns fixed to the camera appear in both halves and flatter it. It is a mean over the picture and all "
    "directions, and cannot be finer than two pixels."
)


@dataclass(frozen=True, eq=False)
class Comparison:
    #: In dB.
    psnr: float
    ssim: float
    #: The picture minus the truth.
    error: Array


@dataclass(frozen=True, eq=False)
class Resolution:
    #: The finest period that both halves agree on, in the units of `pixel_size`.
    period: float
    #: Whether they agree right up to the pixel grid's limit, so that `period` is only a bound.
    at_pixel_limit: bool
    #: The curve: cycles per unit, and the correlation there.
    frequency: Array
    correlation: Array
    threshold: float = FRC_THRESHOLD
    limits: str = RESOLUTION_LIMITS


@dataclass(frozen=True, eq=False)
class DistortionMaps:
    #: (Y, X): the RMS length of the displacement, in pixels.
    rms: Array
    #: (Y, X): the mean magnitude of the Beltrami coefficient: 0 keeps shapes, 1 or more is a fold.
    beltrami: Array
    #: (Y, X): how many of the fields fold there.
    folds: Array


def compare(image: Any, truth: Any, *, data_range: float | None = None, align: bool = False) -> Comparison:
    """Score a picture against the truth, where both have data. `data_range` defaults to the truth's.

    `align` first removes one shift of the whole picture, which no recording can reveal.
    """
    from skimage.metrics import structural_similarity

    (ours, layout), (theirs, other) = as_picture(image, "the picture"), as_picture(truth, "the truth")
    if layout.shape(size_of(ours)) != other.shape(size_of(theirs)) or min(size_of(ours)) < 7:
        raise InputError(f"the picture and the truth must have one shape, at least 7 x 7: {ours.shape}, {theirs.shape}")
    known = known_pixels(ours) & known_pixels(theirs)
    if not known.any():
        raise InputError("the picture and the truth have no pixel with data in common")
    ours, theirs = np.broadcast_arrays(*(np.atleast_3d(fill_missing(picture, known)) for picture in (ours, theirs)))
    if align:
        ours = shifted_onto(ours, theirs)
    span = data_range or float(np.ptp(theirs)) or 1.0
    error = np.where(known[..., None], ours - theirs, np.float32(np.nan))
    mean_square = float(np.nanmean((error / span) ** 2, dtype=float))
    low = min(float(theirs.min()), 0)
    _, similarity = structural_similarity(
        (theirs - low) / span, (ours - low) / span, data_range=1, channel_axis=2, full=True
    )
    shown = layout if error.shape[2] == 1 or not layout.grey else other
    return Comparison(
        -10 * float(np.log10(mean_square)) if mean_square else np.inf,
        float(similarity[known].mean()),
        shown.present(error[..., 0] if error.shape[2] == 1 else error),
    )


def resolution(
    frames: Any,
    *,
    pixel_size: float = 1.0,
    plane: int | None = None,
    dark: Any = None,
    flat: Any = None,
    preset: str = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Resolution:
    """Fourier ring correlation between restorations of two independent halves of the frames.

    The halves are compared before deblurring, which scales each ring alike and so adds no information.
    Of a z-stack, one `plane` is measured.
    """
    if not 0 < pixel_size < np.inf:
        raise InputError(f"pixel_size must be a positive number, not {pixel_size!r}")
    chosen = resolve(preset, options)
    planes = as_planes(frames, least=4)
    if (plane is None and len(planes) > 1) or not 0 <= (plane or 0) < len(planes):
        raise InputError(f"resolution is measured on one z plane; choose a plane from 0 to {len(planes) - 1}")
    stack = planes[plane or 0]
    if not stack.prepared:
        stack = prepare(stack, dark=dark, flat=flat, progress=progress, **values_for(chosen, "prepare")).frames
    if len(stack) < 4:
        raise InputError("two halves need at least 4 usable frames")
    halves = []
    for half in (0, 1):
        own = stack.take(np.flatnonzero(half_of(np.arange(len(stack)), len(stack)) == half), as_whole=True)
        included = tuple(sorted(set(chosen.include) & set(own.numbers.tolist())))
        fused = run_stages(
            between("subsample", "fuse"), own, resolve(preset, options | {"include": included}), {}, progress
        )["fuse"]
        picture = luminance(as_picture(fused.low_rank, "a half")[0])
        halves.append(fill_missing(picture, known_pixels(picture)))
    frequency, correlation = ring_correlation(shifted_onto(*halves), halves[1])
    pixel_size /= chosen.upscale
    crossing = first_crossing(frequency, correlation)
    return Resolution(pixel_size / (crossing or 0.5), crossing is None, frequency / pixel_size, correlation)


def distortion_maps(fields: Any, *, progress: Progress | None = None) -> DistortionMaps:
    """How far and how badly the fields of a stage move each pixel."""
    motion = as_fields(fields)
    size = motion.frame_size

    def measure(index: int) -> Array:
        field = motion.coarse(index)
        field = resize(field, (max(field.shape[0], 2), max(field.shape[1], 2)))
        mu = np.abs(coefficients(field / pixels_per_cell(size_of(field), size))).astype(np.float32)
        squared = (resize(field, size) ** 2).sum(axis=-1)
        return np.stack(
            [squared, resize(mu.mean(axis=0), size), resize((mu.max(axis=0) >= 1) * np.float32(1), size) >= 0.5]
        )

    squares, mu, folds = np.asarray(sum(each(measure, range(len(motion)), progress, "Measuring fields")))
    return DistortionMaps(np.sqrt(squares / len(motion)), mu / len(motion), folds.astype(np.int32))
