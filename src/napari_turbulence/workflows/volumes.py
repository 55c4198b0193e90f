"""Rigid 3-D alignment of a time series of volumes.

The lateral drift is estimated on the mean projection along z. The axial drift is then the peak of the normalized
cross-correlation along z between each volume and a reference volume, refined by parabolic interpolation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.corrections import Correction, decide_correction
from ..base.messages import MessageKind
from ..base.options import Options
from ..base.parallel import Progress, parallel_map
from ..numerics.images import TINY, Array, evenly_spaced_indices, resize
from ..numerics.motion.correlation import matching_band_pass
from ..numerics.motion.warping import pixels_per_cell, warp_image
from ..stacks.frames import Frames
from ..stacks.guide import pyramid_size
from ..stacks.source import Source
from ..stages.prepare.calibrate import calibrate
from ..stages.prepare.drift import estimate_region_drift, select_motion_channel
from ..stages.prepare.stage import frame_numbers

# Axial drift is estimated on planes of at most this many pixels, against the mean of this many volumes.
_MAX_PLANE_PIXELS = 20_000
_REFERENCE_VOLUMES = 12
# Interpolating along z mixes planes, so it has to explain this fraction of the volumes' residual.
_MIN_EXPLAINED_FRACTION = 0.05
_MIN_PLANES = 3

_REMOVING_AXIAL_DRIFT = MessageKind("removing an axial drift of up to {planes:.1f} planes")


@dataclass(frozen=True)
class AlignedVolume:
    """A recording of volumes that is resampled along z, and whose sources carry its lateral drift."""

    planes: list[Frames]
    #: The mean of the planes.
    projection: Frames
    #: The axial drift in planes, by frame number: plane z shows what was recorded at ``z + dz``.
    dz: Array
    corrections: tuple[Correction, ...] = ()


class _AxialMatch(NamedTuple):
    #: In planes.
    dz: float
    #: One minus the correlation with the reference, without and with the shift.
    residual_before: float
    residual_after: float


def align_volume(
    planes: Sequence[Frames],
    options: Options,
    progress: Progress | None,
    repeat_ends: bool = False,
    whole_planes: bool = False,
) -> AlignedVolume:
    """Estimate one drift for all z planes of a recording, and remove its axial part.

    Planes that drift out of the recorded range are NaN, or with `repeat_ends` repeat the outermost one.
    `whole_planes` rounds the axial drift, so that nothing is interpolated.
    """
    sources = [plane.as_source() for plane in planes]
    dz, corrections = np.zeros(sources[0].count), []
    if not options.drift:
        return AlignedVolume(list(planes), Frames.from_source(_mean_projection(sources)), dz)
    numbers = frame_numbers(len(dz), options.frame_range)
    projection = calibrate(_mean_projection(sources), numbers, None, None, options, progress).source
    drift = estimate_region_drift(select_motion_channel(projection, options.motion_channel), numbers, options, progress)

    if len(sources) >= _MIN_PLANES and drift[:, 2].any():
        estimate, explained = _estimate_axial_drift(sources, numbers, drift, progress)
        proposal, evidence = (
            _REMOVING_AXIAL_DRIFT(planes=np.abs(estimate).max()),
            "of the volumes' residual is explained",
        )
        correction = decide_correction("drift", proposal, evidence, explained, _MIN_EXPLAINED_FRACTION)
        corrections.append(correction)
        if correction.applied:
            dz[numbers] = np.rint(estimate) if whole_planes else estimate
            sources = [interpolate_along_z(sources, z + dz, repeat_ends) for z in range(len(sources))]

    def with_drift(source: Source) -> Frames:
        return Frames.from_source(replace(source, drift=drift))

    return AlignedVolume(list(map(with_drift, sources)), with_drift(_mean_projection(sources)), dz, tuple(corrections))


def _mean_projection(sources: Sequence[Source]) -> Source:
    return replace(sources[0], load=lambda number: np.mean([source.read(number)[0] for source in sources], axis=0))


def interpolate_along_z(sources: Sequence[Source], depths: Array, repeat_ends: bool) -> Source:
    """The plane at a fractional z for each frame number, by linear interpolation."""

    def load(number: int) -> Array:
        depth = float(np.clip(depths[number], 0, len(sources) - 1))
        below, fraction = int(depth), np.float32(depth % 1)
        image = sources[below].load(number)
        if not repeat_ends and abs(depth - depths[number]) > 0.5:
            return np.full(image.shape, np.nan, np.float32)
        if not fraction:
            return image
        return (1 - fraction) * image + fraction * sources[below + 1].load(number)

    return replace(sources[0], load=load)


def _estimate_axial_drift(
    sources: Sequence[Source], numbers: Array, drift: Array, progress: Progress | None
) -> tuple[Array, float]:
    """Return each volume's dz in planes, and the fraction of the residual from the reference that it explains."""

    def load(number: int) -> Array:
        return _load_filtered_volume(sources, number, drift[number, :2])

    sampled = numbers[evenly_spaced_indices(len(numbers), _REFERENCE_VOLUMES)]
    reference = _reference_volume(list(parallel_map(load, sampled, progress, "Reading volumes")))
    matches = parallel_map(
        lambda number: _match_along_z(load(number), reference), numbers, progress, "Tracking the focus"
    )
    dz, residuals_before, residuals_after = np.transpose(list(matches))
    # A volume whose lateral drift is unknown cannot be matched along z either.
    dz = np.where(drift[numbers, 2] > 0, dz - np.median(dz), 0)
    return dz, float(1 - residuals_after.sum() / (residuals_before.sum() + TINY))


