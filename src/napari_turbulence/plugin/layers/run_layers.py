"""Display of a recording's run: which layers show its steps, and where they lie relative to the input layers."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.parallel import Progress
from ...stacks.output import ProcessedFrames
from ...workflows.run import Step
from .appearance import Appearance
from .axes import layer_axes
from .provenance import FRAME_NUMBERS_KEY, Origin, Provenance, owned_layers, owned_provenance
from .publishing import publish, update_or_add_layer
from .recording import Recording
from .sliders import take_channel
from .spec import LayerSpec
from .split_view import SPLIT_KEY, SPLIT_ROLE, drag_divider, stage_output_spec
from .stage_layers import restored_spec, stage_frames, step_specs


def displayed_steps(viewer: Any, recording: Recording) -> dict[str, Step]:
    """Return the step that is on display for each stage that has layers, not counting split views."""
    provenances = _recording_layers(viewer, recording).values()
    return {provenance.step.stage: provenance.step for provenance in provenances if provenance.role != SPLIT_ROLE}


def run_specs(
    steps: Mapping[str, Step],
    stages: Collection[str],
    finishing: Mapping[str, Any],
    progress: Progress,
    include_kernel: bool = True,
) -> list[LayerSpec]:
    """Describe the layers of those `steps` that belong to `stages`. Only the last step's layers are visible.

    This does not touch the viewer, and can run on a worker thread.
    """
    selected = [step for stage, step in steps.items() if stage in stages]
    specs = []
    for step in selected:
        for spec in step_specs(step, finishing, progress):
            if include_kernel or spec.role != "kernel":
                specs.append(replace(spec, visible=spec.visible and step is selected[-1], step=step))
    return specs


def publish_run(viewer: Any, recording: Recording, specs: list[LayerSpec]) -> None:
    """Publish the layers of a run. Channels that came as separate layers get separate result layers."""
    for channel, source in enumerate(recording.layers):
        publish(viewer, _specs_for_source(viewer, recording, channel, specs), Origin.from_layer(source), Appearance())


def publish_split_view(viewer: Any, recording: Recording, spec: LayerSpec) -> None:
    """Publish a split view, with its divider where that of the previous one was."""
    split = spec.data
    for layer in _recording_layers(viewer, recording):
        previous = layer.metadata.get(SPLIT_KEY)
        if previous and previous.width == split.width:
            split.divider = previous.divider
    publish_run(viewer, recording, [replace(spec, metadata={**spec.metadata, SPLIT_KEY: split})])
    for layer in viewer.layers:
        if SPLIT_KEY in layer.metadata and drag_divider not in layer.mouse_drag_callbacks:
            layer.mouse_drag_callbacks.append(drag_divider)


def update_finishing(viewer: Any, recording: Recording) -> None:
    """Apply the current strength, sharpening and colour balance to the layers that show the restored image.

    The order and the visibility of the layers stay as they are.
    """
    finishing = recording.run.settings.finishing
    for layer, provenance in _recording_layers(viewer, recording).items():
        if SPLIT_KEY in layer.metadata and provenance.step.stage == "deblur":
            layer.metadata[SPLIT_KEY].after = stage_output_spec(provenance.step, finishing).data
            layer.refresh()

    step = displayed_steps(viewer, recording).get("deblur")
    if not step:
        return
    restored = restored_spec(step, finishing)
    for channel, source in enumerate(recording.layers):
        (spec,) = _specs_for_source(viewer, recording, channel, [restored])
        assert spec.appearance
        origin = Origin.from_layer(source)
        for layer, provenance in owned_layers(viewer.layers, origin).items():
            if provenance.role == spec.role:
                update_or_add_layer(viewer, layer, spec, origin, spec.appearance)


def _recording_layers(viewer: Any, recording: Recording) -> dict[Any, Provenance]:
    layers = {}
    for layer in viewer.layers:
        provenance = owned_provenance(layer)
        if provenance and provenance.recording is recording:
            layers[layer] = provenance
    return layers


def _specs_for_source(viewer: Any, recording: Recording, channel: int, specs: list[LayerSpec]) -> list[LayerSpec]:
    """Return the part of `specs` that belongs to ``recording.layers[channel]``, placed like that layer."""
    source = recording.layers[channel]
    appearance = Appearance.from_layer(source, layer_axes(source, recording.axes), viewer.layers)
    placed = [replace(spec, appearance=_result_appearance(spec, appearance), recording=recording) for spec in specs]
    if len(recording.layers) == 1:
        return placed
    channel_specs = (channel_spec(spec, channel) for spec in placed)
    return [spec for spec in channel_specs if spec is not None]


def _result_appearance(spec: LayerSpec, appearance: Appearance) -> Appearance:
    """Adjust the source's appearance for the cropping, upscaling and time windows that led to a result."""
    settings = spec.step.settings
    options = settings.options
    if settings.entry == "prepare" and options["roi"]:
        appearance = appearance.crop(options["roi"])
    else:
        appearance = appearance.crop(_motion_region_corner(spec.step, appearance))
    # Fuse's residuals stay on the grid of the frames.
    is_stacked = spec.step.stage in ("fuse", "deblur") and spec.role != "sparse"
    if is_stacked and settings.entry != "deblur":
        appearance = appearance.upsample(options["upscale"])
    if spec.result:
        appearance = appearance.crop(spec.result._crop)
    if (is_stacked or spec.role == "reference") and spec.axes.startswith("T"):
        first_frame = options["frame_range"][0] if options["frame_range"] else 0
        first_centre = first_frame + (options["window"] - 1) / 2
        appearance = appearance.resample_time(options["window_step"] or options["window"], first_centre)
    return appearance


def _motion_region_corner(step: Step, appearance: Appearance) -> tuple[int, ...]:
    """Return the corner of the region that a stage's `motion` selected from the source, or () if none did."""
    part = step.parts[0]
    stages = [stage for stage in part.results if stage != "deblur"]
    if not stages:
        return ()
    frames = stage_frames(stages[-1], part)
    is_cropped = frames.frame_size != (appearance.lengths["Y"], appearance.lengths["X"])
    return frames.placement.corner if is_cropped else ()


def channel_spec(spec: LayerSpec, channel: int) -> LayerSpec | None:
    """Return one channel of a layer. What all channels share, such as the motion, goes with the first."""
    if spec.data is None:
        return spec
    if "C" not in spec.axes:
        return spec if channel == 0 else None
    axes = spec.axes.replace("C", "")
    if spec.layer_type == "vectors":
        if channel != 0:
            return None
        axis = spec.axes.index("C")
        in_first_channel = spec.data[:, 0, axis] == 0
        return replace(spec, data=np.delete(spec.data[in_first_channel], axis, axis=-1), axes=axes)

    data = take_channel(spec.data, spec.axes, channel)
    result = replace(spec.result, image=data, axes=axes) if spec.result else None
    metadata = dict(spec.metadata)
    if isinstance(spec.data, ProcessedFrames):
        metadata[FRAME_NUMBERS_KEY] = spec.data.numbers
    return replace(spec, data=data, axes=axes, result=result, metadata=metadata)
