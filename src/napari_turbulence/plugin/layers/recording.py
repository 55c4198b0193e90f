"""The model that the stage widgets share: input layers together with their `Run`."""

import zlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from psygnal import Signal

from ...base.errors import InputError
from ...io.reading import read
from ...numerics.images import Array
from ...stacks.capture import Capture, as_capture, unwrap
from ...stacks.lazy import LazyArray
from ...stacks.output import ProcessedFrames
from ...workflows.run import Run
from .axes import is_single_image, tiff_axes

# For each viewer, its recordings by the ids of their layers.
_RECORDINGS: WeakKeyDictionary[Any, dict[Hashable, "Recording"]] = WeakKeyDictionary()
# In-place edits of an array are detected by a checksum of about this many of its values.
_CHECKSUM_SAMPLES = 100_000


class Recording:
    """One input layer, or several that are channels of one acquisition, and the state of its processing.

    Attributes
    ----------
    layers : tuple of Image
        The input layers. Empty for the placeholder that holds a widget's options until there is a layer.
    run : Run
        The options and the results of the stages.
    axes : str
        The axis order given by the user, or "" to infer it.
    extra_inputs : dict
        The layers that hold the dark, the flat, the PSF and so on, by the name of the stage's argument.
    regions : dict
        The Shapes layers that define the options ``roi`` and ``motion_roi``, by option name.
    """

    #: Emitted when the settings or the steps of the run have changed.
    changed = Signal()

    def __init__(self, layers: Sequence[Any]) -> None:
        self.layers = tuple(layers)
        self.run = Run()
        self.axes = ""
        self.extra_inputs: dict[str, Any] = {}
        self.regions: dict[str, Any] = {}

    @property
    def name(self) -> str:
        return " + ".join(layer.name for layer in self.layers)

    def update_settings(self, **changes: Any) -> None:
        """Change fields of the run's settings, bring them up to date with the layers, and emit `changed`."""
        source_key = (self.axes, *(_fingerprint(layer) for layer in self.layers))
        # Deblur's `evidence` is the one extra input that is not a layer.
        given = {
            name: unwrap(value) if hasattr(value, "multiscale") else value for name, value in self.extra_inputs.items()
        }
        self.run.settings = replace(self.run.settings, **changes, source_key=source_key, extra_inputs=given)
        self.changed.emit()

    def set_extra_input(self, name: str, value: Any) -> None:
        """Set one of `extra_inputs`, or remove it if `value` is None. It takes effect at `update_settings`."""
        inputs = self.extra_inputs | {name: value}
        self.extra_inputs = {key: item for key, item in inputs.items() if item is not None}

    def read_source(self) -> Any:
        """Return the input of the first stage, without loading any frame."""
        if len(self.layers) > 1:
            return _stack_channels([self._read_layer(layer) for layer in self.layers])
        layer = self.layers[0]
        data = unwrap(layer)
        # The frames from a stage refer to their recording, and reading them anew would lose that reference.
        if not self.axes and (is_single_image(layer) or isinstance(data, ProcessedFrames)):
            return data
        return self._read_layer(layer)

    def _read_layer(self, layer: Any) -> Capture:
        return read(layer, axes=self.axes or tiff_axes(layer))


def get_recording(viewer: Any, layers: Sequence[Any]) -> Recording:
    """Return the recording of these layers, creating it on first use."""
    discard_removed_recordings(viewer)
    recordings = _RECORDINGS.setdefault(viewer, {})
    key = tuple(layer.unique_id for layer in layers)
    if key not in recordings:
        recordings[key] = Recording(layers)
    return recordings[key]


def discard_removed_recordings(viewer: Any) -> None:
    """Release each recording that has lost a layer, so that its memory can be freed."""
    recordings = _RECORDINGS.get(viewer, {})
    for key, recording in list(recordings.items()):
        if any(layer not in viewer.layers for layer in recording.layers):
            del recordings[key]


def could_be_channels(layers: Sequence[Any]) -> bool:
    """Return whether there are several layers, all of them greyscale time series on the same grid."""
    grids = {(unwrap(layer).shape, tuple(layer.scale), tuple(layer.translate)) for layer in layers}
    return len(layers) > 1 and len(grids) == 1 and not any(is_single_image(layer) or layer.rgb for layer in layers)


def _stack_channels(captures: Sequence[Capture]) -> Capture:
    """Join single-channel captures lazily along a new C axis."""
    first = captures[0]
    if set(first.axes) & set("CS"):
        raise InputError("these layers already have several channels; select one layer at a time")
    leading_shape = (*first.shape[:-2], len(captures))

    def load(flat_index: int) -> Array:
        *position, channel = map(int, np.unravel_index(flat_index, leading_shape))
        return captures[channel][tuple(position)]

    dtype = np.result_type(*(capture.dtype for capture in captures))
    stack = LazyArray((*leading_shape, *first.shape[-2:]), dtype, load, len(leading_shape))
    files = tuple(file for capture in captures for file in capture.info.inputs)
    return as_capture(stack, first.axes[:-2] + "CYX").with_info(replace(first.info, files=files, overrides={}))


def _fingerprint(layer: Any) -> Hashable:
    """Return a value that changes when a layer's data or axis labels do."""
    data = unwrap(layer)
    samples = b""
    if isinstance(data, np.ndarray):
        odd_stride = (data.size // _CHECKSUM_SAMPLES) | 1
        samples = data.flat[::odd_stride].tobytes()
    return id(data), tuple(layer.axis_labels), zlib.crc32(samples)
