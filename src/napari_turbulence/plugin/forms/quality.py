"""The frames' quality, sorted and in time order, with a cut to drag."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...stages.subsample import Subsampled
from .plots import Plots

SORTED, IN_TIME = "sharpness, sorted (drag the cut)", "sharpness by frame (kept in orange)"


class QualityPlots(Plots):
    def __init__(self, viewer: Any, on_cut: Callable[[int], object]) -> None:
        super().__init__(viewer, SORTED, IN_TIME, height=84)
        # Both have to fit under the stages on a laptop.
        self.native.setMaximumHeight(220)
        self._on_cut = on_cut
        self.cut: Any = None

    def show(self, ranked: Subsampled | None, keep: Any) -> None:
        """`keep` is the option as it is set now, which may be ahead of the last run."""
        for item in self.items.values():
            item.clear()
        if ranked is None:
            return
        order, total = np.argsort(-ranked.sharpness, kind="stable"), len(ranked.sharpness)
        count = min(keep, total) if isinstance(keep, int) else len(ranked.indices)
        is_kept = np.isin(np.arange(total), ranked.indices if count == len(ranked.indices) else order[:count])
        self.dots(SORTED, np.arange(total) + 1, ranked.sharpness[order], is_kept[order])
        self.dots(IN_TIME, ranked.numbers, ranked.sharpness, is_kept)
        self.cut = self.line(SORTED, count + 0.5)
        self.cut.setMovable(True)
        self.cut.setBounds((2, total + 0.5))
        self.cut.sigPositionChangeFinished.connect(lambda line: self._on_cut(int(line.value())))
