"""One sharp, undistorted picture from a video of a still scene seen through moving air, water or tissue."""

from .base.errors import Cancelled, InputError, TurbulenceWarning
from .io.formats.field_file import read_fields
from .io.reading import read
from .io.writing import write
from .simulation.simulate import simulate
from .stacks.fields import interpolate_vectors
from .stages.absorbing import stabilize_absorbing
from .stages.deblur.stage import deblur
from .stages.fuse.stage import fuse
from .stages.internal.stage import stabilize_internal
from .stages.prepare.stage import prepare
from .stages.register import register
from .stages.subsample import subsample
from .version import __version__
from .workflows.batch import restore_batch
from .workflows.inspection import compare, distortion_maps, resolution
from .workflows.recipe import Recipe
from .workflows.restore import restore
from .workflows.stabilize import stabilize_video
from .workflows.warp import warp

__all__ = [
    "Cancelled",
    "InputError",
    "Recipe",
    "TurbulenceWarning",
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
