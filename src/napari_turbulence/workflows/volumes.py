"""A volume moves as one: sideways by the drift of its projection, and in depth by matching its planes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.corrections import Correction
from ..base.options import Options
from ..base.parallel import Progress, each
from ..numerics.images import TINY, Array, resize, spread_out
from ..numerics.motion.matching import band
from ..numerics.motion.warping import pixels_per_cell, pull
from ..stacks.frames import Frames
from ..stacks.source import Source
from ..stages.prepare.reference import size_within
from ..stages.prepare.stage import drift_in_region, numbers_in_range

# Depth is measured on copies of at most this many pixels, against the mean of this many volumes.
_AREA, _REFERENCE_VOLUMES = 20_000, 12
# Moving in depth has to remove this share of what differs between volumes, since it mixes their planes.
_LEAST_REMOVED = 0.05
_LEAST_PLANES = 3


class Volume(NamedTuple):
    #: Each with the volume's drift, and resampled in depth.
    planes: list[Frames]
    #: Their mean.
    projection: Frames
    #: By frame number, in planes: plane z shows what was recorded at ``z + dz``.
    dz: Array
    corrections: tuple[Correction, ...] = ()


def as_one_volume(
    planes: Sequence[Frames], options: Options, progress: Progress | None, repeats: bool = False, is_whole: bool = False
) -> Volume:
    """Beyond the stack there are gaps, unless it `repeats` its outer planes. `is_whole` keeps to whole planes."""
    sources = [plane.as_source() for plane in planes]
    dz, corrections = np.zeros(sources[0].count), []
    if not options.drift:
        return Volume(list(planes), Frames.of(_projected(sources)), dz)
    numbers = numbers_in_range(len(dz), options.frame_range)
    drift = drift_in_region(_projected(sources), numbers, options, progress)
    if len(sources) >= _LEAST_PLANES and drift[:, 2].any():
        found, removed = _depths(sources, numbers, drift, progress)
        proposal = f"removing a drift in depth of up to {np.abs(found).max():.1f} planes"
        corrections.append(Correction.judged("drift", proposal, "of the volumes' misfit goes", removed, _LEAST_REMOVED))
        if corrections[0].applied:
            dz[numbers] = np.rint(found) if is_whole else found
            sources = [_at_depth(sources, z + dz, repeats) for z in range(len(sources))]
    moved = [Frames.of(replace(source, drift=drift)) for source in sources]
    return Volume(moved, Frames.of(replace(_projected(sources), drift=drift)), dz, tuple(corrections))


def _projected(sources: Sequence[Source]) -> Source:
    return replace(sources[0], load=lambda number: np.mean([source.read(number)[0] for source in sources], axis=0))


def _at_depth(sources: Sequence[Source], depths: Array, repeats: bool) -> Source:
    def load(number: int) -> Array:
        depth = float(np.clip(depths[number], 0, len(sources) - 1))
        below, share = int(depth), np.float32(depth % 1)
        picture = sources[below].load(number)
        if not repeats and abs(depth - depths[number]) > 0.5:
            return np.full(picture.shape, np.nan, np.float32)
        return (1 - share) * picture + share * sources[below + 1].load(number) if share else picture

    return replace(sources[0], load=load)


def _depths(sources: Sequence[Source], numbers: Array, drift: Array, progress: Progress | None) -> tuple[Array, float]:
    """Each volume's place in depth, and the share of its misfit to the reference that moving it there removes."""
    size, count = size_within(sources[0].size, _AREA), len(sources)
    steps = np.arange(-(count // 2), count // 2 + 1)

    def structure(number: int) -> Array:
        found = (source.first_usable(np.array([number])) for source in sources)
        copies = [resize(sources[0].motion_plane(one[1]), size) if one else np.zeros(size, np.float32) for one in found]
        shift = (drift[number, :2] / pixels_per_cell(size, sources[0].size)).astype(np.float32).reshape(1, 1, 2)
        return np.array([pull(band(copy), shift).ravel() for copy in copies])

    def placed(volume: Array, reference: Array) -> tuple[float, float, float]:
        """Its depth, and its misfits as it is and there."""
        products, own, other = reference @ volume.T, np.sum(volume**2, axis=1), np.sum(reference**2, axis=1)

        def misfit(depth: float) -> float:
            there = _rolled(np.eye(count), depth)
            power = np.sum(there @ own) * np.sum(other[there.any(axis=1)])
            return float(1 - np.sum(there * products) / np.sqrt(power + TINY**2))

        misfits = np.array([misfit(step) for step in steps.tolist()])
        at = int(np.clip(np.argmin(misfits), 1, len(steps) - 2))
        before, least, after = misfits[at - 1 : at + 2]
        fraction = np.clip((before - after) / (2 * max(before + after - 2 * least, TINY)), -1, 1)
        gain = (before - after) * fraction / 4
        return steps[at] + fraction, misfits[count // 2], least - gain

    some = list(each(structure, numbers[spread_out(len(numbers), _REFERENCE_VOLUMES)], progress, "Reading volumes"))
    first = np.rint([placed(volume, some[len(some) // 2])[0] for volume in some])
    first -= np.percentile(first, 50, method="nearest")
    reference = sum(map(_rolled, some, first)) / np.maximum(
        sum(_rolled(np.ones((count, 1)), depth) for depth in first), 1
    )
    depths, unmoved, moved = np.transpose(
        list(each(lambda n: placed(structure(n), reference), numbers, progress, "Following the focus"))
    )
    depths = np.where(drift[numbers, 2] > 0, depths - np.median(depths), 0)
    return depths, float(1 - moved.sum() / (unmoved.sum() + TINY))


def _rolled(volume: Array, depth: float) -> Array:
    """``volume[z + depth]`` for a whole `depth`, and zero beyond it."""
    return np.eye(len(volume), k=int(depth), dtype=np.float32) @ volume
