"""The model that the stage widgets share: input layers together with their `Run`."""

import zlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from psygnal import Signal

from ...io.reading import read
from ...stacks.capture import Capture, stack_channels, unwrap
from ...stacks.layer_data import content_key, is_layer, is_raster_layer
from ...stacks.output import ProcessedFrames
from ...workflows.run import Run
from .axes import is_single_image, tiff_axes
from .edits import find_edits
from .provenance import owned_provenance

# For each viewer, its recordings by the ids of their layers.
_RECORDINGS: WeakKeyDictionary[Any, dict[Hashable, "Recording"]] = WeakKeyDictionary()
# Between runs, in-place edits of an array are detected by a checksum of about this many of its values.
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
        # By layer id: the sampled checksum when the layer was last inspected, and the full one for input layers.
        self._fingerprints: dict[Hashable, Hashable] = {}
        self._content_keys: dict[Hashable, Hashable] = {}

    @property
    def name(self) -> str:
        return " + ".join(layer.name for layer in self.layers)

    def update_settings(self, **changes: Any) -> None:
        """Change fields of the run's settings, bring them up to date with the layers, and emit `changed`."""
        source_key = (self.axes, *map(self._layer_key, self.layers))
        # A Vectors layer is passed on whole, for its transform and its metadata.
        arrays = {name: unwrap(value) if is_raster_layer(value) else value for name, value in self.extra_inputs.items()}
        keys = {name: self._layer_key(value) for name, value in self.extra_inputs.items() if is_layer(value)}
        self.run.settings = replace(
            self.run.settings, **changes, source_key=source_key, extra_inputs=arrays, extra_input_keys=keys
        )
        self.changed.emit()

    def inspect_layers(self, viewer_layers: Iterable[Any], **changes: Any) -> None:
        """Like `update_settings`, after reading the layers in full to find every edit of their data."""
        inputs = [layer for layer in (*self.layers, *self.extra_inputs.values()) if is_layer(layer)]
        self._content_keys = {layer.unique_id: content_key(unwrap(layer)) for layer in inputs}
        self.update_settings(edits=find_edits(viewer_layers, self), **changes)

    def notice_edit(self, layer: Any, viewer_layers: Iterable[Any]) -> None:
        """Inspect the layers if a sample of this one's values has changed. That is fast enough for every redraw."""
        provenance = owned_provenance(layer)
        is_input = any(layer is other for other in (*self.layers, *self.extra_inputs.values()))
        if not self.run.steps or not (is_input or (provenance and provenance.recording is self)):
            return
        fingerprint = _fingerprint(layer)
        if self._fingerprints.get(layer.unique_id) != fingerprint:
            self._fingerprints[layer.unique_id] = fingerprint
            self.update_settings(edits=find_edits(viewer_layers, self))

    def _layer_key(self, layer: Any) -> Hashable:
        return _fingerprint(layer), self._content_keys.get(layer.unique_id)

    def set_extra_input(self, name: str, value: Any) -> None:
        """Set one of `extra_inputs`, or remove it if `value` is None. It takes effect at `update_settings`."""
        inputs = self.extra_inputs | {name: value}
        self.extra_inputs = {key: item for key, item in inputs.items() if item is not None}

    def read_source(self) -> Any:
        """Return the input of the first stage, without loading any frame."""
        if len(self.layers) > 1:
            return stack_channels([self._read_layer(layer) for layer in self.layers])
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


def _fingerprint(layer: Any) -> Hashable:
    """Return a value that changes when a layer's data or axis labels do, unless few values change in place."""
    data = unwrap(layer)
    samples = b""
    if isinstance(data, np.ndarray):
        odd_stride = (data.size // _CHECKSUM_SAMPLES) | 1
        samples = data.flat[::odd_stride].tobytes()
    # Vectors are converted to the frames' pixels through their layer's transform.
    transform = () if is_raster_layer(layer) else (*layer.scale, *layer.translate, *layer.affine.affine_matrix.flat)
    return id(data), tuple(layer.axis_labels), transform, zlib.crc32(samples)
