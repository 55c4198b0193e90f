"""Non-rigid registration of frames to one reference image: optical flow with thin-plate regularization.

The flow is estimated on guide images (downsampled grayscale frames, scaled to about 0 to 1) and then regularized, so
that it is kept where the reference has texture and interpolated smoothly elsewhere. A few probe frames calibrate the
method beforehand. If their motion is small, the optical flow is skipped and the thin-plate field is fitted directly,
by Gauss-Newton steps. The probes also give a shrinkage factor, which removes the part of the estimated motion that
noise alone would produce.

Scenes with sparse activity, such as calcium imaging, violate the brightness constancy that optical flow assumes. They
get a separate estimator with a local gain, and none of the above.

Fields are backward maps on a coarse grid, shaped (y, x, 2) as (dy, dx): ``reference[p] = moving[p + field[p]]``.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from ..base.parallel import Progress, parallel_map
from ..numerics.filters import gaussian_blur, gradients
from ..numerics.images import TINY, Array, Size, downscaled_size, evenly_spaced_indices, resize, spatial_size
from ..numerics.motion.activity import SparseActivityRegistration
from ..numerics.motion.flow import DIS_ACCURATE, DIS_FAST, make_flow_estimator
from ..numerics.motion.thin_plate import ThinPlateRegistration, estimate_motion_shrinkage, residual_variance
from ..numerics.motion.warping import compose_fields, pixels_per_cell, warp_image
from ..stacks.frames import Frames
from ..stacks.guide import guide_image
from ..stacks.masked import MaskedImage

# Optical flow starts on guide images of at most this many pixels. Lengths below are in their pixels.
_MAX_FLOW_PIXELS = 130_000
# The side of a displacement field's cells: half that of the patches of DIS optical flow.
_FIELD_CELL_PIXELS = 4
_PROBE_FRAMES = 4
# Frames whose detail needs this much binning are so blurred that the next finer octave is empty.
_OVERSAMPLED_BINNING = 8
# The RMS displacement up to which a direct fit surely converges, and up to which it may.
_SMALL_MOTION_PIXELS = 0.25
_MAX_DIRECT_FIT_PIXELS = 1.0
# The direct fit is as good as optical flow if its residual variance is higher by less than both these fractions:
# of the flow's residual variance, and of the variance that the flow removes.
_RESIDUAL_TOLERANCE = 0.02
_GAIN_TOLERANCE = 0.1
# A frame that differs from the reference this many times more than the median probe gets optical flow in any case.
_MAX_DIFFERENCE_RATIO = 2.2


class DenseRegistration(ABC):
    """Estimates displacement fields from guide images to `reference`. Use `make_dense_registration` to get one.

    Attributes
    ----------
    reference : (y, x) ndarray
        The reference image, downsampled and normalized like a guide image.
    size : (int, int)
        Its shape.
    probe_fields : dict
        By frame number, the results of `estimate` that are known from the calibration.
    """

    def __init__(self, reference: Array, frame_size: Size) -> None:
        self.reference = reference
        self.size = spatial_size(reference)
        self.probe_fields: dict[int, Array] = {}
        self._frame_size = frame_size

    @abstractmethod
    def estimate(self, guide: MaskedImage, approximate: bool = False) -> Array:
        """The coarse field that warps a guide image onto the reference, in the reference's pixels.

        `approximate` allows the fast optical flow even if the registration was made `accurate`. That is good enough
        for a field that is only averaged with others.
        """

    def to_frame_pixels(self, field: Array, correction: Array | None = None) -> Array:
        """Scale a result of `estimate` to the frames' pixels.

        `correction` is a further field in the reference's pixels, from its geometry to another. It is applied second.
        """
        if correction is not None:
            field = compose_fields(field, correction, self.size)
        frame_pixels_per_reference_pixel = pixels_per_cell(self.size, self._frame_size)
        return field * frame_pixels_per_reference_pixel

    def estimate_frame(self, frames: Frames, index: int, correction: Array | None = None) -> Array:
        """The field of the frame at `index`, in the frames' pixels."""
        return self.to_frame_pixels(self.estimate(guide_image(frames, index, self.size)), correction)


