"""Searches of the layer list for the input that a widget should offer by default."""

from collections.abc import Iterable
from typing import Any

from napari.layers import Image, Vectors

from ...stacks.capture import unwrap
from ...workflows.stage_table import STAGE_NAMES
from .axes import is_single_image
from .provenance import INPUT_ROLE, find_sibling, get_role, is_input_data, is_stabilized_video, owned_provenance
from .stage_layers import MAIN_ROLES

_CALIBRATION_WORDS = ("dark", "flat", "bias")


def topmost_vectors(layers: Iterable[Any]) -> Any:
    """Return the topmost Vectors layer, or None."""
    return next((layer for layer in reversed(list(layers)) if isinstance(layer, Vectors)), None)


def topmost_image(layers: Iterable[Any], *roles: str, single: bool = False) -> Any:
    """Return the topmost Image layer that has one of `roles` (by default, input data), or None.

    The layer holds a single image if `single` is true, and a time series otherwise.
    """
    roles = roles or (INPUT_ROLE,)
    for layer in reversed(list(layers)):
        if not isinstance(layer, Image):
            continue
        role = get_role(layer)
        has_role = role in roles and (role != INPUT_ROLE or is_input_data(layer))
        if has_role and is_single_image(layer) == single:
            return layer
    return None


def default_stage_input(layers: Iterable[Any], stage: str, current: Any) -> Any:
    """Return the layer that a stage takes unless the user chooses another, or None.

    That is the result of the latest earlier stage for the topmost recording, or else that recording itself. Deblur
    takes a single image instead of a recording.

    Parameters
    ----------
    layers : iterable of Layer
        The viewer's layers, bottom first.
    stage : str
        The first stage that the widget runs.
    current : Layer or None
        The widget's present input, which remains eligible while it is hidden.
    """
    images = [layer for layer in layers if isinstance(layer, Image)]
    earlier_roles = [MAIN_ROLES[earlier] for earlier in reversed(STAGE_NAMES[: STAGE_NAMES.index(stage)])]
    recordings = _light_recordings(images)

    for layer in reversed(images):
        is_stage_result = bool(earlier_roles) and _is_stage_result(layer)
        if is_stage_result or (layer in recordings and stage != "deblur"):
            earlier_result = find_sibling(images, layer, *earlier_roles)
            if earlier_result is not None:
                return earlier_result
            if is_input_data(layer):
                return layer

    candidates = recordings
    if stage == "deblur":
        candidates = [
            layer
            for layer in images
            if is_input_data(layer) and is_single_image(layer)
            if layer.visible or layer is current
        ]
    return candidates[-1] if candidates else None


def _is_stage_result(layer: Any) -> bool:
    provenance = owned_provenance(layer)
    return provenance is not None and provenance.recording is not None


def _light_recordings(images: list[Any]) -> list[Any]:
    """Return the unprocessed time series, leaving out those named as calibration frames if there are others."""
    recordings = [layer for layer in images if _is_unprocessed_recording(layer)]
    lights = [layer for layer in recordings if not any(word in layer.name.lower() for word in _CALIBRATION_WORDS)]
    return lights or recordings


def _is_unprocessed_recording(layer: Any) -> bool:
    if not is_input_data(layer) or is_single_image(layer) or is_stabilized_video(layer):
        return False
    has_several_frames = sum(length > 1 for length in unwrap(layer).shape[: layer.ndim]) > 2
    return has_several_frames
