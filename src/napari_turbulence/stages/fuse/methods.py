"""The table of stacking methods, which the `fusion` option chooses from.

To add a method, implement `FusionMethod` in a module of its own and add a row here. A method that only weights the
frames differently can pass its weights to `stack_frames`, as `LuckyFusion` does.
"""

from collections.abc import Mapping
from typing import Protocol

from ...base.options import Options, declare_methods
from ...base.parallel import Progress
from ...stacks.frames import Frames
from .low_rank import LowRankFusion
from .lucky import LuckyFusion
from .mean import MeanFusion
from .stacking import Stack


class FusionMethod(Protocol):
    """A way to combine registered frames."""

    #: For the option's help, after the method's name.
    description: str
    #: Whether it supports the `upscale` option.
    can_drizzle: bool
    #: Whether it is a plain mean, which need not be compared with one.
    has_equal_weights: bool

    def stack(self, frames: Frames, options: Options, progress: Progress | None) -> Stack:
        """Combine the frames, which are analyzed and aligned."""


_METHODS: dict[str, FusionMethod] = {
    "lucky": LuckyFusion(),
    "rpca": LowRankFusion(),
    "mean": MeanFusion(),
}
FUSION_METHODS: Mapping[str, FusionMethod] = declare_methods("fusion", _METHODS)
