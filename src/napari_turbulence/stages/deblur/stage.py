"""Deblur: measure what blur is left, and remove it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.options import Options, resolve
from ...base.parallel import Progress
from ...numerics.finishing import balanced, sharpened
from ...numerics.images import Array, Size, fill_missing, known_pixels, luminance, per_channel, size_of
from ...stacks.capture import SHORTEST_SIDE
from ...stacks.layout import Layout, as_picture
from ..fuse.evidence import Evidence
from .sharpening import Sharpening, half_light_width, sharpening_of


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
    _unblurred: float = field(default=0.0, repr=False)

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
        if self._unblurred:
            share = max(self._unblurred, 0.001)
            notes.append(f"Left {share:.1%} of the picture as it was: like burnt-in text, it is sharp already.")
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
    if chosen.deconvolution == "none" or is_empty or is_unknown:
        found = Sharpening(np.zeros_like(picture), np.pad(np.ones((1, 1), np.float32), 1), {})
    else:
        found = sharpening_of(filled, layout.axes == "CYX", kernel, evidence, chosen, report)
    change = layout.present(found.change * per_channel(known, found.change)) + np.float32(chosen.beta) * texture
    figures = _figures(found.kernel, found.seeing)
    return Deblurred(blurred, found.kernel, blurred, change, figures, layout, chosen, found.unblurred)._finished(chosen)


def _figures(kernel: Array, seeing: Mapping[str, float]) -> dict[str, float]:
    figures = {"width": half_light_width(kernel), **seeing}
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
