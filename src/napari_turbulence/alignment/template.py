"""Flow from frames to one template, on small copies, and calmed where the template has nothing to show."""

from collections.abc import Callable, Iterable

import cv2
import numpy as np

from ..base.options import Options
from ..base.parallel import Progress, each
from ..numerics.images import TINY, Array, Size, blur, gradients, resize, shrunk_size, size_of, spread_out
from ..numerics.motion.activity import ActivityPlate
from ..numerics.motion.flow import QUICK, THOROUGH, flow_to
from ..numerics.motion.plate import Plate, mismatch, trust_in
from ..numerics.motion.warping import compose, pixels_per_cell, pull
from ..stacks.frames import Frames, Sample

# Flow starts on copies of at most this many pixels.
_FLOW_AREA = 130_000
# Fields are kept on cells of this many pixels of the small copy, half the side of DIS's patches.
_CELL = 4
# Pixels of the copy: motion that is surely within the plate's own reach, and motion that may be.
_SLIGHT, _WITHIN_REACH = 0.25, 1.0
# The share by which its mismatch may then exceed the search's.
_AS_WELL = 0.02
# A frame that differs from the template this many times more than a usual probe may be beyond the plate's reach.
_LIKE_THE_PROBES = 2.2


class Template:
    """`picture` is the mean of `averaged` small copies of frames like `frames`."""

    def __init__(
        self,
        picture: Array,
        averaged: int,
        frames: Frames,
        options: Options,
        progress: Progress | None,
        quick: bool = True,
    ) -> None:
        self.picture = picture
        self.size = size_of(picture)
        self._frame_size = frames.frame_size
        self._probed: dict[int, Array] = {}
        self._find: Callable[[Array], Array]
        self._hasty: Callable[[Array], Array] | None = None
        if frames.findings.has_sparse_activity:
            self._find, self._trust = ActivityPlate(picture).fit, np.float32(1)
            return
        flow, probes = flow_to(picture, options.flow, QUICK if quick else THOROUGH), probes_of(frames, picture)
        flows = list(each(flow, probes, progress, "Gauging the motion"))

        def left(fields: Iterable[Array]) -> float:
            return float(np.median([mismatch(picture, pull(*pair)) for pair in zip(probes, fields, strict=True)]))

        # Motion of a small fraction of a pixel needs no search, and Register will see to its finer structure.
        is_slight = quick and options.flow == "dis" and max(_rms(found, picture) for found in flows) < _SLIGHT
        grid = shrunk_size(field_grid(self.size), 2 if is_slight else 1)
        plate = Plate(picture, grid, list(map(pull, probes, flows)), averaged)
        fields = [plate.calm(found) for found in flows]
        # Nor does any motion that the plate follows as well by itself, as it does where noise is what is left.
        if (
            options.flow == "dis"
            and not is_slight
            and max(_rms(resize(f, self.size), picture) for f in fields) < _WITHIN_REACH
        ):
            searched, fitted, unmoved = left(fields), left(map(plate.fit, probes)), left(0 * field for field in fields)
            is_slight = fitted - searched <= min(_AS_WELL * searched, 0.1 * (unmoved - searched))
        most = _LIKE_THE_PROBES * np.median([_difference(picture, probe) for probe in probes])

        def find(moving: Array) -> Array:
            """The probes vouch only for frames like themselves."""
            return plate.fit(moving) if is_slight and _difference(picture, moving) <= most else plate.calm(flow(moving))

        self._find = find
        if not is_slight:
            self._probed = dict(zip(frames.numbers[_probed(frames)].tolist(), fields, strict=True))
        if not is_slight and not quick:
            hasty = flow_to(picture, options.flow, QUICK)
            self._hasty = lambda moving: plate.calm(hasty(moving))
        self._trust = trust_in(self._find, picture, probes, progress, None if is_slight else fields)

    def measure(self, small: Sample, hastily: bool = False) -> Array:
        """The field to the template, in its own pixels. Haste will do for one that is only averaged with others."""
        return self._trust * ((hastily and self._hasty) or self._find)(small.filled_from(self.picture))

    def probed(self, number: int) -> Array | None:
        """The field of one of the frames that it was made for, if that was measured on the way."""
        return self._trust * self._probed[number] if number in self._probed else None

    def enlarged(self, field: Array, correction: Array | None = None) -> Array:
        """A measured field, and then `correction`, in the frames' pixels."""
        field = field if correction is None else compose(field, correction, self.size)
        return field * pixels_per_cell(self.size, self._frame_size)

    def field(self, frames: Frames, index: int, correction: Array | None = None) -> Array:
        return self.enlarged(self.measure(frames.guide(index, self.size)), correction)


def _difference(picture: Array, moving: Array) -> float:
    return cv2.norm(cv2.pyrDown(moving - picture))


def _rms(flow: Array, picture: Array) -> float:
    """Of the displacement across the picture's edges."""
    slopes = np.stack(gradients(picture), axis=-1)
    return float(np.sqrt(np.sum((blur(flow, _CELL) * slopes).sum(axis=-1) ** 2) / (np.sum(slopes**2) + TINY)))


def probes_of(frames: Frames, reference: Array) -> list[Array]:
    """A few frames at the size of `reference`, to learn what is typical."""
    return list(each(lambda i: frames.guide(i, size_of(reference)).filled_from(reference), _probed(frames)))


def _probed(frames: Frames) -> Array:
    return spread_out(len(frames), 4)


def flow_sizes(frames: Frames) -> list[Size]:
    """The copies that flow may use, from the one to start on to the finest that the detail justifies."""
    binning = frames.findings.scale.binning
    # Flow can use detail an octave too faint to rank frames by.
    finest = max(binning // 2 if binning < 8 else binning, 1)
    coarsest = max(2 ** int(max(np.ceil(np.log2(np.prod(frames.frame_size) / _FLOW_AREA) / 2), 0)), finest)
    return [shrunk_size(frames.frame_size, f) for f in (coarsest, coarsest // 2, coarsest // 4) if f >= finest]


def size_in_use(frames: Frames) -> Size:
    """The copy that the frames were stabilized on, or else the one to start on."""
    sizes = flow_sizes(frames)
    grid = size_of(frames.motion.coarse(0)) if frames.motion else (0, 0)
    return next((size for size in sizes if field_grid(size) >= grid), sizes[0])


def field_grid(size: Size) -> Size:
    return shrunk_size(size, _CELL)
