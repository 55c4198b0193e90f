"""Quality metrics: PSNR and SSIM against a ground truth, resolution without one, and maps of the distortion."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.options import Options
from ..base.parallel import Progress, parallel_map
from ..base.signatures import FROM_PRESET, accepts_options, options_from
from ..numerics.frc import (
    FRC_THRESHOLD,
    align_by_translation,
    fourier_ring_correlation,
    frc_cutoff_frequency,
    half_set_index,
)
from ..numerics.images import Array, luminance, resize, spatial_size
from ..numerics.inpainting import inpaint_nearest
from ..numerics.masks import finite_pixel_mask
from ..numerics.motion.beltrami import beltrami_coefficients
from ..numerics.motion.warping import pixels_per_cell
from ..stacks.frames import Frames
from ..stacks.inputs import as_planes
from ..stacks.layer_data import is_layer
from ..stacks.layout import as_image, image_presentation
from ..stacks.motion import read_motion, vector_axes
from ..stacks.presentation import Presentation
from ..stacks.regions import resolve_regions
from .pipeline import Pipeline
from .stage_table import stage_range

RESOLUTION_LIMITS = (
    "Each half has half the frames and its own geometry, so the full stack resolves somewhat more than this. "
    "Patterns that are fixed to the sensor appear in both halves and make it look better. It is an average over the "
    "image and over all directions, and cannot be finer than two pixels."
)
_SSIM_WINDOW_PIXELS = 7
_MIN_FRAMES_FOR_HALVES = 4
_NYQUIST_FREQUENCY = 0.5


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    psnr : float
        The peak signal-to-noise ratio, in dB.
    ssim : float
        The mean structural similarity index.
    error : ndarray
        The image minus the truth, with NaN where either has no data.
    """

    psnr: float
    ssim: float
    error: Array
    _presentation: Presentation = dataclasses.field(default_factory=Presentation, repr=False)


@dataclass(frozen=True, eq=False)
class Resolution:
    """The result of `resolution`.

    Attributes
    ----------
    period : float
        The period at which the Fourier ring correlation falls below `threshold`, in the unit of the pixel size.
    at_pixel_limit : bool
        Whether it stays above the threshold up to the Nyquist frequency, so that `period` is only an upper bound.
    frequency : ndarray
        The rings' frequencies, in cycles per unit.
    correlation : ndarray
        The correlation in each ring.
    threshold : float
        The correlation that defines the resolution.
    limits : str
        The limitations of the measurement, to be quoted with it.
    """

    period: float
    at_pixel_limit: bool
    frequency: Array
    correlation: Array
    threshold: float = FRC_THRESHOLD
    limits: str = RESOLUTION_LIMITS


@dataclass(frozen=True, eq=False)
class DistortionMaps:
    """The result of `distortion_maps`.

    Attributes
    ----------
    rms : (Y, X) ndarray
        The RMS length of the displacement, in pixels.
    beltrami : (Y, X) ndarray
        The mean magnitude of the Beltrami coefficient: 0 for a conformal map, and 1 or more at a fold.
    folds : (Y, X) ndarray of int
        The number of fields that fold at each pixel.
    """

    rms: Array
    beltrami: Array
    folds: Array
    _presentation: Presentation = dataclasses.field(default_factory=Presentation, repr=False)


