"""The layers of planes and stretches, put together on the recording's own axes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...numerics.images import Array
from ...stacks.lazy import LazyArray
from ...workflows.parts import Part
from .provenance import COVERAGE, FIELDS, PART_FIELDS
from .publishing import Output


def gathered(
    outputs: Sequence[Output], parts: Sequence[Part], numbers: Sequence[Array], size: tuple[int, int]
) -> Output:
    """One role of every part. `numbers` are each part's frames, and `size` counts the recording's frames and planes."""
    if not (
        made := [(o, part, own) for o, part, own in zip(outputs, parts, numbers, strict=True) if o.data is not None]
    ):
        return outputs[0]
    first, has_depth = made[0][0], parts[0].plane is not None
    is_stack, within = first.axes.startswith("T"), first.axes.removeprefix("T")
    has_time = is_stack or parts[0].stretch is not None
    axes = "T" * has_time + "Z" * has_depth + within
    if first.kind == "vectors":
        arrows = [_on_the_recording(output.data, own, part.plane) for output, part, own in made]
        fields = [[o.metadata[FIELDS] for o, part, _ in made if (part.plane or 0) == z] for z in range(size[1])]
        return replace(first, data=np.concatenate(arrows), axes=axes, metadata={PART_FIELDS: fields})
    # Where stretches overlap, a frame is shown as the latest has it.
    places: dict[tuple[int, int], tuple[Output, int | None]] = {}
    for output, part, own in made:
        times = (
            zip(getattr(output.data, "numbers", own).tolist(), range(len(output.data)), strict=True) if is_stack else ()
        )
        places |= {(time, part.plane or 0): (output, at) for time, at in times or [(part.stretch or 0, None)]}
    counts = size[0] if is_stack else (parts[-1].stretch or 0) + 1, size[1]
    shape = first.data.shape[is_stack:]

    def load(number: int) -> Array:
        """Frames that a stage did not keep are empty."""
        output, at = places.get(divmod(number, counts[1]), (None, None))
        return np.full(shape, np.nan, np.float32) if output is None else output.data if at is None else output.data[at]

    leading = [count for count, is_there in zip(counts, (has_time, has_depth), strict=True) if is_there]
    data, metadata = LazyArray((*leading, *shape), np.float32, load, len(leading)), {}
    if COVERAGE in first.metadata:
        maps = [Output(COVERAGE, output.metadata[COVERAGE]) for output in outputs]
        metadata[COVERAGE] = np.nan_to_num(np.asarray(gathered(maps, parts, numbers, size).data))
    return replace(first, data=data, axes=axes, metadata=metadata)


def _on_the_recording(arrows: Array, numbers: Array, plane: int | None) -> Array:
    placed = arrows.copy()
    placed[:, 0, 0] = numbers[arrows[:, 0, 0].astype(int)]
    return placed if plane is None else np.insert(placed, 1, [plane, 0], axis=2)
