"""Subsample: frame selection, the "lucky" part of lucky imaging.

The adaptive method ranks frames by sharpness and keeps the number that maximizes the predicted signal-to-noise ratio
of the stack's finest detail. The energy method is Algorithm 1 of Lau, Lai and Lui, which trades sharpness against
distortion.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import cv2
import numpy as np

from ..base.errors import InputError
from ..base.memory import require_memory
from ..base.messages import HasMessages, Message
from ..base.options import Options
from ..base.parallel import Progress, parallel_map, with_progress
from ..base.signatures import FROM_PRESET, accepts_options, options_from
from ..numerics.fusion.selection import (
    break_even_alpha,
    inverse_variance_weights,
    minimize_subset_energy,
    predict_stack_snr,
    squared_distances_to_mean,
)
from ..numerics.images import Array, Size
from ..stacks.frames import Frames, mean_image
from ..stacks.guide import guide_image
from ..stacks.inputs import as_frames
from .prepare.stage import Prepared, prepare

# The paper's constants assume intensities from 0 to 1 on frames of this many pixels.
_PAPER_FRAME_PIXELS = 240 * 300
# The paper's reward for many frames. It gives this value only for its Desert sequence.
_PAPER_ALPHA = 340.0
# Frames that would improve the stack's signal-to-noise ratio by less than this are not worth their time.
_NEGLIGIBLE_GAIN_DB = 0.03
# A noisy frame gets a low weight in the stack anyway, so its weight enters its rank only with this exponent.
_NOISE_RANKING_EXPONENT = 0.25


@dataclass(frozen=True, eq=False)
class Subsampled(HasMessages):
    """The result of `subsample`.

    Attributes
    ----------
    indices : (K,) ndarray of int
        The positions of the selected frames in the input, in ascending order.
    frames : (K, ...) lazy array of float32
        The selected frames, for `stabilize_internal`.
    sharp : (K, ...) lazy array of float32
        The sharpest frames, for `stabilize_absorbing`. They differ from `frames` only with ``selection="energy"``.
    sharpness : (T,) ndarray
        Each input frame's sharpness, from 0 to 1 for the sharpest. It is NaN for a frame that Prepare dropped.
    distortion : (T,) ndarray
        Each input frame's RMS difference from the mean image, as a fraction of the intensity range.
    energy : ndarray
        ``energy[k - 2]`` is the figure of merit of keeping k frames.
    numbers : (T,) ndarray of int
        Each input frame's number in the recording, which is what `include` and `exclude` refer to.
    messages : tuple
        Prepare's notes and warnings, if it was run here. `notes` and `warnings` give them as text.
    """

    indices: Array
    frames: Frames
    sharp: Frames
    sharpness: Array
    distortion: Array
    energy: Array
    numbers: Array
    messages: tuple[Message, ...] = ()

    @cached_property
    def reference(self) -> Array:
        """The mean of the selected frames."""
        return mean_image(self.frames, None)


@dataclass(frozen=True)
class _Selection:
    #: Indices of the frames to stabilize, and of as many frames to stack.
    selected: Array
    sharpest: Array
    sharpness: Array
    distortion: Array
    energy: Array


@accepts_options
def subsample(
    frames: Any,
    *,
    preset: str = "auto",
    progress: Progress | None = None,
    selection: str = FROM_PRESET,
    keep: int | None = None,
    most_frames: int | None = FROM_PRESET,
    include: Sequence[int] | None = (),
    exclude: Sequence[int] | None = (),
    alpha: float | None = None,
    sharpness_weight: float = 200.0,
    rho: float = 0.1,
) -> Subsampled:
    """Rank frames by quality and select those to stack.

    By default the sharpest frames are kept, as many as maximize the predicted signal-to-noise ratio of the stack's
    finest detail: few if they are clean, and more if they are noisy.

    Parameters
    ----------
    frames : (T, Y, X) or (T, Y, X, 3) array_like, or Image layer
        Usually ``prepare(...).frames``. Raw frames are first run through `prepare` with its defaults.
    preset : {'auto', 'paper', 'fast'}, default 'auto'
        The set of defaults for the options: automatic, the paper's method, or a fast preview.
    progress : callable, optional
        Called as ``progress(step, done, total)``. Raise `Cancelled` from it to stop.

    Returns
    -------
    Subsampled
        The selected frames, and every frame's quality.

    See Also
    --------
    stabilize_internal : The next stage.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> selected = nt.subsample(video, keep=6)
    >>> len(selected.frames), selected.sharpness.shape
    (6, (12,))
    """
    options = options_from(locals())
    stack = as_frames(frames)
    if stack.is_prepared:
        return _select_frames(stack, options, progress)
    prepared = prepare(stack, preset=preset, progress=progress)
    return index_by_recording(_select_frames(prepared.frames, options, progress), prepared)


def check_selection_memory(count: int, size: Size, options: Options) -> None:
    """Refuse an energy selection whose frames and Gram matrices would not fit in memory."""
    if options.selection == "energy":
        needed = count * (8 * size[0] * size[1] + 12 * count)
        require_memory(needed, "the paper's frame selection", "the auto preset or selection='adaptive'")


def index_by_recording(result: Subsampled, prepared: Prepared) -> Subsampled:
    """Re-index a selection from prepared frames by the frames of their recording, dropped ones included."""
    count = prepared.frames.source.count
    sharpness, distortion = np.full((2, count), np.nan)
    sharpness[result.numbers] = result.sharpness
    distortion[result.numbers] = result.distortion
    return replace(
        result,
        indices=result.frames.numbers,
        sharpness=sharpness,
        distortion=distortion,
        numbers=np.arange(count),
        messages=prepared.messages,
    )


def _select_frames(frames: Frames, options: Options, progress: Progress | None) -> Subsampled:
    check_selection_memory(len(frames), frames.frame_size, options)
    select = {"adaptive": _select_by_sharpness, "energy": _select_by_energy}[options.selection]
    selection = select(frames, options, progress)
    selected = _apply_include_and_exclude(selection.selected, frames.numbers, options)
    sharpest = _apply_include_and_exclude(selection.sharpest, frames.numbers, options)
    # Excluded frames must not take part in the template either.
    allowed = np.flatnonzero(~np.isin(frames.numbers, options.exclude))
    pool = frames.take(allowed, keep_pool=False)
    return Subsampled(
        indices=selected,
        frames=pool.take(np.searchsorted(allowed, selected)),
        sharp=pool.take(np.searchsorted(allowed, sharpest)),
        sharpness=selection.sharpness / (selection.sharpness.max() or 1),
        distortion=selection.distortion,
        energy=selection.energy,
        numbers=frames.numbers,
    )


def _apply_include_and_exclude(indices: Array, numbers: Array, options: Options) -> Array:
    if absent := sorted(set(options.include) - set(numbers.tolist())):
        raise InputError(f"frame {absent[0]} cannot be included: it was dropped, or is not in the recording")
    is_wanted = np.isin(np.arange(len(numbers)), indices) | np.isin(numbers, options.include)
    indices = np.flatnonzero(is_wanted & ~np.isin(numbers, options.exclude))
    if len(indices) < 2:
        raise InputError("fewer than 2 frames are left after those excluded")
    return indices


def _choose_count(energy: Array, options: Options, tolerance: float = 0) -> int:
    """The smallest number of frames whose energy is within `tolerance` of the maximum. `energy` starts at 2 frames."""
    available = len(energy) + 1
    if options.keep:
        return min(options.keep, available)
    allowed = energy[: (options.most_frames or available) - 1]
    return int(np.argmax(allowed >= allowed.max() - tolerance)) + 2


def _select_by_sharpness(frames: Frames, options: Options, progress: Progress | None) -> _Selection:
    scale, metrics, has_scene = frames.analysis.scale, frames.metrics, frames.analysis.has_scene
    # Sharpness that was measured on binned frames understates how much their finest detail differs.
    amplitudes = metrics.sharpness ** min(scale.binning, 2)
    if not has_scene or not amplitudes.any():
        amplitudes = np.ones(len(frames))
    weights = inverse_variance_weights(metrics.noise, scale.noise_ratio)
    order = np.argsort(-amplitudes * weights**_NOISE_RANKING_EXPONENT, kind="stable")
    snr_db = predict_stack_snr(amplitudes[order], scale.noise_ratio, weights[order])[1:]
    selected = order[: _choose_count(snr_db, options, _NEGLIGIBLE_GAIN_DB if has_scene else 0)]
    return _Selection(selected, selected, metrics.sharpness, metrics.distortion, snr_db)


def _select_by_energy(frames: Frames, options: Options, progress: Progress | None) -> _Selection:
    pixels = int(np.prod(frames.frame_size))
    rows, sharpness = np.empty((len(frames), pixels)), np.empty(len(frames))
    guides = parallel_map(partial(guide_image, frames), range(len(frames)), progress, "Ranking frames")
    for index, guide in enumerate(guides):
        rows[index] = guide.image.ravel()
        # The paper's sharpness is the L1 norm of the Laplacian.
        sharpness[index] = np.abs(cv2.Laplacian(guide.image, cv2.CV_32F)[1:-1, 1:-1]).mean()
    gram = rows @ rows.T * (_PAPER_FRAME_PIXELS / pixels)

    alpha = options.alpha
    if alpha is None:
        alpha = max(_PAPER_ALPHA, break_even_alpha(gram, sharpness, options.sharpness_weight, options.rho))
    search = minimize_subset_energy(gram, sharpness, alpha, options.sharpness_weight, options.rho)
    best_by_count = [next(search) for _ in with_progress(range(len(frames) - 1), progress, "Selecting frames")]
    energy = np.array([value for value, _ in best_by_count])
    _, selected = best_by_count[_choose_count(energy, options) - 2]
    sharpest = np.argsort(-sharpness, kind="stable")[: len(selected)]
    distortion = np.sqrt(squared_distances_to_mean(gram, selected) / _PAPER_FRAME_PIXELS)
    return _Selection(selected, sharpest, sharpness, distortion, energy)
