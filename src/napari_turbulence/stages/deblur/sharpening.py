"""What deconvolution adds to a picture."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from ...base.options import Options, changes, values_for
from ...numerics.blur import shan
from ...numerics.blur.deconvolution import deconvolve
from ...numerics.blur.ringing import share_without_ringing, without_bright_lines
from ...numerics.blur.tiling import Window, grey_of, tilings_of
from ...numerics.blur.transfer import Transfer, estimate_transfer
from ...numerics.blur.unblurred import unblurred_places
from ...numerics.images import (
    Array,
    blur,
    busiest_window,
    levels,
    luminance,
    noise_level,
    resize,
    shrink,
    size_of,
    smoothed_over,
)
from ...numerics.photometry import Apertures
from ...numerics.spectra import transfer_of
from ...stacks.optics import cutoff_of
from ..fuse.evidence import Evidence

_CROP = 256
# A smaller share of the sharpening is worth a note.
_NEARLY_ALL = 0.95
Report = Callable[[int, int], object]


class Sharpening(NamedTuple):
    change: Array
    kernel: Array
    #: The figures of `Deblurred.blur`, but for the width.
    seeing: Mapping[str, float]
    #: The share of the picture that is too sharp to have come through the blur.
    unblurred: float = 0.0


def half_light_width(kernel: Array) -> float:
    offsets = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    order = np.argsort(np.hypot(*offsets), axis=None, kind="stable")
    area = np.interp(0.5, np.cumsum([0, *kernel.ravel()[order]]), np.arange(kernel.size + 1))
    return float(2 * np.sqrt(area / np.pi))


def sharpening_of(
    picture: Array, separate: bool, kernel: Array | None, evidence: Evidence | None, options: Options, report: Report
) -> Sharpening:
    """Without a `kernel`, the blur is measured. `separate` channels each have their own scale."""
    planes = np.moveaxis(np.atleast_3d(picture), -1, 0)
    scales = np.array(
        [levels(np.ascontiguousarray(p)) for p in (planes if separate else [luminance(picture)])], np.float32
    )
    low, span = scales.T[..., None, None]
    planes = (planes - low) / span
    grey, is_given = planes.mean(axis=0), kernel is not None
    usable = evidence._is_fused if evidence and evidence._is_fused.any() else np.ones_like(grey, bool)
    seeing: Mapping[str, float] = {}
    unblurred, linear = np.zeros_like(usable), options.deconvolution == "wiener"
    groups = [slice(at, at + 1) for at in range(len(planes))] if separate else [slice(None)]

    def without(found: Transfer | Array, blurred: Array, window: Window) -> tuple[Array, Array]:
        """And the noise."""
        noise = _noise(blurred, window, span, evidence) * usable[window]
        parts = [_without(found, blurred[g], noise[g], usable[window], window, linear, report) for g in groups]
        return np.concatenate(parts), noise

    if options.deconvolution == "shan":
        if kernel is None:
            crop = grey[_window(grey, evidence)]
            kernel = shan.estimate_kernel(crop, options.kernel_size | 1, lambda: report(0, 0))
        change = np.array([shan.restore_with(plane, kernel, lambda: report(0, 0)) for plane in planes]) - planes
    elif kernel is not None:
        change = without(kernel, planes, _window(grey, evidence))[0] - planes
    else:
        transfer = _measured(picture, evidence, options)
        kernel = transfer.kernel()
        width = half_light_width(kernel)
        unblurred = unblurred_places(planes, transfer)
        usable, blurred = usable & ~unblurred, np.array([smoothed_over(plane, unblurred) for plane in planes])
        window = _window(blurred.mean(axis=0), evidence)
        sharp, noise = without(transfer, blurred, window)
        share = share_without_ringing(blurred[:, *window].mean(axis=0), sharp[:, *window].mean(axis=0), width)
        sharp = blurred + np.float32(share) * (sharp - blurred)
        change = np.concatenate([without_bright_lines(blurred[g], sharp[g], noise[g], width) for g in groups]) - blurred
        seeing = {**transfer.seeing, "removed": share} if share < _NEARLY_ALL else transfer.seeing
    if not is_given and not usable.all():
        # The plain mean has another blur, and a mover's trace would be sharpened into debris.
        change *= blur(usable.astype(np.float32), 2)
    change = (_with_light_kept(planes + change, planes, is_given) - planes) * span
    change = np.moveaxis(change, 0, -1).reshape(picture.shape).astype(np.float32)
    return Sharpening(change, kernel, seeing, float(unblurred.mean()))


def _window(grey: Array, evidence: Evidence | None) -> Window:
    """Where the scene's statistics are taken. It grows with the middle scale of the tiles."""
    binning = round(len(grey) / evidence._tilings[(len(evidence._tilings) - 1) // 2].size[0]) if evidence else 1
    return busiest_window(grey, _CROP * binning)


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
    window: Window,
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


def _noise(planes: Array, window: Window, span: Array, evidence: Evidence | None) -> Array:
    """Crops distributed like the noise: measured, or else white at the level of the finest scale."""
    crops = planes[:, *window]
    if evidence:
        noise = np.moveaxis(np.atleast_3d(evidence._noise[window]), -1, 0)
        return np.broadcast_to(noise / span, crops.shape)
    white = np.random.default_rng(0).standard_normal(crops.shape, np.float32)
    return white * np.array([noise_level(crop) for crop in crops], np.float32)[:, None, None]
