"""The quality graph of frame selection: sharpness by rank and by frame number, with a draggable cutoff."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...stages.subsample import Subsampled
from ...workflows.run import Step
from .plots import Plots

RANK_PLOT = "sharpness vs. rank (drag the cutoff)"
SHARPNESS_PLOT = "sharpness vs. frame (orange: kept)"
# Both plots must fit below the list of stages on a laptop's screen.
_PLOT_HEIGHT_PIXELS = 84
_MAX_TOTAL_HEIGHT_PIXELS = 190
_MIN_KEPT_FRAMES = 2


def selection_to_plot(step: Step) -> Subsampled:
    """Return the result of a Subsample step, or that of its middle plane or time window if it has several."""
    return step.parts[len(step.parts) // 2].results["subsample"]


class QualityPlots(Plots):
    """The quality graph. When the user releases the cutoff, `on_cutoff` gets the number of frames to keep."""

    def __init__(self, viewer: Any, on_cutoff: Callable[[int], object]) -> None:
        super().__init__(viewer, RANK_PLOT, SHARPNESS_PLOT, height=_PLOT_HEIGHT_PIXELS)
        self.native.setMaximumHeight(_MAX_TOTAL_HEIGHT_PIXELS)
        self._on_cutoff = on_cutoff
        self.cutoff_line: Any = None

    def draw_selection(self, selection: Subsampled, keep: Any) -> None:
        """Plot a selection. `keep` is the option's current value, which may have changed since the run."""
        num_frames = len(selection.sharpness)
        order = np.argsort(-selection.sharpness, kind="stable")
        num_kept = min(keep, num_frames) if isinstance(keep, int) else len(selection.indices)
        kept = selection.indices if num_kept == len(selection.indices) else order[:num_kept]
        is_kept = np.isin(np.arange(num_frames), kept)
        self.draw_scatter(RANK_PLOT, np.arange(num_frames) + 1, selection.sharpness[order], is_kept[order])
        self.draw_scatter(SHARPNESS_PLOT, selection.numbers, selection.sharpness, is_kept)

        self.cutoff_line = self.add_line(RANK_PLOT, num_kept + 0.5)
        self.cutoff_line.setMovable(True)
        self.cutoff_line.setBounds((_MIN_KEPT_FRAMES, num_frames + 0.5))
        self.cutoff_line.sigPositionChangeFinished.connect(lambda line: self._on_cutoff(int(line.value())))
