"""Groupwise registration to an unbiased template, with a number of optical flows that is linear in the frames.

Turbulent displacements average to zero over time. The frames are registered to their mean; the mean of the inverse
fields then leads from that template to the undistorted geometry. The frames are warped there and averaged to a sharper
template, and this is iterated until the template stops changing. The mean of the fields has
inverse-variance weights, or for periodic waves a Hann window in time.

Fields are backward maps on a coarse grid, shaped (y, x, 2) as (dy, dx): ``template[p] = frame[p + field[p]]``. They are
estimated on guide images, which are downsampled, normalized grayscale frames.

Three nested sets of frames appear. The *survey* is a sample of the *recording* that defines the mean geometry, and the
template is iterated on a *subset* of the survey. Apart from these, the *selected* frames are those to be stacked. An
index is a position in one set, and a number is a position in the original video.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.options import Options
from ..base.parallel import Progress, parallel_map
from ..numerics.filters import band_pass, gaussian_blur, gradients
from ..numerics.images import TINY, Array, Size, evenly_spaced_indices, resize, spatial_size
from ..numerics.motion.mean_geometry import mean_geometry_weights
from ..numerics.motion.warping import compose_fields, invert_field, pixels_per_cell
from ..stacks.analysis import MotionStrategy
from ..stacks.frames import Frames
from ..stacks.guide import guide_image
from ..stacks.lazy import spool_arrays
from ..stacks.masked import MaskedImage, masked_mean
from ..stacks.noise import BAND_PASS_NOISE_GAIN
from .dense_flow import DenseRegistration, flow_pyramid_sizes, make_dense_registration

# The template has converged when an iteration changes less than this fraction of its band-pass power.
_CONVERGENCE_TOLERANCE = 0.015
# Errors of the optical flow alone give fields a `_field_roughness` of up to this many guide image pixels.
_MAX_NOISE_ROUGHNESS_PIXELS = 0.12
# The frames that are averaged to a template, and the noise-to-signal ratio at which twice as many are needed.
_TEMPLATE_FRAMES = 24
_DOUBLING_NOISE_RATIO = 0.3
# Iterating on a subset of the frames pays only if it is smaller than this fraction of them.
_MAX_SUBSET_FRACTION = 0.7
# From this iteration on, the slower settings of the optical flow are used. Only strong distortion gets this far.
_FIRST_ACCURATE_ITERATION = 3

GuideLoader = Callable[[int], MaskedImage]


@dataclass(frozen=True, eq=False)
class ConsensusTemplate:
    """A template image and the way from it to the recording's mean geometry. It implements `Template`."""

    #: Registers frames to the template image, which is its `reference`.
    registration: DenseRegistration
    #: The coarse field from the template image's geometry to the undistorted one, in its pixels.
    correction: Array
    #: By frame number, the fields to the template image of the frames that define the mean geometry.
    known_fields: Mapping[int, Array]
    #: The numbers of frames that show too little to be registered, and are left as they are.
    featureless_frames: frozenset[int]

    @property
    def defining_frames(self) -> frozenset[int]:
        return frozenset(self.known_fields)

    def estimate_field(self, frames: Frames, index: int) -> Array:
        number = int(frames.numbers[index])
        if number in self.featureless_frames:
            return np.zeros_like(self.correction)
        if number in self.known_fields:
            return self.registration.to_frame_pixels(self.known_fields[number], self.correction)
        return self.registration.estimate_frame(frames, index, self.correction)


class _MeanGeometry(NamedTuple):
    registration: DenseRegistration
    #: From each frame to the registration's reference.
    fields: Sequence[Array]
    #: From the reference to the mean geometry.
    correction: Array
    #: Each frame's weight in that mean.
    weights: Array


def build_consensus_template(
    recording: Frames, selected_numbers: Array, options: Options, progress: Progress | None
) -> ConsensusTemplate:
    """Estimate the undistorted geometry of a recording.

    Parameters
    ----------
    recording : Frames
        All frames, or those of one time window. Up to ``options.survey`` of them define the geometry.
    selected_numbers : ndarray of int
        The numbers of the frames that will be stacked, whose own fields have to be accurate.
    options : Options
        Uses `survey`, `passes` and `flow`.
    progress : callable or None
        The progress callback.
    """
    survey = recording.take(_survey_indices(recording, options.survey))
    is_selected = np.isin(survey.numbers, selected_numbers)
    subset_indices = _template_indices(survey, is_selected)
    geometry = _iterate_template(survey, survey.take(subset_indices), options, progress)
    if len(subset_indices) < len(survey):
        geometry = _extend_to_survey(geometry, survey, subset_indices, is_selected, progress)

    correction = geometry.correction
    if _is_part_of_longer_recording(recording):
        correction = correction + _mean_subpixel_drift(geometry, survey)
    known_fields = dict(zip(survey.numbers.tolist(), geometry.fields, strict=True))
    return ConsensusTemplate(geometry.registration, correction, known_fields, _featureless_frames(recording))


