"""A run's steps as layers: worked out on any thread, and then put in the viewer."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...base.parallel import Progress
from ...workflows.run import Step
from .look import Look, letters_of
from .outputs import outputs_of, restored_output
from .provenance import Origin, made_of, own_layers
from .publishing import Output, publish, put
from .recording import Recording
from .sliders import channel_of
from .split import ROLE as SPLIT
from .split import drag_divider, made_by


def shown_stages(viewer: Any, recording: Recording) -> dict[str, Step]:
    """The stages that have layers, and the step that those show."""
    made = filter(None, map(made_of, viewer.layers))
    return {item.step.stage: item.step for item in made if item.recording is recording and item.role != SPLIT}


def outputs_for(
    steps: Mapping[str, Step],
    stages: Collection[str],
    finishing: Mapping[str, Any],
    progress: Progress,
    with_kernel: bool = True,
) -> list[Output]:
    """Of `stages`, of which only the last is visible."""
    wanted = [step for stage, step in steps.items() if stage in stages]
    return [
        replace(output, visible=output.visible and step is wanted[-1], keeps={**output.keeps, "step": step})
        for step in wanted
        for output in outputs_of(step, finishing, progress)
        if output.role != "kernel" or with_kernel
    ]


def show(viewer: Any, recording: Recording, outputs: list[Output]) -> None:
    for layer, own in _per_layer(viewer, recording, outputs):
        publish(viewer, own, Origin(layer.unique_id, layer.name), Look())


def show_finishing(viewer: Any, recording: Recording) -> None:
    """Bring the restored layers to the run's strength, sharpening and balance, and change nothing else."""
    for layer in (layer for layer in viewer.layers if SPLIT in layer.metadata):
        if (made := made_of(layer)) and made.recording is recording and made.step.stage == "deblur":
            layer.metadata[SPLIT].after = made_by(made.step, recording.run.settings.finishing).data
            layer.refresh()
    if not (step := shown_stages(viewer, recording).get("deblur")):
        return
    output = restored_output(step, recording.run.settings.finishing)
    for layer, (own,) in _per_layer(viewer, recording, [replace(output, keeps={**output.keeps, "step": step})]):
        origin = Origin(layer.unique_id, layer.name)
        for old in (old for old, made in own_layers(viewer.layers, origin).items() if made.role == own.role):
            assert own.look
            put(viewer, old, own, origin, own.look)


def show_split(viewer: Any, recording: Recording, output: Output) -> None:
    """The divider stays where it was."""
    for layer in (layer for layer in viewer.layers if (made := made_of(layer)) and made.recording is recording):
        if (old := layer.metadata.get(SPLIT)) and old.width == output.data.width:
            output.data.divider = old.divider
    show(viewer, recording, [replace(output, metadata={**output.metadata, SPLIT: output.data})])
    for layer in viewer.layers:
        if SPLIT in layer.metadata and drag_divider not in layer.mouse_drag_callbacks:
            layer.mouse_drag_callbacks.append(drag_divider)


def _per_layer(viewer: Any, recording: Recording, outputs: list[Output]) -> Iterator[tuple[Any, list[Output]]]:
    """Channels that came as separate layers go back to separate layers."""
    for channel, layer in enumerate(recording.layers):
        look = Look.of(layer, letters_of(layer, recording.axes), viewer.layers)
        own = [replace(o, look=_look_for(o, look), keeps={**o.keeps, "recording": recording}) for o in outputs]
        yield layer, own if len(recording.layers) == 1 else [o for output in own if (o := _channel(output, channel))]


def _look_for(output: Output, look: Look) -> Look:
    step = output.keeps["step"]
    options = step.settings.options
    if step.settings.entry == "prepare":
        look = look.cropped(options["roi"])
    # Fuse's residuals stay on the frames' own grid.
    is_picture = step.stage in ("fuse", "deblur") and output.role != "sparse"
    if is_picture and step.settings.entry != "deblur":
        look = look.finer(options["upscale"])
    if result := output.keeps.get("result"):
        look = look.cropped(result._window)
    if (is_picture or output.role == "reference") and output.axes.startswith("T"):
        first = (options["frame_range"] or (0,))[0]
        look = look.every(options["window_step"] or options["window"], first + (options["window"] - 1) / 2)
    return look


def _channel(output: Output, channel: int) -> Output | None:
    if "C" not in output.axes or output.data is None:
        return output if channel == 0 or output.data is None else None
    axes, at = output.axes.replace("C", ""), output.axes.index("C")
    if output.kind == "vectors":
        own = output.data[output.data[:, 0, at] == 0][..., [n for n in range(len(output.axes)) if n != at]]
        return replace(output, data=own, axes=axes) if channel == 0 else None
    data, keeps, metadata = channel_of(output.data, output.axes, channel), dict(output.keeps), dict(output.metadata)
    if "result" in keeps:
        keeps["result"] = replace(keeps["result"], image=data, axes=axes)
    metadata |= {"frames": output.data.numbers} if hasattr(output.data, "pool") else {}
    return replace(output, data=data, axes=axes, keeps=keeps, metadata=metadata)
