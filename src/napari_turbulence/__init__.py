"""Lucky imaging, stacking and motion correction for videos of a static scene seen through air, water or tissue."""

from .alignment.aligned import Aligned
from .base.corrections import Correction
from .base.errors import Cancelled, InputError, TurbulenceWarning
from .io.formats.field_file import read_fields
from .io.reading import read
from .io.result import Restored, Stabilized
from .io.writing import write
from .plugin.layers.conversion import to_layers
from .simulation.simulate import Simulated, simulate
from .stacks.fields import interpolate_vectors
from .stages.absorbing import stabilize_absorbing
from .stages.deblur.stage import Deblurred, deblur
from .stages.fuse.stage import Fused, fuse
from .stages.internal import stabilize_internal
from .stages.prepare.stage import Prepared, prepare
from .stages.register import register
from .stages.subsample import Subsampled, subsample
from .version import __version__
from .workflows.batch import Outcome, restore_batch
from .workflows.inspection import Comparison, DistortionMaps, Resolution, compare, distortion_maps, resolution
from .workflows.recipe import Recipe
from .workflows.restore import restore
from .workflows.stabilize import stabilize_video
from .workflows.warp import warp
from .workflows.warp_points import warp_points

__all__ = [
    "Aligned",
    "Cancelled",
    "Comparison",
    "Correction",
    "Deblurred",
    "DistortionMaps",
    "Fused",
    "InputError",
    "Outcome",
    "Prepared",
    "Recipe",
    "Resolution",
    "Restored",
    "Simulated",
    "Stabilized",
    "Subsampled",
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
    "to_layers",
    "warp",
    "warp_points",
    "write",
]
