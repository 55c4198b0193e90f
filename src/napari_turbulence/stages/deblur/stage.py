"""Deblur: measure what blur is left, and remove it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import cv2
import numpy as np

from ...base.errors import InputError
from ...base.options import Options, changes, resolve, values_for
from ...base.parallel import Progress
from ...numerics.blur import shan
from ...numerics.blur.deconvolution import deconvolve
from ...numerics.blur.ringing import share_without_ringing, without_bright_lines
from ...numerics.blur.transfer import Transfer, estimate_transfer, grey_of, tilings_of
from ...numerics.finishing import balanced, sharpened
from ...numerics.images import (
    Array,
    Size,
    blur,
    busiest_window,
    fill_missing,
    known_pixels,
    levels,
    luminance,
    noise_level,
    per_channel,
    resize,
    shrink,
    size_of,
    smoothed_over,
)
from ...numerics.photometry import Apertures
from ...numerics.spectra import transfer_of
from ...stacks.capture import SHORTEST_SIDE
from ...stacks.layout import Layout, as_picture
from ...stacks.optics import cutoff_of
from ..fuse.evidence import Evidence

_CROP = 256
# A smaller share of the sharpening is worth a note.
_NEARLY_ALL = 0.95
Report = Callable[[int, int], object]


@dataclass(frozen=True, eq=False)
class Deblurred:
    image: Array
    #: The point-spread function: non-negative, summing to 1.
    kernel: Array
    _blurred: Array = field(repr=False)
    _change: Array = field(repr=False)
    #: What was measured: ``width``, the diameter in pixels that holds half of the kernel's light; and where the
    #: speckles tell them well, ``d_over_r0``, ``cutoff`` in cycles per pixel, and ``trust``. ``removed`` is
    #: the share of the sharpening that was applied, where all of it would have drawn lines beside edges.
    blur: Mapping[str, float] = field(default_factory=dict)
    _layout: Layout = field(default_factory=Layout, repr=False)
    _options: Options = field(default_factory=Options, repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        notes, seen = [], self.blur
        if "d_over_r0" in seen:
            limit = f" and a diffraction cut-off at {seen['cutoff']:.2f} cycles per pixel" if "cutoff" in seen else ""
            notes.append(f"The speckles show seeing of D/r0 = {seen['d_over_r0']:.1f}{limit}.")
        if "removed" in seen:
            notes.append(
                f"Sharpened by {seen['removed']:.0%} of the measured blur: more would draw lines beside edges."
            )
        return tuple(notes)

    def with_strength(self, strength: float) -> "Deblurred":
        """The same at another strength, at once."""
        return self._finished_with({"strength": strength})

    def _finished_with(self, finishing: Mapping[str, Any]) -> "Deblurred":
        return self._finished(resolve("auto", {**asdict(self._options), **finishing}))

    def _finished(self, options: Options) -> "Deblurred":
        image = self._blurred + np.float32(options.strength) * self._change
        amounts = options.sharpen_fine, options.sharpen_medium, options.sharpen_coarse
        if any(amounts) or options.colour_balance:
            picture = sharpened(np.ascontiguousarray(self._layout.to_work(image)), amounts)
            is_colour = self._layout.axes == "YXS" and not self._layout.grey
            image = self._layout.present(balanced(picture) if options.colour_balance and is_colour else picture)
        return replace(self, image=image, _options=options)


def deblur(
    image: Any,
    detail: Any = None,
    psf: Any = None,
    *,
    evidence: Evidence | None = None,
    preset: str = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Deblurred:
    """Deconvolve a (Y, X), (Y, X, 3) or (C, Y, X) picture and add `detail`. The total flux is kept.

    The blur is estimated unless a `psf` is given, with its centre at ``shape // 2``. `evidence`, from `fuse`,
    makes the estimates of blur and noise much better. Options: deconvolution, strength, sharpen_fine,
    sharpen_medium, sharpen_coarse, colour_balance, beta, kernel_size, and the optics,
    which are never required: aperture, focal_length, wavelength, pixel_size.
    """
    chosen = resolve(preset, options, "deblur")
    picture, layout = as_picture(image, "the picture to deblur")
    if min(size_of(picture)) < SHORTEST_SIDE:
        raise InputError(f"the picture to deblur must be at least {SHORTEST_SIDE} pixels a side")
    if evidence and evidence._noise.shape[:2] != picture.shape[:2]:
        raise InputError("the evidence belongs to a picture of another size")
    kernel = None if psf is None else checked_psf(psf, size_of(picture))
    blurred = layout.present(picture)
    texture = np.float32(0) if detail is None else _checked_detail(detail, blurred.shape)

    def report(done: int, total: int) -> None:
        if progress:
            progress("Deblurring", done, total)

    report(0, 0)
    known = known_pixels(picture)
    if evidence and evidence._seen is not None:
        known &= evidence._seen
    filled = picture if known.all() else fill_missing(picture, known)
    is_empty = not np.ptp(filled, axis=(0, 1)).any() or (evidence and not evidence._shows_scene)
    # The smear of things that move is no blur, and where it is all there is, nothing tells the blur.
    is_unknown = kernel is None and evidence and not evidence._is_fused.any()
    seeing: Mapping[str, float]
    if chosen.deconvolution == "none" or is_empty or is_unknown:
        change, kernel, seeing = np.zeros_like(picture), np.pad(np.ones((1, 1), np.float32), 1), {}
    else:
        change, kernel, seeing = _sharpening(filled, layout.axes == "CYX", kernel, evidence, chosen, report)
    change = layout.present(change * per_channel(known, change)) + np.float32(chosen.beta) * texture
    return Deblurred(blurred, kernel, blurred, change, _figures(kernel, seeing), layout)._finished(chosen)


def _half_light_width(kernel: Array) -> float:
    offsets = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    order = np.argsort(np.hypot(*offsets), axis=None, kind="stable")
    area = np.interp(0.5, np.cumsum([0, *kernel.ravel()[order]]), np.arange(kernel.size + 1))
    return float(2 * np.sqrt(area / np.pi))


def _figures(kernel: Array, seeing: Mapping[str, float]) -> dict[str, float]:
    figures = {"width": _half_light_width(kernel), **seeing}
    return {name: round(float(value), 3) for name, value in figures.items()}


def checked_psf(psf: Any, size: Size) -> Array:
    kernel = luminance(as_picture(psf, "the PSF")[0])
    if kernel.shape[0] > size[0] or kernel.shape[1] > size[1]:
        raise InputError(f"the PSF, shaped {kernel.shape}, is larger than the picture")
    if not np.isfinite(kernel).all() or kernel.sum() <= 0:
        raise InputError("the PSF must be finite and have a positive sum")
    kernel = np.maximum(kernel, 0)
    return kernel / kernel.sum()


def _checked_detail(detail: Any, shape: tuple[int, ...]) -> Array:
    texture, layout = as_picture(detail, "the detail layer")
    texture = np.nan_to_num(layout.present(texture))
    if texture.shape != shape:
        raise InputError(f"the detail layer is shaped {texture.shape}, but the picture is {shape}")
    return texture


def _sharpening(
    picture: Array, separate: bool, kernel: Array | None, evidence: Evidence | None, options: Options, report: Report
) -> tuple[Array, Array, Mapping[str, float]]:
    """What deblurring adds to the picture, the kernel and the seeing. `separate` channels each have their own scale."""
    planes = np.moveaxis(np.atleast_3d(picture), -1, 0)
    scales = np.array(
        [levels(np.ascontiguousarray(p)) for p in (planes if separate else [luminance(picture)])], np.float32
    )
    low, span = scales.T[..., None, None]
    planes = (planes - low) / span
    grey = planes.mean(axis=0)
    binning = round(len(grey) / evidence._tilings[(len(evidence._tilings) - 1) // 2].size[0]) if evidence else 1
    window = busiest_window(grey, _CROP * binning)
    seeing: Mapping[str, float] = {}
    is_given = kernel is not None
    is_fused = evidence._is_fused if evidence and evidence._is_fused.any() else np.ones_like(grey, bool)
    if options.deconvolution == "shan":
        if kernel is None:
            kernel = shan.estimate_kernel(grey[window], options.kernel_size | 1, lambda: report(0, 0))
        sharp = np.array([shan.restore_with(plane, kernel, lambda: report(0, 0)) for plane in planes])
    else:
        usable, linear = is_fused[window], options.deconvolution == "wiener"
        noise = _noise(planes, window, span, evidence) * usable
        found = _measured(picture, evidence, options) if kernel is None else kernel
        groups = [slice(at, at + 1) for at in range(len(planes))] if separate else [slice(None)]
        sharp = np.concatenate([_without(found, planes[g], noise[g], usable, window, linear, report) for g in groups])
        if isinstance(found, Transfer):
            kernel, seeing = found.kernel(), found.seeing
            width = _half_light_width(kernel)
            share = share_without_ringing(grey[window], sharp[:, *window].mean(axis=0), width)
            sharp = planes + np.float32(share) * (sharp - planes)
            sharp = np.concatenate([without_bright_lines(planes[g], sharp[g], noise[g], width) for g in groups])
            seeing = {**seeing, "removed": share} if share < _NEARLY_ALL else seeing
    assert kernel is not None
    if not is_given and not is_fused.all():
        # The plain mean has another blur, and a mover's trace would be sharpened into debris.
        sharp = planes + blur(is_fused.astype(np.float32), 2) * (sharp - planes)
    change = _with_light_kept(sharp, planes, is_given) - planes
    return np.moveaxis(change * span, 0, -1).reshape(picture.shape).astype(np.float32), kernel, seeing


def _measured(picture: Array, evidence: Evidence | None, options: Options) -> Transfer:
    weights = evidence._weights if evidence and picture.shape == evidence._noise.shape else None
    grey = grey_of(picture, weights)
    stated = changes("auto", values_for(options, "deblur"))
    if not evidence:
        white = noise_level(grey) * np.random.default_rng(0).standard_normal(grey.shape, np.float32)
        return estimate_transfer(grey, white, tilings_of(grey), cutoff_of(stated))
    grey = smoothed_over(grey, ~evidence._is_fused)
    cutoff, noise = cutoff_of({**evidence._optics, **stated}), grey_of(evidence._noise, weights) * evidence._is_fused
    return estimate_transfer(grey, noise, evidence._tilings, cutoff and cutoff / evidence._pixel)


def _with_light_kept(sharp: Array, blurred: Array, is_given: bool) -> Array:
    """Of each star, and of the whole. Only a PSF that was given can say how much light lay beyond an aperture."""
    if apertures := Apertures(blurred.mean(axis=0)):
        pairs = zip(sharp, blurred, strict=True)
        sharp = np.array([apertures.matched(after, apertures.fluxes(before), is_given) for after, before in pairs])
    lost = blurred.mean(axis=(1, 2), dtype=float) - sharp.mean(axis=(1, 2), dtype=float)
    return sharp + lost.astype(np.float32)[:, None, None]


def _without(
    found: Transfer | Array,
    planes: Array,
    noise: Array,
    usable: Array,
    window: tuple[slice, slice],
    linear: bool,
    report: Report,
) -> Array:
    """Remove a measured blur or a given kernel. An oversampled picture is worked on a smaller copy."""
    if not isinstance(found, Transfer):
        return deconvolve(
            planes, noise, usable, window, partial(transfer_of, found), max(found.shape) + 8, linear, report
        )
    factor = found.oversampling()

    small = np.array([shrink(plane, factor) for plane in planes])
    rows, columns = (slice(part.start // factor, part.stop // factor) for part in window)
    noise = np.array([resize(crop, size_of(small[0, rows, columns])) for crop in noise])
    sharp = deconvolve(small, noise, usable, (rows, columns), partial(found.on, binning=factor), 24, linear, report)
    if factor == 1:
        return sharp
    return np.array([cv2.resize(plane, planes.shape[:0:-1], interpolation=cv2.INTER_LANCZOS4) for plane in sharp])


def _noise(planes: Array, window: tuple[slice, slice], span: Array, evidence: Evidence | None) -> Array:
    """Crops distributed like the noise: measured, or else white at the level of the finest scale."""
    crops = planes[:, *window]
    if evidence:
        noise = np.moveaxis(np.atleast_3d(evidence._noise[window]), -1, 0)
        return np.broadcast_to(noise / span, crops.shape)
    white = np.random.default_rng(0).standard_normal(crops.shape, np.float32)
    return white * np.array([noise_level(crop) for crop in crops], np.float32)[:, None, None]
