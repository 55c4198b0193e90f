"""Internal stabilization: estimate the scene's undistorted geometry, and align the selected frames to it."""

from typing import Any

from ..alignment.aligned import Aligned, label_stage, leave_unaligned
from ..alignment.given_motion import move_input
from ..alignment.models import MOTION_MODELS
from ..alignment.models.base import adapt_to_model
from ..base.parallel import Progress
from ..base.signatures import FROM_PRESET, accepts_options, options_from


@accepts_options
def stabilize_internal(
    frames: Any,
    *,
    motion: Any = None,
    preset: str = "auto",
    progress: Progress | None = None,
    model: str = "dense",
    geometry: str = FROM_PRESET,
    flow: str = "dis",
    passes: int = FROM_PRESET,
    survey: int = FROM_PRESET,
    rpca: str = "inexact",
    outlier_shift: float = 1.0,
    unfold: bool = FROM_PRESET,
) -> Aligned:
    """Align frames to their mean geometry, which removes the distortion that they do not share.

    Turbulent displacements average to zero over time, so the mean geometry is the undistorted one. By default it is
    found by groupwise registration: frames are registered to a template by optical flow, and the template is refined
    iteratively. Frames that come from `subsample` keep a link to the whole recording, and all of it defines the
    geometry.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, or Image layer
        The frames, usually ``subsample(...).frames``.
    motion : Vectors layer or (T, Y, X, 2) array_like, optional
        Displacement fields by which the frames are moved first, paired with them as in `warp`.
        The frames are still resampled only once.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Aligned
        The aligned frames and their displacement fields.

    See Also
    --------
    stabilize_absorbing : The next stage.
    stabilize_video : Motion correction of a whole video.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> stable = nt.stabilize_internal(video)
    >>> stable.fields.shape
    (12, 64, 64, 2)
    """
    options = options_from(locals())
    motion_model = MOTION_MODELS[options.model]
    moved = move_input(frames, motion)
    stack = adapt_to_model(moved.frames, motion_model)
    # Frames that rotate have no common scene under translation alone, so a model with its own search still runs.
    if motion_model.relies_on_drift and not stack.analysis.has_scene:
        return label_stage(moved.complete(leave_unaligned(stack)), "internal")
    return label_stage(moved.complete(motion_model.stabilize(stack, options, progress)), "internal")