def make_dense_registration(
    reference: Array, num_averaged: int, frames: Frames, flow: str, progress: Progress | None, accurate: bool = False
) -> DenseRegistration:
    """Calibrate a registration to `reference`.

    Parameters
    ----------
    reference : (y, x) ndarray
        The mean of several guide images.
    num_averaged : int
        How many, which tells how much of the reference's texture is noise.
    frames : Frames
        The frames that will be registered.
    flow : {"dis", "ldof"}
        The optical flow method.
    progress : callable or None
        The progress callback.
    accurate : bool
        Whether to use the slower settings of DIS, which pay only under strong distortion.
    """
    if frames.analysis.has_sparse_activity:
        return _ActivityRegistration(reference, frames.frame_size)
    return _FlowRegistration(reference, num_averaged, frames, flow, progress, accurate)


class _ActivityRegistration(DenseRegistration):
    """For scenes that violate brightness constancy, which optical flow assumes."""

    def __init__(self, reference: Array, frame_size: Size) -> None:
        super().__init__(reference, frame_size)
        self._solver = SparseActivityRegistration(reference)

    def estimate(self, guide: MaskedImage, approximate: bool = False) -> Array:
        return self._solver.fit(guide.fill_from(self.reference))


class _FlowRegistration(DenseRegistration):
    """The probes decide between three cases.

    - Their motion is a small fraction of a pixel: a direct fit on a coarser grid. `accurate` rules this out, because it
      is asked for under strong distortion.
    - It is within a pixel, and a direct fit aligns them as well as the optical flow: a direct fit on the usual grid.
    - Otherwise, and always with LDOF, which a user chooses for large displacements: regularized optical flow.
    """

    def __init__(
        self, reference: Array, num_averaged: int, frames: Frames, flow: str, progress: Progress | None, accurate: bool
    ) -> None:
        super().__init__(reference, frames.frame_size)
        self._optical_flow = make_flow_estimator(reference, flow, DIS_ACCURATE if accurate else DIS_FAST)
        self._approximate_flow = None
        probes = probe_images(frames, reference)
        flows = list(parallel_map(self._optical_flow, probes, progress, "Calibrating the optical flow"))

        # What the coarser grid misses is recovered by the later Register stage.
        is_dis = flow == "dis"
        is_small = is_dis and not accurate and _max_rms_motion(flows, reference) < _SMALL_MOTION_PIXELS
        grid = downscaled_size(field_grid(self.size), 2 if is_small else 1)
        self._thin_plate = ThinPlateRegistration(reference, grid, list(map(warp_image, probes, flows)), num_averaged)
        fields = [self._thin_plate.regularize(probe_flow) for probe_flow in flows]

        self._fits_directly = is_small or (is_dis and self._direct_fit_suffices(probes, fields))
        self._max_difference = _MAX_DIFFERENCE_RATIO * np.median([self._difference(probe) for probe in probes])
        if self._fits_directly:
            self._shrinkage = estimate_motion_shrinkage(self._estimate_unshrunk, reference, probes, progress)
            return
        self._shrinkage = estimate_motion_shrinkage(self._estimate_unshrunk, reference, probes, progress, fields)
        numbers = frames.numbers[_probe_indices(frames)].tolist()
        self.probe_fields = {number: self._shrinkage * field for number, field in zip(numbers, fields, strict=True)}
        if accurate:
            self._approximate_flow = make_flow_estimator(reference, flow, DIS_FAST)

    def estimate(self, guide: MaskedImage, approximate: bool = False) -> Array:
        moving = guide.fill_from(self.reference)
        if approximate and self._approximate_flow:
            return self._shrinkage * self._thin_plate.regularize(self._approximate_flow(moving))
        return self._shrinkage * self._estimate_unshrunk(moving)

    def _estimate_unshrunk(self, moving: Array) -> Array:
        # The calibration holds only for frames that resemble the probes.
        if self._fits_directly and self._difference(moving) <= self._max_difference:
            return self._thin_plate.fit(moving)
        return self._thin_plate.regularize(self._optical_flow(moving))

    def _direct_fit_suffices(self, probes: Sequence[Array], flow_fields: Sequence[Array]) -> bool:
        """Whether a direct fit aligns the probes as well as optical flow, as it does if their residual is noise."""
        dense_fields = (resize(field, self.size) for field in flow_fields)
        if not _max_rms_motion(dense_fields, self.reference) < _MAX_DIRECT_FIT_PIXELS:
            return False

        def median_residual(fields: Iterable[Array]) -> float:
            pairs = zip(probes, fields, strict=True)
            return float(
                np.median([residual_variance(self.reference, warp_image(probe, field)) for probe, field in pairs])
            )

        with_flow = median_residual(flow_fields)
        with_fit = median_residual(map(self._thin_plate.fit, probes))
        unaligned = median_residual(0 * field for field in flow_fields)
        return with_fit - with_flow <= min(_RESIDUAL_TOLERANCE * with_flow, _GAIN_TOLERANCE * (unaligned - with_flow))

    def _difference(self, moving: Array) -> float:
        return cv2.norm(cv2.pyrDown(moving - self.reference))