def compare(image: Any, truth: Any, *, data_range: float | None = None, align: bool = False) -> Comparison:
    """Compute the PSNR and SSIM of an image against the ground truth, over the pixels that are finite in both.

    Parameters
    ----------
    image, truth : (Y, X), (Y, X, 3) or (C, Y, X) array_like, or Image layer
        Two images of one shape, in the same units.
    data_range : float, optional
        The peak value for both metrics. The default is the truth's maximum minus its minimum.
    align : bool, default False
        Whether to remove a global translation first. No recording reveals the scene's absolute position.

    Returns
    -------
    Comparison
        The metrics and the error image.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> truth = data.camera()[100:164, 200:264].astype(float)
    >>> round(nt.compare(truth + 2.55, truth, data_range=255).psnr)
    40
    """
    from skimage.metrics import structural_similarity

    (test, layout), (reference, truth_layout) = as_image(image, "the image"), as_image(truth, "the truth")
    has_same_shape = layout.shape(spatial_size(test)) == truth_layout.shape(spatial_size(reference))
    if not has_same_shape or min(spatial_size(test)) < _SSIM_WINDOW_PIXELS:
        raise InputError(
            f"the image and the truth must have one shape, at least 7 x 7: {test.shape}, {reference.shape}"
        )
    valid = finite_pixel_mask(test) & finite_pixel_mask(reference)
    if not valid.any():
        raise InputError("the image and the truth have no pixel with data in common")
    # If only one of them is grey RGB, it has a single channel here.
    test, reference = np.broadcast_arrays(*(np.atleast_3d(inpaint_nearest(one, valid)) for one in (test, reference)))
    if align:
        test = align_by_translation(test, reference)

    peak = data_range or float(np.ptp(reference)) or 1.0
    error = np.where(valid[..., None], test - reference, np.float32(np.nan))
    mean_squared_error = float(np.nanmean((error / peak) ** 2, dtype=float))
    # SSIM assumes values that are not negative.
    offset = min(float(reference.min()), 0)
    _, ssim_map = structural_similarity(
        (reference - offset) / peak, (test - offset) / peak, data_range=1, channel_axis=2, full=True
    )
    if error.shape[2] == 1:
        error = error[..., 0]
    elif layout.grey:
        layout = truth_layout
    return Comparison(
        psnr=-10 * float(np.log10(mean_squared_error)) if mean_squared_error else np.inf,
        ssim=float(ssim_map[valid].mean()),
        error=layout.from_channels_last(error),
        _presentation=image_presentation(image, layout) or Presentation(),
    )


@accepts_options
def resolution(
    frames: Any,
    *,
    pixel_size: float = 1.0,
    plane: int | None = None,
    dark: Any = None,
    flat: Any = None,
    preset: str = "auto",
    progress: Progress | None = None,
    frame_range: Sequence[int] | None = (),
    roi: Sequence[int] | None = (),
    motion_channel: int | None = None,
    hot_pixels: bool = True,
    drift: bool = True,
    motion_roi: Sequence[int] | None = (),
    line_offset: bool = True,
    dust: bool = True,
    obstacles: bool = True,
    equalize: bool = True,
    drop_bad: bool = True,
    selection: str = FROM_PRESET,
    keep: int | None = None,
    most_frames: int | None = FROM_PRESET,
    include: Sequence[int] | None = (),
    exclude: Sequence[int] | None = (),
    alpha: float | None = None,
    sharpness_weight: float = 200.0,
    rho: float = 0.1,
    model: str = "dense",
    geometry: str = FROM_PRESET,
    flow: str = "dis",
    passes: int = FROM_PRESET,
    survey: int = FROM_PRESET,
    rpca: str = "inexact",
    outlier_shift: float = 1.0,
    unfold: bool = FROM_PRESET,
    registration: str = FROM_PRESET,
    fusion: str = FROM_PRESET,
    selectivity: float = 1.0,
    reject_outliers: bool = True,
    upscale: float = 1.0,
    align_channels: str = "auto",
    detail_threshold: float = 1.0,
    unsharp: float = 1.7,
    deconvolution: str = FROM_PRESET,
    strength: float = 1.0,
    sharpen_fine: float = 0.0,
    sharpen_medium: float = 0.0,
    sharpen_coarse: float = 0.0,
    colour_balance: bool = False,
    beta: float = 0.25,
    kernel_size: int = 7,
    aperture: float | None = None,
    focal_length: float | None = None,
    wavelength: float | None = None,
    window: int | None = None,
    window_step: int | None = None,
    edges: str = "repeat",
) -> Resolution:
    """Measure resolution by Fourier ring correlation (FRC) between the stacks of two independent halves of the frames.

    The halves are compared before deconvolution, which scales both alike in each ring and so adds no information. All
    of `restore`'s options are accepted, so that one set serves both, but those after stacking have no effect.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, capture from `read`, or Image layer
        At least 4 raw frames, or ``prepare(...).frames``.
    pixel_size : float, default 1.0
        The size of a pixel, in the unit that the result is to have.
    plane : int, optional
        For a z-stack, the plane to measure.
    dark, flat : array_like, optional
        Calibration frames, as for `prepare`.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Resolution
        The finest resolved period, and the FRC curve.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> measured = nt.resolution(video, pixel_size=0.5)
    >>> bool(measured.period >= 1.0)
    True
    """
    # Here `pixel_size` is not the option of that name, which is in micrometres.
    options = options_from(resolve_regions(locals()) | {"pixel_size": None})
    if not 0 < pixel_size < np.inf:
        raise InputError(f"pixel_size must be a positive number, not {pixel_size!r}")
    planes = as_planes(frames, min_frames=_MIN_FRAMES_FOR_HALVES)
    if (plane is None and len(planes) > 1) or not 0 <= (plane or 0) < len(planes):
        raise InputError(f"resolution is measured on one z plane; choose a plane from 0 to {len(planes) - 1}")
    stack = planes[plane or 0]
    if not stack.is_prepared:
        (part,) = Pipeline(["prepare"], stack, options, {"dark": dark, "flat": flat}, progress).run()
        stack = part.results["prepare"].frames
    if len(stack) < _MIN_FRAMES_FOR_HALVES:
        raise InputError("two halves need at least 4 usable frames")

    first, second = (_stack_half(stack, half, options, progress) for half in (0, 1))
    frequency, correlation = fourier_ring_correlation(align_by_translation(first, second), second)
    cutoff = frc_cutoff_frequency(frequency, correlation)
    output_pixel_size = pixel_size / options.upscale
    return Resolution(
        period=output_pixel_size / (cutoff or _NYQUIST_FREQUENCY),
        at_pixel_limit=cutoff is None,
        frequency=frequency / output_pixel_size,
        correlation=correlation,
    )