def _is_part_of_longer_recording(frames: Frames) -> bool:
    """Whether these are unwarped frames, and fewer than Prepare measured, as in a time window."""
    metrics = frames.analysis.metrics
    return metrics is not None and not frames.motion and len(frames) < np.isfinite(metrics.confidence).sum()


def _mean_subpixel_drift(geometry: _MeanGeometry, survey: Frames) -> Array:
    """The (dy, dx) of the mean geometry from the whole recording's, in the template's pixels.

    Prepare removes drift by whole pixels, so each time window has a mean sub-pixel position of its own. Without this
    offset, the images of a time series would jitter.
    """
    drift = geometry.weights @ np.transpose([survey.metrics.residual_dy, survey.metrics.residual_dx])
    frame_pixels_per_template_pixel = pixels_per_cell(geometry.registration.size, survey.frame_size)
    return (drift / frame_pixels_per_template_pixel).astype(np.float32)


def _featureless_frames(frames: Frames) -> frozenset[int]:
    """The numbers of the frames in which no cell is active, so that not even their drift was found."""
    metrics = frames.analysis.metrics
    if not metrics or frames.analysis.strategy is not MotionStrategy.SPARSE_ACTIVITY:
        return frozenset()
    # The metrics are indexed by frame number, and are NaN for dropped frames.
    return frozenset(np.flatnonzero(~(metrics.confidence > 0)).tolist())


def _survey_indices(recording: Frames, count: int) -> Array:
    """The sharpest frame of each of `count` equal time intervals. Its flow is the most reliable, and may be reused."""
    if not recording.is_prepared:
        # Sharpness is known only after Prepare.
        return evenly_spaced_indices(len(recording), count)
    intervals = np.arange(len(recording)) * min(count, len(recording)) // len(recording)
    interval_starts = np.flatnonzero(np.diff(intervals, prepend=-1))
    return np.lexsort((-recording.metrics.sharpness, intervals))[interval_starts]


def _template_indices(survey: Frames, is_selected: Array) -> Array:
    """The frames to iterate the template on: more of them if they are noisy, and selected ones if there are enough."""
    count = int(_TEMPLATE_FRAMES * (1 + survey.analysis.scale.noise_ratio / _DOUBLING_NOISE_RATIO))
    if count >= _MAX_SUBSET_FRACTION * len(survey):
        return np.arange(len(survey))
    candidates = np.flatnonzero(is_selected) if is_selected.sum() >= count else np.arange(len(survey))
    return candidates[evenly_spaced_indices(len(candidates), count)]


def _iterate_template(survey: Frames, subset: Frames, options: Options, progress: Progress | None) -> _MeanGeometry:
    """Alternate between registering `subset` to the template and averaging it, starting from the survey's mean."""
    size, *finer_sizes = flow_pyramid_sizes(survey)
    load_guide = _cache_guides(subset, size, progress)
    template = masked_mean(
        parallel_map(lambda index: guide_image(survey, index, size), range(len(survey)), progress, "Reading frames")
    )
    num_averaged = len(survey)
    for iteration in range(1, options.passes + 1):
        step = f"Building the template, pass {iteration}"
        accurate = iteration >= _FIRST_ACCURATE_ITERATION
        registration = make_dense_registration(template, num_averaged, subset, options.flow, progress, accurate)
        fields = _register_guides(registration, load_guide, subset.numbers, progress, step)
        geometry = _mean_geometry(registration, fields)
        if iteration == options.passes:
            break
        # The first template is of other frames, whose different noise would pass for a change.
        previous = template if iteration > 1 else masked_mean(map(load_guide, range(len(subset))))
        template, num_averaged = _warped_mean(geometry, load_guide, progress, step), len(subset)
        if _has_converged(previous, template, subset):
            # The new template is no better, so the fields to the previous one stand.
            break
        # Distortion with structure as fine as the fields' grid is estimated an octave finer in the next iteration.
        if finer_sizes and _field_roughness(geometry) > _MAX_NOISE_ROUGHNESS_PIXELS:
            load_guide = _cache_guides(subset, finer_sizes.pop(0), progress)
            template = _warped_mean(geometry, load_guide, progress, step)
    return geometry


