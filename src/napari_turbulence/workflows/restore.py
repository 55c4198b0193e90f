"""The stages in order."""

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any

from ..base.errors import InputError
from ..base.memory import require_memory
from ..base.options import Options, resolve
from ..base.parallel import Progress
from ..io.result import Restored, origins
from ..numerics.images import shrunk_size
from ..stacks.frames import Frames, as_planes
from ..stages.deblur.stage import checked_psf
from ..stages.fuse.stage import check_options
from .chain import CHAIN
from .parts import Part, advanced, assembled, described, in_stretches, parts_of


def restore(
    frames: Any,
    *,
    preset: str = "auto",
    dark: Any = None,
    flat: Any = None,
    psf: Any = None,
    axes: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Restored:
    """Run every stage on an array, a capture from `read` or an Image layer.

    Frames are (T, Y, X) or (T, Y, X, 3); `axes` names any others, such as ``"TCYX"``. A z-stack moves as
    one and is then restored plane by plane. With ``window=N`` each stretch of N frames gives one picture of a
    series. `preset` is "auto", "paper" or "fast", and `options` are those of the single stages.

    >>> import napari_turbulence as nt, skimage
    >>> video = nt.simulate(skimage.data.camera()[100:228, 200:328], count=12).frames
    >>> nt.restore(video).image.shape
    (128, 128)
    """
    chosen, given = resolve(preset, options), {"dark": dark, "flat": flat, "psf": psf}
    planes, files, pictures = as_planes(frames, axes), origins(**given), []
    _check_before_work(planes[0], chosen, psf)
    # One part after the other, so that only their pictures add up in memory.
    for plane in parts_of(planes, CHAIN[0], chosen, progress):
        for part in in_stretches(_prepared(plane, chosen, given, progress), chosen):
            for stage in CHAIN[1:]:
                part = advanced(part, stage, chosen, given, progress)
            pictures.append((part.plane, described(part, preset, chosen, files)))
    return assembled(pictures, planes, chosen)


def _check_before_work(frames: Frames, options: Options, psf: Any) -> None:
    top, left, bottom, right = options.roi or (0, 0, *frames.frame_size)
    size = len(range(frames.frame_size[0])[top:bottom]), len(range(frames.frame_size[1])[left:right])
    count, area = len(range(len(frames))[slice(*options.frame_range or (None,))]), size[0] * size[1]
    channels = 3 if frames.info.bayer else frames.source.layout.channels
    check_options(options)
    if options.window_step and not options.window:
        raise InputError("a window step needs a window")
    require_memory(
        int(80 * area * channels * options.upscale**2), "a picture of this size", "a region of interest (--roi)"
    )
    if options.selection == "energy":
        require_memory(count * (8 * area + 12 * count), "the paper's frame selection", "the auto preset")
    if psf is not None:
        checked_psf(psf, shrunk_size(size, 1 / options.upscale))


def _prepared(part: Part, options: Options, calibrations: dict[str, Any], progress: Progress | None) -> Part:
    with ThreadPoolExecutor(1) as spare:
        # Prepare starts on one core, and SciPy's import is a tenth of a quick run.
        spare.map(import_module, ("scipy.fft", "scipy.sparse.linalg"))
        return advanced(part, "prepare", options, calibrations, progress)