def _stack_half(frames: Frames, half: int, options: Options, progress: Progress | None) -> Array:
    """Stack one half of the prepared frames on its own, to a finite grayscale image."""
    indices = np.flatnonzero(half_set_index(np.arange(len(frames)), len(frames)) == half)
    subset = frames.take(indices, keep_pool=False)
    included = tuple(sorted(set(options.include) & set(subset.numbers.tolist())))
    (part,) = Pipeline(stage_range("subsample", "fuse"), subset, replace(options, include=included), {}, progress).run()
    image = luminance(as_image(part.results["fuse"].low_rank, "a half")[0])
    return inpaint_nearest(image, finite_pixel_mask(image))


def distortion_maps(fields: Any, *, progress: Progress | None = None) -> DistortionMaps:
    """Map how far displacement fields move each pixel, and how much they distort its neighbourhood.

    Parameters
    ----------
    fields : (T, Y, X, 2) or (Y, X, 2) array_like, or Vectors layer
        Displacements (dy, dx) in pixels, such as the `fields` of a stage's result. A stage's layer gives the motion
        of that stage alone.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    DistortionMaps
        The RMS displacement, the mean Beltrami coefficient and the number of folds.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> import numpy as np
    >>> maps = nt.distortion_maps(np.full((32, 32, 2), (3.0, 4.0)))
    >>> float(maps.rms.max()), int(maps.folds.sum())
    (5.0, 0)
    """
    motion, *other_planes = read_motion(fields)
    if other_planes:
        raise InputError("distortion is mapped for one z plane at a time; pass fields[:, z]")
    stack = motion.own
    size = stack.frame_size

    def measure(index: int) -> Array:
        field = stack.coarse(index)
        # Derivatives need two cells along each axis.
        field = resize(field, (max(field.shape[0], 2), max(field.shape[1], 2)))
        # One coefficient for each of the two triangles of a cell.
        beltrami = np.abs(beltrami_coefficients(field / pixels_per_cell(spatial_size(field), size))).astype(np.float32)
        is_folded = (beltrami.max(axis=0) >= 1).astype(np.float32)
        squared_length = (resize(field, size) ** 2).sum(axis=-1)
        return np.stack([squared_length, resize(beltrami.mean(axis=0), size), resize(is_folded, size) >= 0.5])

    totals = sum(parallel_map(measure, range(len(stack)), progress, "Measuring fields"))
    squared_lengths, beltrami, folds = np.asarray(totals)
    presentation = Presentation.from_layer(fields, vector_axes(fields)) if is_layer(fields) else Presentation()
    rms = np.sqrt(squared_lengths / len(stack))
    # The maps have none of the layer's sliders.
    return DistortionMaps(rms, beltrami / len(stack), folds.astype(np.int32), replace(presentation, axes="YX"))