def _max_rms_motion(flows: Iterable[Array], reference: Array) -> float:
    """The largest RMS normal flow: the displacement across the reference's edges, the only part that is observable."""
    gradient = np.stack(gradients(reference), axis=-1)
    gradient_energy = np.sum(gradient**2) + TINY
    energies = (np.sum((gaussian_blur(flow, _FIELD_CELL_PIXELS) * gradient).sum(axis=-1) ** 2) for flow in flows)
    return max(float(np.sqrt(energy / gradient_energy)) for energy in energies)


def probe_images(frames: Frames, reference: Array) -> list[Array]:
    """The guide images of a few evenly spaced frames at the size of `reference`, to calibrate a registration on."""

    def load(index: int) -> Array:
        return guide_image(frames, index, spatial_size(reference)).fill_from(reference)

    return list(parallel_map(load, _probe_indices(frames)))


def _probe_indices(frames: Frames) -> Array:
    return evenly_spaced_indices(len(frames), _PROBE_FRAMES)


def flow_pyramid_sizes(frames: Frames) -> list[Size]:
    """Up to three guide image sizes, each twice the last, through which a caller may refine its optical flow.

    The first is small enough to be fast, and the last is no finer than the scene's detail justifies.
    """
    # At this binning the scene's finest detail rises clearly above the noise. Optical flow can use one octave more.
    binning = frames.analysis.scale.binning
    finest = max(binning // 2 if binning < _OVERSAMPLED_BINNING else binning, 1)
    halvings = int(max(np.ceil(np.log2(np.prod(frames.frame_size) / _MAX_FLOW_PIXELS) / 2), 0))
    coarsest = max(2**halvings, finest)
    factors = (coarsest, coarsest // 2, coarsest // 4)
    return [downscaled_size(frames.frame_size, factor) for factor in factors if factor >= finest]


def current_flow_size(frames: Frames) -> Size:
    """The guide image size that the frames' present displacement fields were estimated on, or else the first."""
    sizes = flow_pyramid_sizes(frames)
    if not frames.motion:
        return sizes[0]
    # It follows from the grid of any frame's field. All sizes have one aspect ratio, so tuples compare correctly.
    grid = spatial_size(frames.motion.coarse(0))
    return next((size for size in sizes if field_grid(size) >= grid), sizes[0])


def field_grid(size: Size) -> Size:
    """The shape of the displacement fields that are estimated on guide images of `size`."""
    return downscaled_size(size, _FIELD_CELL_PIXELS)
