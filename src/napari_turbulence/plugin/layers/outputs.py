"""The layers that each stage's result becomes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.parallel import Progress
from ...numerics.images import Array
from ...stacks.fields import Fields
from ...stacks.frames import Frames, as_frames, as_planes
from ...stacks.means import mean_picture
from ...stages.fuse.stage import Fused
from ...stages.subsample import Subsampled
from ...workflows.parts import Part
from ...workflows.run import Step
from .gathering import gathered
from .provenance import COVERAGE, EVIDENCE, FIELDS, PART_FIELDS, RECORD, TOTAL_FIELDS
from .publishing import Output

# Each step through time costs napari by the count over all frames.
MOST_ARROWS = 100_000
_LEAST_SPACING = 8
_MOVED = {"internal": "stable", "absorbing": "absorbed", "register": "registered"}
_SIGNED = {"name": "blue-black-orange", "colors": ["#40a8ff", "#000000", "#ffa030"]}


def frames_output(role: str, frames: Frames, visible: bool = True) -> Output:
    return Output(role, frames, frames.axes, visible=visible)


def subsampled_outputs(chosen: Subsampled, progress: Progress) -> list[Output]:
    sharp = frames_output("sharp", chosen.sharp, visible=False)
    return [
        Output("reference", mean_picture(chosen.frames, progress), chosen.frames.axes[1:]),
        replace(sharp, data=None) if np.array_equal(chosen.sharp.numbers, chosen.frames.numbers) else sharp,
        frames_output("kept", chosen.frames),
    ]


def aligned_outputs(role: str, frames: Any, fields: Any, total: Any, parts: int = 1) -> list[Output]:
    """Of a volume, the arrows of every plane are shown together."""
    planes, axes = getattr(fields, "planes", [fields]), frames.axes.replace("Z", "")
    motions = [
        motion_output(f"{role} motion", plane, axes, frames.shape[len(planes) > 1 :], len(planes) * parts)
        for plane in planes
    ]
    motion = replace(motions[0], metadata={FIELDS: fields, TOTAL_FIELDS: total})
    if len(planes) > 1:
        arrows = np.concatenate([np.insert(own.data, 1, [z, 0], axis=2) for z, own in enumerate(motions)])
        motion = replace(motion, data=arrows, axes="TZ" + motion.axes[1:])
        motion = replace(motion, metadata={**motion.metadata, PART_FIELDS: [[plane] for plane in planes]})
    return [frames_output(role, frames), motion]


def motion_output(
    role: str, fields: Fields, axes: str = "TYX", shape: Sequence[int] = (), planes: int = 1, visible: bool = True
) -> Output:
    """Arrows on a grid, from each pixel to where it was taken from. They repeat on each channel of `axes`."""
    (height, width), channels = fields.frame_size, shape[1] if "C" in axes else 1
    per_frame = max(MOST_ARROWS // (len(fields) * channels * planes), 1)
    spacing = max(np.sqrt(height * width / per_frame), _LEAST_SPACING, max(height, width) / min(40, per_frame))
    rows, columns = (
        ((np.arange(count := max(int(extent / spacing), 1)) + 0.5) * extent / count).astype(int)
        for extent in (height, width)
    )
    places = np.stack(np.meshgrid(range(len(fields)), range(channels), rows, columns, indexing="ij"), axis=-1)
    directions = np.zeros(places.shape, np.float32)
    for index in range(len(fields)):
        directions[index, ..., 2:] = fields.at(index, rows, columns)
    arrows = np.stack([places, directions], axis=-2, dtype=np.float32).reshape(-1, 2, 4)
    usual = float(np.percentile(np.hypot(*arrows[:, 1, 2:].T), 90))
    style = {
        # Motion is often a fraction of a pixel, so the arrows are drawn longer than it.
        "length": float(np.clip(round(0.8 * spacing / max(usual, 1e-3)), 1, 20)),
        "edge_width": round(float(spacing) / 7, 1),
        "edge_color": "#ffb000",
        "projection_mode": "none",
    }
    kept = [0, 1, 2, 3] if "C" in axes else [0, 2, 3]
    return Output(
        role, arrows[..., kept], "TCYX" if "C" in axes else "TYX", "vectors", visible, style, {FIELDS: fields}
    )


def fused_outputs(fused: Fused, axes: str) -> list[Output]:
    """`axes` are those of the frames."""
    return [
        Output("sparse", fused.sparse, axes, style=signed_style(fused.sparse[0], axes)),
        Output(
            "detail", fused.detail if fused.detail.any() else None, axes[1:], style=signed_style(fused.detail, axes)
        ),
        Output(
            "low-rank",
            fused.low_rank,
            axes[1:],
            visible=True,
            metadata={EVIDENCE: fused.evidence, COVERAGE: fused.coverage},
        ),
    ]


def kernel_output(kernel: Array) -> Output:
    return Output(
        "kernel", kernel, style={"contrast_limits": (0, float(kernel.max())), "colormap": "inferno", "gamma": 0.5}
    )


def restored_output(step: Step, finishing: Mapping[str, Any]) -> Output:
    result = step.restored(finishing)
    metadata = {RECORD: result.record, COVERAGE: result.coverage}
    return Output("restored", result.image, result.axes, visible=True, metadata=metadata, keeps={"result": result})


def outputs_of(step: Step, finishing: Mapping[str, Any], progress: Progress) -> list[Output]:
    if step.stage == "deblur":
        return [*([kernel_output(step.result.kernel)] if step.is_single else []), restored_output(step, finishing)]
    per_part = [_outputs_of_part(step.stage, part, len(step.parts), progress) for part in step.parts]
    if step.is_single:
        return per_part[0]
    planes, numbers = as_planes(step.settings.source), [_frames_at(step.stage, part).numbers for part in step.parts]
    return [gathered(role, step.parts, numbers, (len(planes[0]), len(planes))) for role in zip(*per_part, strict=True)]


def _frames_at(stage: str, part: Part) -> Frames:
    """Those that a stage made, or that Fuse took."""
    result = part.done.get("register" if stage == "fuse" else stage)
    return result.frames if result else as_frames(part.start)


def _outputs_of_part(stage: str, part: Part, parts: int, progress: Progress) -> list[Output]:
    result = part.done[stage]
    if stage == "prepare":
        style = {"contrast_limits": (0, 1.2), "colormap": "gray"}
        return [Output("sensor", result.sensor, style=style), frames_output("prepared", result.frames)]
    if stage == "subsample":
        return subsampled_outputs(result, progress)
    if stage == "fuse":
        return fused_outputs(result, _frames_at(stage, part).axes)
    return aligned_outputs(_MOVED[stage], result.frames, result.fields, result.frames.total_fields(), parts)


def signed_style(values: Array, axes: str) -> dict[str, Any]:
    """For differences: zero in the middle."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    reach = float(np.percentile(sizes, 99.5)) if sizes.size else 1.0
    return {"contrast_limits": (-reach, reach)} | ({} if "S" in axes else {"colormap": _SIGNED})


def map_output(role: str, values: Array, visible: bool, axes: str = "YX") -> Output:
    style = {"contrast_limits": (0, float(values.max()) or 1), "colormap": "viridis"}
    return Output(role, values, axes, visible=visible, style=style)
