"""The layers that show the result of each stage."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...alignment.aligned import Aligned
from ...base.parallel import Progress
from ...io.result import Restored
from ...numerics.images import Array
from ...stacks.frames import Frames, mean_image
from ...stacks.layer_data import DETAIL_KEY, EVIDENCE_KEY, FIELDS_BY_PLANE_KEY, FIELDS_KEY, TOTAL_FIELDS_KEY
from ...stages.fuse.stage import Fused
from ...stages.prepare.stage import Prepared
from ...stages.subsample import Subsampled
from ...workflows.pipeline import Part
from ...workflows.run import Step
from .assembly import assemble_parts
from .provenance import COVERAGE_KEY, FRAME_NUMBERS_KEY, RECORD_KEY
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
_ALIGNMENT_STAGES = ("internal", "absorbing", "register")
#: The roles whose layers later stages compute from, each with the attribute of the stage's result that it shows.
EDITABLE_ROLES = {
    **{MAIN_ROLES[stage]: "frames" for stage in ("prepare", "subsample", *_ALIGNMENT_STAGES)},
    **{f"{MAIN_ROLES[stage]} motion": "fields" for stage in _ALIGNMENT_STAGES},
    "sharp": "sharp",
    "reference": "reference",
    "low-rank": "low_rank",
    "detail": "detail",
}
# The sensor's transmission is 1 where it is clean.
_SENSOR_STYLE = {"contrast_limits": (0, 1.2), "colormap": "gray"}


def step_specs(step: Step, finishing: Mapping[str, Any], progress: Progress) -> list[LayerSpec]:
    """Describe the layers of a step, bottom first. `finishing` holds the sharpening and colour balance options."""
    if step.stage == "deblur":
        specs = [kernel_spec(step.result.kernel)] if step.is_single else []
        return [*specs, restored_spec(step, finishing)]
    specs_by_part = [_part_specs(step.stage, part, len(step.parts), progress) for part in step.parts]
    if step.is_single:
        return specs_by_part[0]
    frame_numbers = [shown_frame_numbers(MAIN_ROLES[step.stage], step.stage, part) for part in step.parts]
    specs_by_role = zip(*specs_by_part, strict=True)
    return [assemble_parts(step, specs, frame_numbers) for specs in specs_by_role]


def restored_spec(step: Step, finishing: Mapping[str, Any]) -> LayerSpec:
    """Describe the layer of the final image, given the Deblur step."""
    return replace(restored_image_spec(step.restored(finishing)), step=step)


def restored_image_spec(result: Restored) -> LayerSpec:
    """Describe the layer of a restored image, with its record."""
    metadata = {RECORD_KEY: result.record, COVERAGE_KEY: result.coverage}
    return LayerSpec("restored", result.image, result.axes, visible=True, metadata=metadata, result=result)


def shown_frame_numbers(role: str, stage: str, part: Part) -> Array:
    """Return the numbers of the frames of one part that the layer with this role shows, or was stacked from."""
    if role == "sharp":
        return part.results[stage].sharp.numbers
    if stage in _ALIGNMENT_STAGES:
        frames = part.results[stage].frames
        return frames.numbers[_shown_indices(frames)]
    return stage_frames(stage, part).numbers


def stage_alignment_specs(stage: str, result: Aligned, num_parts: int = 1) -> list[LayerSpec]:
    """Describe the frames and the motion of an alignment stage."""
    frames, fields = result.frames, result.fields
    indices = _shown_indices(frames)
    if len(indices) < len(frames):
        frames, fields = frames.take(indices), fields.take(indices)
    return alignment_specs(MAIN_ROLES[stage], frames, fields, frames.total_fields(), num_parts)


def _shown_indices(frames: Frames) -> Array:
    """Internal stabilization shows the frames that define its template. Aligning the rest is Absorbing's work."""
    defining = np.isin(frames.numbers, list(frames.template.defining_frames if frames.template else ()))
    return np.flatnonzero(defining) if defining.sum() >= 2 else np.arange(len(frames))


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
        return preparation_specs(result)
    if stage == "subsample":
        return selection_specs(result, progress)
    if stage == "fuse":
        return fusion_specs(result, stage_frames(stage, part).axes)
    return stage_alignment_specs(stage, result, num_parts)


def stage_frames(stage: str, part: Part) -> Frames:
    """Return the output frames of a stage, or the input frames of Fuse."""
    result = part.results[stage]
    return result._input if stage == "fuse" else result.frames


def _frames_spec(role: str, frames: Frames, visible: bool = True) -> LayerSpec:
    return LayerSpec(role, frames, frames.axes, visible=visible)


def preparation_specs(prepared: Prepared) -> list[LayerSpec]:
    """Describe Prepare's layers, bottom first."""
    return [LayerSpec("sensor", prepared.sensor, style=_SENSOR_STYLE), _frames_spec("prepared", prepared.frames)]


def selection_specs(selection: Subsampled, progress: Progress | None) -> list[LayerSpec]:
    """Describe Subsample's layers, bottom first."""
    reference = LayerSpec("reference", mean_image(selection.frames, progress), selection.frames.axes[1:])
    sharp = _frames_spec("sharp", selection.sharp, visible=False)
    if np.array_equal(selection.sharp.numbers, selection.frames.numbers):
        sharp = replace(sharp, data=None)
    return [reference, sharp, _frames_spec("kept", selection.frames)]


def fusion_specs(fused: Fused, frame_axes: str) -> list[LayerSpec]:
    """Describe Fuse's layers, bottom first."""
    image_axes = frame_axes[1:]
    detail = fused.detail if fused.detail.any() else None
    sparse = LayerSpec("sparse", fused.sparse, frame_axes, style=difference_style(fused.sparse[0], frame_axes))
    metadata = {EVIDENCE_KEY: fused.evidence, DETAIL_KEY: detail, COVERAGE_KEY: fused.coverage}
    return [
        replace(sparse, metadata={FRAME_NUMBERS_KEY: fused._input.numbers}),
        LayerSpec("detail", detail, image_axes, style=difference_style(fused.detail, image_axes)),
        LayerSpec("low-rank", fused.low_rank, image_axes, visible=True, metadata=metadata),
    ]


def kernel_spec(kernel: Array) -> LayerSpec:
    """Describe the layer of Deblur's PSF."""
    style = {"contrast_limits": (0, float(kernel.max())), "colormap": "inferno", "gamma": 0.5}
    return LayerSpec("kernel", kernel, style=style)
