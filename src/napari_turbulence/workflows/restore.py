"""The whole restoration in one call."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ..base.parallel import Progress
from ..base.signatures import FROM_PRESET, accepts_options, options_from
from ..io.result import Restored, calibration_sources
from ..stacks.regions import resolve_regions
from .assembly import assemble_result
from .pipeline import Pipeline
from .stage_table import STAGE_NAMES


@accepts_options
def restore(
    frames: Any,
    *,
    preset: str = "auto",
    dark: Any = None,
    flat: Any = None,
    psf: Any = None,
    axes: str | None = None,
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
    pixel_size: float | None = None,
    window: int | None = None,
    window_step: int | None = None,
    edges: str = "repeat",
) -> Restored:
    """Stack a video of a static scene into one sharp, undistorted image.

    This runs `prepare`, `subsample`, `stabilize_internal`, `stabilize_absorbing`, `register`, `fuse` and `deblur` in
    turn, and takes the options of all of them. A z-stack is aligned as a whole and then restored plane by plane. With
    ``window=N``, each time window of N frames gives one image of a time series.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, capture from `read`, or Image layer
        The recording.
    dark, flat : array_like, optional
        A master dark and a master flat, or stacks to average, shaped like the frames. The flat must have its own bias
        removed.
    psf : (y, x) array_like, optional
        The point-spread function, with its centre at ``shape // 2``. The default is to estimate it.
    axes : str, optional
        The names of the axes if they are not as above, such as ``"TCYX"`` or ``"TZYX"``.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Restored
        The image, as float32 in the input's units, with its processing record.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or the job does not fit in memory.

    Warns
    -----
    TurbulenceWarning
        If the result may be unreliable. The result's `warnings` holds the same text.

    References
    ----------
    .. [1] C. P. Lau, Y. H. Lai and L. M. Lui, arXiv:1704.03140.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> result = nt.restore(video)
    >>> result.image.shape, result.image.dtype.name
    ((64, 64), 'float32')
    >>> nt.restore(video, preset="fast", window=6).axes
    'TYX'
    """
    options = options_from(resolve_regions(locals()))
    calibrations = {"dark": dark, "flat": flat, "psf": psf}
    pipeline = Pipeline(STAGE_NAMES, frames, options, calibrations, progress, axes)
    with _preload_scipy():
        return assemble_result(pipeline.run(), pipeline.planes, preset, options, calibration_sources(**calibrations))


@contextmanager
def _preload_scipy() -> Iterator[None]:
    """Import SciPy on a spare core: Prepare starts on one, and the import is a tenth of a short run."""
    with ThreadPoolExecutor(1) as spare:
        spare.map(import_module, ("scipy.fft", "scipy.sparse.linalg"))
        yield
