"""A combo box for choosing a layer."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image
from qtpy.QtWidgets import QComboBox

from ...base.errors import InputError
from ..layers.axes import is_single_image
from .controls import with_tooltip

_MIN_WIDTH_CHARACTERS = 10


class LayerChoice(ComboBox):
    """A choice among the viewer's layers, which tracks a default until the user picks ("pins") a layer.

    Parameters
    ----------
    viewer : napari.Viewer
        The viewer.
    label, tooltip : str
        The texts of the control.
    default : callable, optional
        Returns the layer to choose while none is pinned, or None.
    layer_types : type, optional
        The class, or union of classes, of the layers to list.
    none_label : str, optional
        Says what happens without a layer.
    name : str, optional
        The control's name in scripts, if it is not derived from `label`.
    """

    value: Any

    def __init__(
        self,
        viewer: Any,
        label: str,
        tooltip: str,
        default: Callable[[], Any] | None = None,
        layer_types: Any = Image,
        none_label: str = "none",
        name: str | None = None,
    ) -> None:
        def list_choices(_: object) -> list[tuple[str, Any]]:
            layers = [(layer.name, layer) for layer in reversed(viewer.layers) if isinstance(layer, layer_types)]
            return [(f"({none_label})", None), *layers]

        super().__init__(choices=list_choices, name=name or label.replace(" ", "_"), label=label)
        self._default_layer = default
        self.is_pinned = False
        self._is_refreshing = False
        self.changed.connect(self._on_changed)
        self.native.activated.connect(self._on_activated)
        with_tooltip(self, tooltip)
        # A long layer name must not widen the dock.
        self.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.native.setMinimumContentsLength(_MIN_WIDTH_CHARACTERS)

    def refresh(self) -> None:
        """Update the list of layers and, unless a layer is pinned, move to the default one."""
        previous = self.value
        self.set_silently(previous)
        if previous is None or self.value is not previous:
            self.unpin()
        layer = self.value
        if self._default_layer and not self.is_pinned:
            layer = self._default_layer()
        if layer is not previous:
            self.set_silently(layer)
            self._is_refreshing = True
            self.changed.emit(layer)
            self._is_refreshing = False

    def set_silently(self, layer: Any) -> None:
        """Choose a layer without emitting `changed`. One that is not in the viewer counts as None."""
        with self.changed.blocked():
            self.reset_choices()
            self.value = layer if layer in self.choices else None

    def pin(self) -> None:
        self.is_pinned = self.value is not None

    def unpin(self) -> None:
        self.is_pinned = False

    def require(self, description: str) -> Any:
        """Return the chosen layer, or raise an `InputError` that asks for `description`."""
        if self.value is None:
            raise InputError(f"Choose {description} under '{self.label}'.")
        return self.value

    def require_frames(self) -> Any:
        """Return the chosen layer, which must hold a time series."""
        return self.check_layer(self.require(describe_input(single_image=False)), single_image=False)

    def require_single_image(self) -> Any:
        """Return the chosen layer, which must hold a single image."""
        return self.check_layer(self.require(describe_input(single_image=True)), single_image=True)

    def check_layer(self, layer: Any, *, single_image: bool) -> Any:
        """Return `layer` if it holds what is expected, a single image or a time series, or raise an `InputError`."""
        if single_image and not is_single_image(layer):
            raise InputError(
                f"'{layer.name}' is a time series; '{self.label}' needs a single image, such as the output of Fuse."
            )
        if not single_image and is_single_image(layer):
            raise InputError(f"'{layer.name}' is a single image; '{self.label}' needs a time series of frames.")
        return layer

    def _on_changed(self) -> None:
        if not self._is_refreshing:
            self.pin()

    def _on_activated(self) -> None:
        # Picking the entry that is already chosen emits no `changed`, but should pin it.
        if not self.is_pinned:
            self.changed.emit(self.value)


def describe_input(*, single_image: bool) -> str:
    """Return the words that ask the user for an Image layer."""
    return "an Image layer with a single image" if single_image else "an Image layer with a time series of frames"
