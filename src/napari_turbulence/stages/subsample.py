"""Subsample: choose the frames worth using, and make a reference from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from ..errors import InputError
from ..numerics.images import Array, band_pass, blur, resize, resize_mask, shrink, shrunk_size, spread_out
from ..numerics.selection import distances_to_mean, energy_subsets, stack_merit
from ..options import Options, resolve
from ..parallel import Progress, counted, each
from ..stacks.frames import Frames, as_frames
from .common import mean_picture, require_memory
from .prepare import prepare
from .scale import detail_scale

# The paper's constants go with intensities from 0 to 1 on this many pixels.
_PAPER_AREA = 240 * 300
_RANKING_AREA = 400_000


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
    _make_reference: Callable[[], Array]

    @cached_property
    def reference(self) -> Array:
        """The mean of the kept frames."""
        return self._make_reference()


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
    given = as_frames(frames)
    pool = given if given.prepared else prepare(given, preset=preset, progress=progress).frames
    places = np.arange(len(pool)) if given.prepared else pool.numbers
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
    sharpness, distortion = np.full((2, len(given)), np.nan)
    sharpness[places], distortion[places] = ranking.sharpness / (ranking.sharpness.max() or 1), ranking.distortion
    return Subsampled(
        places[kept],
        stack,
        sharp_stack,
        sharpness,
        distortion,
        ranking.energy,
        lambda: stack.source.layout.present(mean_picture(stack)),
    )


def _with_own_choices(kept: Array, numbers: Array, options: Options) -> Array:
    if absent := sorted(set(options.include) - set(numbers.tolist())):
        raise InputError(f"frame {absent[0]} cannot be included: it was dropped, or is not in the recording")
    wanted = np.isin(np.arange(len(numbers)), kept) | np.isin(numbers, options.include)
    kept = np.flatnonzero(wanted & ~np.isin(numbers, options.exclude))
    if len(kept) < 2:
        raise InputError("fewer than 2 frames are left after those excluded")
    return kept


def _best_count(energy: Array, options: Options) -> int:
    total = len(energy) + 1
    if options.keep:
        return min(options.keep, total)
    return int(np.argmax(energy[: (options.most_frames or total) - 1])) + 2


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
    scale = detail_scale(frames)
    binning = max(scale.binning, 2 if np.prod(frames.frame_size) > _RANKING_AREA else 1)
    size = shrunk_size(frames.frame_size, binning)
    typical = np.mean([resize(frames.guide(index).picture, size) for index in spread_out(len(frames), 16)], axis=0)
    typical_power = blur(band_pass(typical) ** 2, 8)
    # Empty sky would only add its noise to the score.
    structured = typical_power >= 0.3 * typical_power.mean()
    coarse_typical = shrink(typical, 2)

    def measure(index: int) -> tuple[float, float]:
        picture, valid = frames.guide(index)
        small = resize(picture, size)
        where = (structured & resize_mask(valid, size)).view(np.uint8)
        # Relative to the same part of the scene, since drift changes which part a frame shows.
        power = cv2.mean(band_pass(small) ** 2, where)[0] / (cv2.mean(typical_power, where)[0] or 1)
        return power, float(np.sqrt(np.mean((shrink(small, 2) - coarse_typical) ** 2)))

    powers, distortion = np.array(list(each(measure, range(len(frames)), progress, "Ranking frames"))).T
    sharpness = np.sqrt(powers)
    order = np.argsort(-sharpness, kind="stable")
    energy = stack_merit(sharpness[order], scale.noise_ratio * scale.binning**4)[1:]
    return _Ranking(order[: _best_count(energy, options)], sharpness, distortion, energy)
