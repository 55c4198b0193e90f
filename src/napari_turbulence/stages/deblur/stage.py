"""The Deblur stage and its result."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.messages import HasMessages, Message, MessageKind
from ...base.options import Options, resolve_options
from ...base.parallel import Progress
from ...base.signatures import FROM_PRESET, accepts_options, options_from
from ...numerics.images import Array, expand_to_channels, spatial_size
from ...numerics.inpainting import inpaint_nearest
from ...numerics.masks import finite_pixel_mask
from ...stacks.capture import MIN_SIDE_PIXELS
from ...stacks.layer_data import DETAIL_KEY, EVIDENCE_KEY, is_edited, is_layer, valid_metadata
from ...stacks.layout import as_image, image_presentation
from ...stacks.presentation import Presentation
from ..fuse.evidence import Evidence
from .finishing import Unfinished
from .psf import half_flux_diameter, validate_psf
from .solve import deconvolve_image

# A smaller fraction of the image is reported as this, rather than as 0.0%.
_MIN_REPORTED_FRACTION = 0.001

_EDITED_LAYER = MessageKind(
    "'{name}' was edited, so Fuse's measurements no longer apply. Blur and noise are estimated from the image alone."
)
_SEEING = MessageKind("The speckles show seeing of D/r0 = {d_over_r0:.1f}.")
_SEEING_AND_CUTOFF = MessageKind(
    "The speckles show seeing of D/r0 = {d_over_r0:.1f} and a diffraction cut-off at {cutoff:.2f} cycles per pixel."
)
_LIMITED_BY_RINGING = MessageKind("Removed {fraction:.0%} of the measured blur: more would cause ringing at edges.")
_UNBLURRED_REGIONS = MessageKind(
    "Left {fraction:.1%} of the image without deconvolution: like burnt-in text, it is sharp already."
)


@dataclass(frozen=True, eq=False)
class Deblurred(HasMessages):
    """The result of `deblur`.

    Attributes
    ----------
    image : ndarray of float32
        The deconvolved image, in the input's units and layout.
    kernel : (y, x) ndarray
        The PSF that was removed. It is non-negative and sums to 1.
    blur : dict
        Measurements of the blur. ``width`` is the PSF's half-flux diameter in pixels. Where the frames' speckles
        determine them, ``d_over_r0`` is the aperture over the Fried parameter, ``cutoff`` the diffraction limit in
        cycles per pixel, and ``trust`` the confidence in both. ``removed`` is the fraction of the deconvolution that
        was applied, if all of it would have caused ringing.
    messages : tuple
        The notes. `notes` gives them as text.
    """

    image: Array
    kernel: Array
    blur: Mapping[str, float]
    messages: tuple[Message, ...]
    _unfinished: Unfinished = field(repr=False)
    _options: Options = field(repr=False)
    _presentation: Presentation = field(repr=False)

    def with_strength(self, strength: float) -> "Deblurred":
        """Return the result for another `strength`, without deconvolving again."""
        return refinish(self, {"strength": strength})


def unfinished_result(result: Deblurred) -> Unfinished:
    """The input of a result, and what deconvolution adds to it."""
    return result._unfinished


def refinish(result: Deblurred, finishing: Mapping[str, Any]) -> Deblurred:
    """The result with other values of the `FINISHING_OPTIONS`."""
    options = resolve_options("auto", {**asdict(result._options), **finishing})
    return replace(result, image=result._unfinished.finish(options), _options=options)


@accepts_options
def deblur(
    image: Any,
    detail: Any = None,
    psf: Any = None,
    *,
    evidence: Evidence | None = None,
    preset: str = "auto",
    progress: Progress | None = None,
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
    pixel_size: float | None = None,
) -> Deblurred:
    """Deconvolve a stacked image, conserving its total flux.

    By default the MTF and the noise spectrum are estimated from the data, and the blur is removed by a Wiener filter
    followed by total-variation regularization. The telescope's optics help the estimate, but are never required.

    Parameters
    ----------
    image : (Y, X), (Y, X, 3) or (C, Y, X) array_like, or Image layer
        The image, usually ``fuse(...).low_rank``. The layer of a fused image brings its own `detail` and `evidence`,
        unless its data have been edited.
    detail : array_like, optional
        A detail layer of the same shape, which is added with the weight `beta`.
    psf : (y, x) array_like, optional
        The point-spread function, with its centre at ``shape // 2``. The default is to estimate it.
    evidence : Evidence, optional
        ``fuse(...).evidence`` for this image, which makes the estimates of blur and noise much better.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Deblurred
        The deconvolved image and the PSF.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> fused = nt.fuse(nt.stabilize_internal(video).frames)
    >>> sharp = nt.deblur(fused.low_rank, evidence=fused.evidence)
    >>> sharp.image.shape, round(float(sharp.kernel.sum()), 3)
    ((64, 64), 1.0)
    """
    options = options_from(locals())
    blurred, layout = as_image(image, "the image to deblur")
    from_layer = fusion_outputs(image)
    evidence = evidence or from_layer.get(EVIDENCE_KEY)
    detail = from_layer.get(DETAIL_KEY) if detail is None else detail
    if min(spatial_size(blurred)) < MIN_SIDE_PIXELS:
        raise InputError(f"the image to deblur must be at least {MIN_SIDE_PIXELS} pixels a side")
    if evidence and spatial_size(evidence.noise) != spatial_size(blurred):
        raise InputError("the evidence belongs to an image of another size")
    kernel = None if psf is None else validate_psf(psf, spatial_size(blurred))
    texture = np.float32(0) if detail is None else _validate_detail(detail, layout.shape(spatial_size(blurred)))

    def report(done: int, total: int) -> None:
        if progress:
            progress("Deconvolving", done, total)

    report(0, 0)
    valid = finite_pixel_mask(blurred)
    if evidence:
        valid &= evidence.is_valid
    filled = blurred if valid.all() else inpaint_nearest(blurred, valid)
    solution = deconvolve_image(filled, layout.axes == "CYX", kernel, evidence, options, report)

    change = layout.from_channels_last(solution.change * expand_to_channels(valid, solution.change))
    unfinished = Unfinished(layout.from_channels_last(blurred), change + np.float32(options.beta) * texture, layout)
    figures = {"width": half_flux_diameter(solution.psf), **solution.figures}
    figures = {name: round(float(value), 3) for name, value in figures.items()}
    messages = _describe_blur(figures, solution.unblurred)
    if evidence is None and is_layer(image) and is_edited(image) and EVIDENCE_KEY in image.metadata:
        messages = (_EDITED_LAYER(name=image.name), *messages)
    presentation = image_presentation(image, layout) or (evidence.presentation if evidence else Presentation())
    return Deblurred(unfinished.finish(options), solution.psf, figures, messages, unfinished, options, presentation)


def fusion_outputs(image: Any) -> dict[str, Any]:
    """The `evidence` and `detail` that the layer of a fused image holds, as far as they still describe its data."""
    metadata = valid_metadata(image)
    evidence = metadata.get(EVIDENCE_KEY)
    # The layer of one channel holds the evidence of all of them together.
    if evidence is None or evidence.noise.shape != as_image(image, "the image")[0].shape:
        return {}
    return {key: metadata[key] for key in (EVIDENCE_KEY, DETAIL_KEY) if metadata.get(key) is not None}


def _validate_detail(detail: Any, shape: tuple[int, ...]) -> Array:
    texture, layout = as_image(detail, "the detail layer")
    texture = np.nan_to_num(layout.from_channels_last(texture))
    if texture.shape != shape:
        raise InputError(f"the detail layer is shaped {texture.shape}, but the image is {shape}")
    return texture


def _describe_blur(figures: Mapping[str, float], unblurred: Array | None) -> tuple[Message, ...]:
    messages = []
    if "d_over_r0" in figures and "cutoff" in figures:
        messages.append(_SEEING_AND_CUTOFF(d_over_r0=figures["d_over_r0"], cutoff=figures["cutoff"]))
    elif "d_over_r0" in figures:
        messages.append(_SEEING(d_over_r0=figures["d_over_r0"]))
    if "removed" in figures:
        messages.append(_LIMITED_BY_RINGING(fraction=figures["removed"]))
    if unblurred is not None and unblurred.any():
        messages.append(_UNBLURRED_REGIONS(fraction=max(unblurred.mean(), _MIN_REPORTED_FRACTION)))
    return tuple(messages)