def _load_filtered_volume(sources: Sequence[Source], number: int, shift: Array) -> Array:
    """One volume as (Z, pixels): downsampled, band-pass filtered and laterally aligned. Blank planes are zero."""
    size = pyramid_size(sources[0].size, _MAX_PLANE_PIXELS)
    field = (shift / pixels_per_cell(size, sources[0].size)).astype(np.float32).reshape(1, 1, 2)
    rows = []
    for source in sources:
        found = source.first_usable_frame(np.array([number]))
        image = resize(sources[0].grayscale(found[1]), size) if found else np.zeros(size, np.float32)
        rows.append(warp_image(matching_band_pass(image), field).ravel())
    return np.array(rows)


def _reference_volume(volumes: Sequence[Array]) -> Array:
    """The mean of some volumes after alignment by whole planes, at their median depth."""
    shifts = np.rint([_match_along_z(volume, volumes[len(volumes) // 2]).dz for volume in volumes])
    shifts -= np.percentile(shifts, 50, method="nearest")
    coverage = sum(_shift_along_z(np.ones((len(volumes[0]), 1)), shift) for shift in shifts)
    return sum(map(_shift_along_z, volumes, shifts)) / np.maximum(coverage, 1)


def _match_along_z(volume: Array, reference: Array) -> _AxialMatch:
    depth = len(volume)
    plane_products = reference @ volume.T
    volume_energies, reference_energies = np.sum(volume**2, axis=1), np.sum(reference**2, axis=1)

    def residual(shift: int) -> float:
        """One minus the normalized correlation of the planes that overlap at this shift."""
        pairing = _shift_along_z(np.eye(depth), shift)
        energy = np.sum(pairing @ volume_energies) * np.sum(reference_energies[pairing.any(axis=1)])
        return float(1 - np.sum(pairing * plane_products) / np.sqrt(energy + TINY**2))

    shifts = np.arange(-(depth // 2), depth // 2 + 1)
    residuals = np.array([residual(shift) for shift in shifts.tolist()])
    best = int(np.clip(np.argmin(residuals), 1, len(shifts) - 2))
    before, minimum, after = residuals[best - 1 : best + 2]
    vertex = np.clip((before - after) / (2 * max(before + after - 2 * minimum, TINY)), -1, 1)
    return _AxialMatch(shifts[best] + vertex, residuals[depth // 2], minimum - (before - after) * vertex / 4)


def _shift_along_z(volume: Array, shift: float) -> Array:
    """``volume[z + shift]`` for a whole `shift`, and zero outside the volume."""
    return np.eye(len(volume), k=int(shift), dtype=np.float32) @ volume
