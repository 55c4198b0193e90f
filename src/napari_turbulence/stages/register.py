"""Register: align every frame to one reference image, to a fraction of a pixel."""

from typing import Any

from ..alignment.aligned import Aligned, leave_unaligned
from ..alignment.given_motion import move_input
from ..alignment.models import MOTION_MODELS
from ..base.parallel import Progress
from ..base.signatures import FROM_PRESET, accepts_options, options_from
from ..numerics.images import evenly_spaced_indices
from ..stacks.frames import mean_image
from ..stacks.guide import REFERENCE_FRAMES


@accepts_options
def register(
    frames: Any,
    reference: Any = None,
    *,
    motion: Any = None,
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
    motion : Vectors layer or (T, Y, X, 2) array_like, optional
        Displacement fields by which the frames are moved first, paired with them as in `warp`.
        The frames are still resampled only once. The motion may be rough.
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
    moved = move_input(frames, motion, min_frames=1)
    stack = moved.frames.analyzed()
    if not stack.analysis.has_scene:
        return moved.complete(leave_unaligned(stack))
    if motion is not None and reference is None:
        # Without a reference, warped frames count as stabilized to within a pixel, which a given motion need not be.
        reference = mean_image(stack.take(evenly_spaced_indices(len(stack), REFERENCE_FRAMES)), progress)
    return moved.complete(MOTION_MODELS[options.model].register(stack, reference, options, progress))
