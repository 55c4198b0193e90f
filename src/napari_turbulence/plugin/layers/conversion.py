"""Conversion of results and layer descriptions to napari's ``LayerDataTuple``. It imports neither napari nor Qt."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...alignment.aligned import Aligned
from ...base.errors import InputError
from ...io.result import Restored, Stabilized
from ...simulation.simulate import Simulated
from ...stacks.fields import as_fields
from ...stacks.layer_data import ORIGIN_KEY, PROVENANCE_KEY, STAMP_KEY, DataStamp
from ...stacks.output import ProcessedFrames
from ...stacks.presentation import Presentation
from ...stages.deblur.stage import Deblurred, unfinished_result
from ...stages.fuse.stage import Fused
from ...stages.prepare.stage import Prepared
from ...stages.subsample import Subsampled
from ...workflows.inspection import Comparison, DistortionMaps, Resolution
from . import stage_layers
from .provenance import DERIVED_RECORDING_ROLES, FRAME_NUMBERS_KEY, Origin, Provenance
from .sliders import broadcast_to_axes, display_axes, reorder_vectors
from .spec import LayerSpec, difference_style, distortion_specs
from .vectors import MAGNITUDE_FEATURE, arrow_magnitudes, motion_spec

#: The data, the keywords of ``viewer.add_image`` or its like, and the type of layer.
LayerData = tuple[Any, dict[str, Any], str]
# Results are named after this if they were not computed from a layer.
_DEFAULT_NAME = "recording"


def to_layers(result: Any) -> list[LayerData]:
    """Convert a result to the napari layers that its widget would show.

    If the result was computed from a layer, directly or through earlier stages, its layers have that layer's scale,
    position and display settings, adjusted for any crop or upscaling. They carry what later stages need in their
    metadata, so they can be passed to the functions and chosen in the widgets.

    Parameters
    ----------
    result : object
        What a stage, `restore`, `stabilize_video`, `simulate`, `compare`, `distortion_maps` or `resolution` returned.

    Returns
    -------
    list of (data, keywords, layer_type)
        napari's ``LayerDataTuple`` for each layer, the main one first. Add one with
        ``viewer.add_layer(napari.layers.Layer.create(*layer))``. A resolution has none.

    Examples
    --------
    >>> import napari_turbulence as nt
    >>> from skimage import data
    >>> video = nt.simulate(data.camera()[100:164, 200:264], count=12, seed=0).frames
    >>> [(keywords["name"], kind) for _, keywords, kind in nt.to_layers(nt.stabilize_internal(video))]
    [('stable: recording', 'image'), ('stable motion: recording', 'vectors')]
    """
    describe = _DESCRIBERS.get(type(result))
    if describe is None:
        raise InputError(f"a result of this package's functions is needed, not {type(result).__name__}")
    specs, presentation = describe(result)
    origin = Origin(presentation.layer_id, presentation.name or _DEFAULT_NAME)
    return [layer_data(spec, origin, spec.appearance or presentation) for spec in specs if spec.data is not None]


def layer_data(spec: LayerSpec, origin: Origin, presentation: Presentation) -> LayerData:
    """Return the layer that `spec` describes, with the axes and the position of its source."""
    axes = display_axes(spec.axes, presentation.axes)
    # An edit of the layer in place must not reach the result that it shows.
    data = spec.data.copy() if isinstance(spec.data, np.ndarray) else spec.data
    if spec.layer_type == "vectors":
        data = reorder_vectors(data, spec.axes, axes)
    else:
        data = broadcast_to_axes(data, spec.axes, axes, presentation.lengths)

    settings = _layer_settings(spec, axes, presentation)
    provenance = Provenance(
        spec.role,
        axes,
        tuple(data.shape),
        origin,
        settings=settings,
        recording=spec.recording,
        step=spec.step,
        result=spec.result,
    )
    metadata: dict[str, Any] = {}
    if isinstance(spec.data, ProcessedFrames):
        metadata[FRAME_NUMBERS_KEY] = spec.data.numbers
    metadata |= {**spec.metadata, PROVENANCE_KEY: provenance, STAMP_KEY: DataStamp(data)}
    if spec.role not in DERIVED_RECORDING_ROLES:
        metadata[ORIGIN_KEY] = tuple(origin)
    keywords = {**settings, "name": f"{spec.role}: {origin.name}", "visible": spec.visible, "metadata": metadata}
    if spec.layer_type == "image":
        keywords.update(rgb="S" in axes, multiscale=False)
    elif spec.layer_type == "vectors":
        keywords.update(features={MAGNITUDE_FEATURE: arrow_magnitudes(data)})
    return data, keywords, spec.layer_type


def _layer_settings(spec: LayerSpec, axes: str, presentation: Presentation) -> dict[str, Any]:
    settings = presentation.transform_settings(axes)
    if spec.layer_type == "image" and "contrast_limits" not in spec.style:
        settings.update(presentation.display)
        if "S" in axes:
            settings.pop("colormap", None)
    settings.update(spec.style)
    return settings


# For each class of result: its layers, the main one first, and their presentation.
_Description = tuple[list[LayerSpec], Presentation]


def _describe_prepared(result: Prepared) -> _Description:
    return stage_layers.preparation_specs(result)[::-1], result.frames.info.presentation


def _describe_subsampled(result: Subsampled) -> _Description:
    return stage_layers.selection_specs(result, None)[::-1], result.frames.info.presentation


def _describe_aligned(result: Aligned) -> _Description:
    return stage_layers.stage_alignment_specs(result._stage, result), result.frames.info.presentation


def _describe_fused(result: Fused) -> _Description:
    # The residuals stay on the grid of the frames.
    frames = result._input
    sparse, detail, low_rank = stage_layers.fusion_specs(result, frames.axes)
    return [low_rank, detail, replace(sparse, appearance=frames.info.presentation)], result.evidence.presentation


def _describe_deblurred(result: Deblurred) -> _Description:
    image = LayerSpec("restored", result.image, unfinished_result(result).layout.axes, visible=True)
    return [image, stage_layers.kernel_spec(result.kernel)], result._presentation


def _describe_restored(result: Restored) -> _Description:
    return [stage_layers.restored_image_spec(result)], result._info.presentation


def _describe_stabilized(result: Stabilized) -> _Description:
    frames, motion = stage_layers.alignment_specs("stabilized", result.frames, result.fields, result.fields)
    # The fields cover the frames before they are cropped.
    cropped = result.frames.info.presentation
    top, left, _, _ = result.window
    return [frames, replace(motion, visible=False, appearance=cropped.crop((-top, -left)))], cropped


def _describe_simulated(result: Simulated) -> _Description:
    axes = "T" + _image_axes(result.frames[0])
    motion = motion_spec("true motion", as_fields(result.fields), axes, result.frames.shape, visible=False)
    return [LayerSpec("simulated", result.frames, axes, visible=True), motion], result._presentation


def _describe_comparison(result: Comparison) -> _Description:
    axes = _image_axes(result.error)
    error = LayerSpec("error", result.error, axes, visible=True, style=difference_style(result.error, axes))
    return [error], result._presentation


def _describe_distortion(result: DistortionMaps) -> _Description:
    return distortion_specs(result)[::-1], result._presentation


def _image_axes(image: Any) -> str:
    if image.ndim == 2:
        return "YX"
    return "YXS" if image.shape[-1] == 3 else "CYX"


_DESCRIBERS: dict[type, Callable[[Any], _Description]] = {
    Prepared: _describe_prepared,
    Subsampled: _describe_subsampled,
    Aligned: _describe_aligned,
    Fused: _describe_fused,
    Deblurred: _describe_deblurred,
    Restored: _describe_restored,
    Stabilized: _describe_stabilized,
    Simulated: _describe_simulated,
    Comparison: _describe_comparison,
    DistortionMaps: _describe_distortion,
    Resolution: lambda result: ([], Presentation()),
}
