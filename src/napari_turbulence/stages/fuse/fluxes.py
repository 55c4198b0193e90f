"""Restores the relative fluxes of stars, which frame selection biases because stars scintillate."""

import numpy as np

from ...base.parallel import Progress, parallel_map
from ...numerics.images import Array, evenly_spaced_indices, luminance, spatial_size
from ...numerics.photometry import Apertures
from ...stacks.frames import Frames
from ...stacks.masked import masked_mean
from .plain_mean import drift_corrected_pool, resize_channels

# Scintillation of 10 % averages to 0.5 % over this many frames.
_MAX_AVERAGED_FRAMES = 400


def match_recorded_fluxes(image: Array, frames: Frames, progress: Progress | None) -> Array:
    """Scale the point sources of a stack to the flux ratios that aperture photometry finds in all frames' mean."""
    if not frames.is_prepared:
        return image
    apertures = Apertures(luminance(image))
    if len(apertures) < 2:
        return image
    pool = drift_corrected_pool(frames)
    aligned = parallel_map(
        pool.read_aligned, evenly_spaced_indices(len(pool), _MAX_AVERAGED_FRAMES), progress, "Measuring stars"
    )
    mean = np.atleast_3d(resize_channels(masked_mean(aligned), spatial_size(image)))
    channels = [
        apertures.match_fluxes(channel, apertures.measure_fluxes(mean[..., index]), keep_total=True)
        for index, channel in enumerate(np.moveaxis(np.atleast_3d(image), -1, 0))
    ]
    return np.stack(channels, axis=-1).reshape(image.shape)
