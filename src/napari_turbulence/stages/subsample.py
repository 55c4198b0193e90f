"""Subsample: choose the frames worth using, and make a reference from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from ..base.errors import InputError
from ..base.memory import require_memory
from ..base.options import Options, resolve
from ..base.parallel import Progress, counted, each
from ..numerics.fusion.selection import distances_to_mean, energy_subsets, frame_worth, stack_merit
from ..numerics.images import Array
from ..stacks.frames import Frames, as_frames
from ..stacks.means import mean_picture
from .prepare.stage import Prepared, prepare

# The paper's constants go with intensities from 0 to 1 on this many pixels.
_PAPER_AREA = 240 * 300
# Frames that would improve the stack by less than this are not worth their time.
_UNNOTICED_DB = 0.03
# A noisy frame is weighed down in the stack anyway, so its noise need not count in full against its rank.
_NOISE_IN_RANK = 0.25


@dataclass(frozen=True, eq=False)
class Subsampled:
    #: The kept frames' places in the input, in order.
    indices: Array
    #: The kept frames, for `stabilize_internal`.
    frames: Frames
    #: As many of the sharpest frames, for `stabilize_absorbing`.
    sharp: Frames
    #: Per input frame, from 0 to 1 for the sharpest; NaN for a frame that Prepare dropped.
    sharpness: Array
    #: Per input frame, the RMS difference from the mean picture as a share of the picture's range.
    distortion: Array
    #: ``energy[k - 2]`` is the merit of keeping k frames.
    energy: Array
    #: Per input frame, its number in the recording: the numbers that `include` and `exclude` take.
    numbers: Array
    #: What Prepare had to say, if it was run here.
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @cached_property
    def reference(self) -> Array:
        """The mean of the kept frames."""
        return mean_picture(self.frames, None)


@dataclass(frozen=True)
class _Ranking:
    kept: Array
    sharpness: Array
    distortion: Array
    energy: Array


def subsample(frames: Any, *, preset: str = "auto", progress: Progress | None = None, **options: Any) -> Subsampled:
    """Choose frames. Raw frames are first run through `prepare` with its defaults.

    Options: selection, keep, most_frames, include, exclude, alpha, sharpness_weight, rho.
    """
    chosen = resolve(preset, options, "subsample")
    pool = as_frames(frames)
    if not pool.prepared:
        prepared = prepare(pool, preset=preset, progress=progress)
        return of_recording(subsample(prepared.frames, preset=preset, progress=progress, **options), prepared)
    rank = _by_energy if chosen.selection == "energy" else _by_sharpness
    ranking = rank(pool, chosen, progress)
    kept = _with_own_choices(ranking.kept, pool.numbers, chosen)
    sharp = kept
    if chosen.selection == "energy":
        sharp = _with_own_choices(
            np.argsort(-ranking.sharpness, kind="stable")[: len(ranking.kept)], pool.numbers, chosen
        )
    wanted = np.flatnonzero(~np.isin(pool.numbers, chosen.exclude))
    rest = pool.take(wanted, as_whole=True)
    stack, sharp_stack = (rest.take(np.searchsorted(wanted, positions)) for positions in (kept, sharp))
    sharpness = ranking.sharpness / (ranking.sharpness.max() or 1)
    return Subsampled(kept, stack, sharp_stack, sharpness, ranking.distortion, ranking.energy, pool.numbers, ())


def of_recording(chosen: Subsampled, prepared: Prepared) -> Subsampled:
    """Counted in the recording that `prepared` was made of, and not in its good frames."""
    count = prepared.frames.source.count
    sharpness, distortion = np.full((2, count), np.nan)
    sharpness[chosen.numbers], distortion[chosen.numbers] = chosen.sharpness, chosen.distortion
    return replace(
        chosen,
        indices=chosen.frames.numbers,
        sharpness=sharpness,
        distortion=distortion,
        numbers=np.arange(count),
        notes=prepared.notes,
        warnings=prepared.warnings,
    )


def _with_own_choices(kept: Array, numbers: Array, options: Options) -> Array:
    if absent := sorted(set(options.include) - set(numbers.tolist())):
        raise InputError(f"frame {absent[0]} cannot be included: it was dropped, or is not in the recording")
    wanted = np.isin(np.arange(len(numbers)), kept) | np.isin(numbers, options.include)
    kept = np.flatnonzero(wanted & ~np.isin(numbers, options.exclude))
    if len(kept) < 2:
        raise InputError("fewer than 2 frames are left after those excluded")
    return kept


def _best_count(energy: Array, options: Options, slack: float = 0) -> int:
    """The fewest frames whose energy is within `slack` of the best."""
    total = len(energy) + 1
    if options.keep:
        return min(options.keep, total)
    allowed = energy[: (options.most_frames or total) - 1]
    return int(np.argmax(allowed >= allowed.max() - slack)) + 2


def _by_energy(frames: Frames, options: Options, progress: Progress | None) -> _Ranking:
    area = int(np.prod(frames.frame_size))
    require_memory(len(frames) * (8 * area + 12 * len(frames)), "energy selection", "selection='adaptive'")
    rows = np.empty((len(frames), area))
    sharpness = np.empty(len(frames))
    for index, (picture, _) in enumerate(each(frames.guide, range(len(frames)), progress, "Ranking frames")):
        rows[index] = picture.ravel()
        sharpness[index] = np.abs(cv2.Laplacian(picture, cv2.CV_32F)[1:-1, 1:-1]).mean()
    gram = rows @ rows.T * (_PAPER_AREA / area)
    search = energy_subsets(gram, sharpness, options.alpha, options.sharpness_weight, options.rho)
    found = [next(search) for _ in counted(range(len(frames) - 1), progress, "Choosing frames")]
    energy = np.array([value for value, _ in found])
    kept = found[_best_count(energy, options) - 2][1]
    return _Ranking(kept, sharpness, np.sqrt(distances_to_mean(gram, kept) / _PAPER_AREA), energy)


def _by_sharpness(frames: Frames, options: Options, progress: Progress | None) -> _Ranking:
    scale, ratings = frames.findings.scale, frames.ratings
    # Binned copies understate how much the finest detail differs between frames.
    amplitudes, worth = ratings.sharpness ** min(scale.binning, 2), frame_worth(ratings.noise, scale.noise_ratio)
    if not frames.findings.shares_scene or not amplitudes.any():
        amplitudes = np.ones(len(frames))
    order = np.argsort(-amplitudes * worth**_NOISE_IN_RANK, kind="stable")
    energy = stack_merit(amplitudes[order], scale.noise_ratio, worth[order])[1:]
    slack = _UNNOTICED_DB * frames.findings.shares_scene
    return _Ranking(order[: _best_count(energy, options, slack)], ratings.sharpness, ratings.distortion, energy)
