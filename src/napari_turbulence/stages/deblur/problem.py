"""What a deconvolution method is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ...base.options import Options
from ...numerics.blur.tiling import Window
from ...numerics.filters import find_textured_window
from ...numerics.images import Array
from ...numerics.robust import estimate_noise_sigma
from ..fuse.evidence import Evidence

# The side of the window in which the image's statistics are taken, in pixels of the middle scale of the blur's tiles.
_STATISTICS_WINDOW_PIXELS = 256


@dataclass(frozen=True, eq=False)
class Problem:
    """A blurred image, and what is known of its blur and noise."""

    #: (Y, X) or (Y, X, C), finite, in its own units.
    image: Array
    #: The same as (C, Y, X), scaled to about 0 to 1.
    channels: Array
    #: (C, 1, 1) or (1, 1, 1): the intensity ranges that `channels` were divided by.
    intensity_ranges: Array
    #: Whether the channels are independent, as a microscope's are, or are deconvolved jointly, as RGB is.
    has_separate_channels: bool
    #: The PSF, if it was given.
    psf: Array | None
    evidence: Evidence | None
    options: Options
    #: Call it as ``report(done, total)`` now and then, so that the user can cancel.
    report: Callable[[int, int], object]

    @property
    def usable(self) -> Array:
        """(Y, X) mask of where the image has the blur and the noise that the evidence describes."""
        if self.evidence and self.evidence.is_stacked.any():
            return self.evidence.is_stacked
        return np.ones(self.channels.shape[1:], bool)

    @property
    def channel_groups(self) -> list[slice]:
        """The slices of `channels` that are deconvolved together."""
        if self.has_separate_channels:
            return [slice(channel, channel + 1) for channel in range(len(self.channels))]
        return [slice(None)]

    def statistics_window(self, gray: Array) -> Window:
        """The most textured part of a (Y, X) version of the image. It is larger if the image is oversampled."""
        binning = 1
        if self.evidence:
            tilings = self.evidence.tilings
            binning = round(len(gray) / tilings[(len(tilings) - 1) // 2].size[0])
        return find_textured_window(gray, _STATISTICS_WINDOW_PIXELS * binning)

    def noise_sample(self, channels: Array, window: Window) -> Array:
        """Noise like that of (C, Y, X) `channels` in `window`: measured, or else white at the finest scale's level."""
        crops = channels[:, *window]
        if self.evidence:
            noise = np.moveaxis(np.atleast_3d(self.evidence.noise[window]), -1, 0)
            return np.broadcast_to(noise / self.intensity_ranges, crops.shape)
        white = np.random.default_rng(0).standard_normal(crops.shape, np.float32)
        return white * np.array([estimate_noise_sigma(crop) for crop in crops], np.float32)[:, None, None]


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of a deconvolution method."""

    #: (C, Y, X): the deconvolved channels minus `Problem.channels`.
    change: Array
    #: The PSF that was removed: non-negative, and summing to 1.
    psf: Array
    #: Any further entries for `Deblurred.blur`.
    figures: Mapping[str, float] = field(default_factory=dict)
    #: (Y, X) mask of the regions that are too sharp to have passed through the blur, and are to be left alone.
    unblurred: Array | None = None
