"""The layers that show the result of each stage."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.parallel import Progress
from ...numerics.images import Array
from ...stacks.frames import Frames, mean_image
from ...stacks.inputs import as_frames
from ...stages.fuse.stage import Fused
from ...stages.subsample import Subsampled
from ...workflows.pipeline import Part
from ...workflows.run import Step
from .assembly import assemble_parts
from .provenance import COVERAGE_KEY, EVIDENCE_KEY, FIELDS_BY_PLANE_KEY, FIELDS_KEY, RECORD_KEY, TOTAL_FIELDS_KEY
from .spec import LayerSpec, difference_style
from .vectors import insert_z_coordinate, motion_spec

#: The role of each stage's main layer, which is the input of the next stage.
MAIN_ROLES = {
    "prepare": "prepared",
    "subsample": "kept",
    "internal": "stable",
    "absorbing": "absorbed",
    "register": "registered",
    "fuse": "low-rank",
    "deblur": "restored",
}
# The sensor's transmission is 1 where it is clean.
_SENSOR_STYLE = {"contrast_limits": (0, 1.2), "colormap": "gray"}


def step_specs(step: Step, finishing: Mapping[str, Any], progress: Progress) -> list[LayerSpec]:
    """Describe the layers of a step, bottom first. `finishing` holds the sharpening and colour balance options."""
    if step.stage == "deblur":
        specs = [_kernel_spec(step.result.kernel)] if step.is_single else []
        return [*specs, restored_spec(step, finishing)]
    specs_by_part = [_part_specs(step.stage, part, len(step.parts), progress) for part in step.parts]
    if step.is_single:
        return specs_by_part[0]
    frame_numbers = [_stage_frames(step.stage, part).numbers for part in step.parts]
    specs_by_role = zip(*specs_by_part, strict=True)
    return [assemble_parts(step, specs, frame_numbers) for specs in specs_by_role]


def restored_spec(step: Step, finishing: Mapping[str, Any]) -> LayerSpec:
    """Describe the layer of the final image, given the Deblur step."""
    result = step.restored(finishing)
    metadata = {RECORD_KEY: result.record, COVERAGE_KEY: result.coverage}
    return LayerSpec("restored", result.image, result.axes, visible=True, metadata=metadata, step=step, result=result)


def alignment_specs(role: str, frames: Any, fields: Any, total_fields: Any, num_parts: int = 1) -> list[LayerSpec]:
    """Describe the layers of aligned frames and of their motion.

    Parameters
    ----------
    role : str
        The role of the frames' layer. That of the Vectors layer is ``"<role> motion"``.
    frames : Frames or Volumes
        The aligned frames. For volumes, one Vectors layer holds the motion of all planes.
    fields, total_fields : Fields or Volumes
        The displacement fields relative to the stage's input, and relative to the recording.
    num_parts : int, optional
        The number of parts whose vectors will be assembled into one layer.
    """
    planes = getattr(fields, "planes", [fields])
    is_volume = len(planes) > 1
    axes = frames.axes.replace("Z", "")
    # Without its first axis, a volume's shape has the channels at index 1, like a plane's.
    shape = frames.shape[1:] if is_volume else frames.shape
    motions = [motion_spec(f"{role} motion", plane, axes, shape, len(planes) * num_parts) for plane in planes]

    metadata = {FIELDS_KEY: fields, TOTAL_FIELDS_KEY: total_fields}
    motion = motions[0]
    if is_volume:
        vectors = np.concatenate([insert_z_coordinate(spec.data, z) for z, spec in enumerate(motions)])
        motion = replace(motion, data=vectors, axes="TZ" + motion.axes[1:])
        metadata[FIELDS_BY_PLANE_KEY] = [[plane] for plane in planes]
    return [_frames_spec(role, frames), replace(motion, metadata=metadata)]


def _part_specs(stage: str, part: Part, num_parts: int, progress: Progress) -> list[LayerSpec]:
    result = part.results[stage]
    if stage == "prepare":
        return [LayerSpec("sensor", result.sensor, style=_SENSOR_STYLE), _frames_spec("prepared", result.frames)]
    if stage == "subsample":
        return _selection_specs(result, progress)
    if stage == "fuse":
        return _fusion_specs(result, _stage_frames(stage, part).axes)
    return alignment_specs(MAIN_ROLES[stage], result.frames, result.fields, result.frames.total_fields(), num_parts)


def _stage_frames(stage: str, part: Part) -> Frames:
    """Return the output frames of a stage, or the input frames of Fuse."""
    result = part.results.get("register" if stage == "fuse" else stage)
    return result.frames if result else as_frames(part.source)


def _frames_spec(role: str, frames: Frames, visible: bool = True) -> LayerSpec:
    return LayerSpec(role, frames, frames.axes, visible=visible)


def _selection_specs(selection: Subsampled, progress: Progress) -> list[LayerSpec]:
    reference = LayerSpec("reference", mean_image(selection.frames, progress), selection.frames.axes[1:])
    sharp = _frames_spec("sharp", selection.sharp, visible=False)
    if np.array_equal(selection.sharp.numbers, selection.frames.numbers):
        sharp = replace(sharp, data=None)
    return [reference, sharp, _frames_spec("kept", selection.frames)]


def _fusion_specs(fused: Fused, frame_axes: str) -> list[LayerSpec]:
    image_axes = frame_axes[1:]
    detail = fused.detail if fused.detail.any() else None
    metadata = {EVIDENCE_KEY: fused.evidence, COVERAGE_KEY: fused.coverage}
    return [
        LayerSpec("sparse", fused.sparse, frame_axes, style=difference_style(fused.sparse[0], frame_axes)),
        LayerSpec("detail", detail, image_axes, style=difference_style(fused.detail, image_axes)),
        LayerSpec("low-rank", fused.low_rank, image_axes, visible=True, metadata=metadata),
    ]


def _kernel_spec(kernel: Array) -> LayerSpec:
    style = {"contrast_limits": (0, float(kernel.max())), "colormap": "inferno", "gamma": 0.5}
    return LayerSpec("kernel", kernel, style=style)
