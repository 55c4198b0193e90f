"""What Deblur and Restore can do with a restored layer: change its strength at once, and save it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.parallel import Progress
from ..files import save
from ..provenance import MADE, RECORD, made_of, sibling
from .controls import ask_where_to_save, button, topmost
from .job import Finish, Task
from .stage import StagePanel

_PICTURE_KINDS = {".tif": "TIFF, 32-bit float", ".fits": "FITS, 32-bit float", ".png": "PNG, 16-bit"}


def saving(parent: Any, layer: Any, kinds: dict[str, str]) -> Task | None:
    """Ask for a name, and write the layer there."""
    if layer is None:
        raise InputError("There is no result to save yet; press Run.")
    if not (path := ask_where_to_save(parent, layer.name, kinds)):
        return None
    data, attributes, _ = layer.as_layer_data_tuple()

    def work(progress: Progress) -> Finish:
        save(Path(path), data, attributes, progress)
        return lambda: f"Saved {path}."

    return Task(work)


def result_controls(panel: StagePanel) -> Any:
    """Make the panel's strength act on its result, and return its Save button."""

    def result() -> Any:
        layers, source = panel.viewer.layers, panel.source.value
        return topmost(layers, "restored", pictures=True) if source is None else sibling(layers, source, "restored")

    panel.form.controls["strength"].changed.connect(lambda strength: _set_strength(result(), round(strength, 6)))
    tooltip = "Save the restored picture. TIFF and FITS keep the record of how it was made."
    return button("Save result…", tooltip, lambda: panel.start(lambda: saving(panel.native, result(), _PICTURE_KINDS)))


def _set_strength(layer: Any, strength: float) -> None:
    if layer is None or not (made := made_of(layer)) or not made.result:
        return
    image = np.array([plane.with_strength(strength).image for plane in made.planes]).reshape(made.result.image.shape)
    result = replace(made.result, image=image, options={**made.result.options, "strength": strength})
    layer.data = image
    layer.metadata = {**layer.metadata, RECORD: result.record, MADE: replace(made, result=result)}
