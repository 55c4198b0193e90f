"""Finds the layers of a run that the user has edited, and describes them for the stages that come after."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from ...base.errors import InputError
from ...stacks.capture import Capture, as_capture, stack_channels, unwrap
from ...stacks.layer_data import content_key, is_edited
from ...stacks.motion import layer_fields
from ...workflows.edits import Edit
from .provenance import Provenance, owned_provenance
from .stage_layers import EDITABLE_ROLES, shown_frame_numbers


def find_edits(layers: Iterable[Any], recording: Any) -> tuple[Edit, ...]:
    """Return an `Edit` for each output of the recording's stages whose layer holds other data than the stage made."""
    by_role: dict[str, dict[Any, Provenance]] = {}
    for layer in layers:
        provenance = owned_provenance(layer)
        if provenance and provenance.recording is recording and provenance.role in EDITABLE_ROLES:
            by_role.setdefault(provenance.role, {})[layer] = provenance

    edits = []
    for role, provenances in by_role.items():
        if edited := [layer for layer in provenances if is_edited(layer)]:
            step = provenances[edited[0]].step
            # Channels that came as separate layers have one result layer each.
            source_ids = [source.unique_id for source in recording.layers]
            channels = sorted(provenances, key=lambda layer: source_ids.index(provenances[layer].origin.id))
            read = _read_fields if EDITABLE_ROLES[role] == "fields" else _read_images
            edit = Edit(
                step=step,
                attribute=EDITABLE_ROLES[role],
                read=partial(read, channels, provenances[edited[0]], len(recording.layers)),
                frame_numbers=[shown_frame_numbers(role, step.stage, part) for part in step.parts],
                name=edited[0].name,
                key=tuple(content_key(layer.data) for layer in edited),
            )
            edits.append(edit)
    return tuple(edits)


def _read_images(layers: Sequence[Any], provenance: Provenance, num_channels: int) -> Capture:
    name = layers[0].name
    if len(layers) != num_channels:
        raise InputError(f"'{name}' was edited, but the layer of another channel is missing; run its stage again")
    step, is_stack = provenance.step, EDITABLE_ROLES[provenance.role] in ("frames", "sharp")
    # Frames can be added or removed once no option refers to their numbers, and if they are not divided into parts.
    is_free = is_stack and step.is_single and step.stage != "prepare"
    free_axis = provenance.axes.index("T") if is_free else None
    for layer in layers:
        shape = tuple(unwrap(layer).shape)
        pairs = enumerate(zip(shape, provenance.shape, strict=False))
        if len(shape) != len(provenance.shape) or any(
            now != before for axis, (now, before) in pairs if axis != free_axis
        ):
            raise InputError(
                f"'{layer.name}' was edited to the shape {shape}, from {provenance.shape}. "
                "Rename it and choose it as the input, to start a new run from it."
            )
    if not is_stack and "T" in provenance.axes and step.parts[0].window_index is None:
        raise InputError(f"'{name}' repeats one image along time, so its edit is ambiguous; choose a slice of it")
    captures = [as_capture(unwrap(layer), provenance.axes) for layer in layers]
    return stack_channels(captures) if num_channels > 1 else captures[0]


def _read_fields(layers: Sequence[Any], provenance: Provenance, num_channels: int) -> list[Any]:
    (layer,), step = layers, provenance.step
    if step.is_single:
        return [layer_fields(layer, plane=0)]
    return [layer_fields(layer, part.plane or 0, part.window_index or 0) for part in step.parts]