def _extend_to_survey(
    geometry: _MeanGeometry, survey: Frames, subset_indices: Array, is_selected: Array, progress: Progress | None
) -> _MeanGeometry:
    """Register the rest of the survey to the final template, and take the mean geometry from all of it."""
    registration = geometry.registration
    field_by_index = dict(zip(subset_indices.tolist(), geometry.fields, strict=True))

    def estimate(index: int) -> Array:
        if index in field_by_index:
            return field_by_index[index]
        return registration.estimate(guide_image(survey, index, registration.size), approximate=not is_selected[index])

    fields = list(parallel_map(estimate, range(len(survey)), progress, "Estimating the mean geometry"))
    return _mean_geometry(registration, fields)


def _cache_guides(frames: Frames, size: Size, progress: Progress | None) -> GuideLoader:
    guides = parallel_map(
        lambda index: guide_image(frames, index, size), range(len(frames)), progress, "Reading frames"
    )
    load = spool_arrays(array for guide in guides for array in guide)
    return lambda index: MaskedImage(load(2 * index), load(2 * index + 1))


def _register_guides(
    registration: DenseRegistration, load_guide: GuideLoader, numbers: Array, progress: Progress | None, step: str
) -> list[Array]:
    def estimate(index: int) -> Array:
        # A few frames were registered already, to calibrate the registration.
        known = registration.probe_fields.get(int(numbers[index]))
        return registration.estimate(load_guide(index)) if known is None else known

    return list(parallel_map(estimate, range(len(numbers)), progress, step))


def _mean_geometry(registration: DenseRegistration, fields: Sequence[Array]) -> _MeanGeometry:
    # What averages to zero is the displacement seen at a fixed pixel of the camera, which is the inverse field.
    inverses = list(parallel_map(lambda field: invert_field(field, registration.size), fields))
    gradient = _gradient_magnitude(registration.reference, spatial_size(fields[0]))
    weights = mean_geometry_weights(np.array([(inverse * gradient).ravel() for inverse in inverses]))
    return _MeanGeometry(registration, fields, np.tensordot(weights.astype(np.float32), inverses, 1), weights)


def _warped_mean(geometry: _MeanGeometry, load_guide: GuideLoader, progress: Progress | None, step: str) -> Array:
    """The mean of the guide images in the mean geometry. They may be larger than the template was."""
    size = geometry.registration.size

    def warp(index: int) -> MaskedImage:
        guide = load_guide(index)
        field = compose_fields(geometry.fields[index], geometry.correction, size)
        template_pixels_per_guide_pixel = pixels_per_cell(spatial_size(guide.image), size)
        return guide.warp(field / template_pixels_per_guide_pixel)

    return masked_mean(parallel_map(warp, range(len(geometry.fields)), progress, step))


def _has_converged(previous: Array, template: Array, frames: Frames) -> bool:
    # Warping the frames also moves their noise, which is no reason to continue.
    frame_noise_power = BAND_PASS_NOISE_GAIN * frames.analysis.scale.noise**2
    noise_power = frame_noise_power * template.size / np.prod(frames.frame_size) / len(frames)
    change_power = np.mean(band_pass(template - previous) ** 2)
    return bool(change_power <= _CONVERGENCE_TOLERANCE * np.mean(band_pass(template) ** 2) + noise_power)


def _field_roughness(geometry: _MeanGeometry) -> float:
    """The RMS of the displacement that varies from one cell to the next, weighted by the template's texture."""
    weights = _gradient_magnitude(geometry.registration.reference, spatial_size(geometry.correction)) ** 2
    energy = np.mean([np.sum(weights * (field - gaussian_blur(field, 1)) ** 2) for field in geometry.fields])
    return float(np.sqrt(energy / (weights.sum() + TINY)))


def _gradient_magnitude(image: Array, grid: Size) -> Array:
    return resize(np.hypot(*gradients(image)), grid)[..., None]
