"""One sharp, undistorted picture from a video of a still scene seen through moving air, water or tissue."""

from .batch import restore_batch
from .errors import Cancelled, InputError
from .inspection import compare, distortion_maps, resolution
from .io.field_file import read_fields
from .io.reading import read
from .io.writing import write
from .pipeline import restore
from .recipe import Recipe
from .simulation.simulate import simulate
from .stacks.fields import interpolate_vectors
from .stages.absorbing import stabilize_absorbing
from .stages.deblur import deblur
from .stages.fuse import fuse
from .stages.internal import stabilize_internal
from .stages.prepare import prepare
from .stages.register import register
from .stages.subsample import subsample
from .stages.warp import warp
from .steady import stabilize_video
from .version import __version__

__all__ = [
    "Cancelled",
    "InputError",
    "Recipe",
    "__version__",
    "compare",
    "deblur",
    "distortion_maps",
    "fuse",
    "interpolate_vectors",
    "prepare",
    "read",
    "read_fields",
    "register",
    "resolution",
    "restore",
    "restore_batch",
    "simulate",
    "stabilize_absorbing",
    "stabilize_internal",
    "stabilize_video",
    "subsample",
    "warp",
    "write",
]
