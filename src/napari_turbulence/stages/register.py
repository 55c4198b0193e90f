"""Register: align every frame to one reference image, to a fraction of a pixel."""

from typing import Any

from ..alignment.aligned import Aligned, leave_unaligned
from ..alignment.models import MOTION_MODELS
from ..base.parallel import Progress
from ..base.signatures import FROM_PRESET, accepts_options, options_from
from ..stacks.inputs import as_frames


@accepts_options
def register(
    frames: Any,
    reference: Any = None,
    *,
    preset: str = "auto",
    progress: Progress | None = None,
    model: str = "dense",
    flow: str = "dis",
    unfold: bool = FROM_PRESET,
    registration: str = FROM_PRESET,
) -> Aligned:
    """Register frames non-rigidly to a reference image, with sub-pixel precision.

    By default, a thin-plate displacement field is fitted to each frame by Gauss-Newton steps, as finely as the noise
    allows. Only the dense motion model has anything to refine: with another, the frames come back unchanged.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, or Image layer
        The frames, usually ``stabilize_absorbing(...).frames``.
    reference : array_like or Image layer, optional
        An image of the frames' size and in their units. The default is their mean.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Aligned
        The registered frames and their displacement fields.

    See Also
    --------
    fuse : The next stage.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> registered = nt.register(video, reference=video[0])
    >>> registered.frames.shape
    (12, 64, 64)
    """
    options = options_from(locals())
    stack = as_frames(frames, min_frames=1).analyzed()
    if not stack.analysis.has_scene:
        return leave_unaligned(stack)
    return MOTION_MODELS[options.model].register(stack, reference, options, progress)
