"""The Deblur widget."""

from dataclasses import asdict, replace
from typing import Any

from ...base.options import resolve
from ...base.parallel import Progress
from ...io.result import origins
from ...io.writing import bare_picture
from ...stages.deblur.stage import Deblurred, deblur
from ...workflows.restore import describe
from ..outputs import kernel_output, restored_output
from ..provenance import EVIDENCE, GIVEN, Trail, sibling
from ..publishing import Output
from .call import Call, Part
from .controls import LayerChoice, topmost
from .results import result_controls
from .stage import StagePanel


class Deblur(StagePanel):
    def __init__(self, napari_viewer: Any) -> None:
        about = "Measure the blur that is left, and remove it. After a run, strength answers at once."
        super().__init__(napari_viewer, about, "deblur", calibrations=["psf"])
        layers = self.viewer.layers
        self.source = LayerChoice(self.viewer, "picture", "The low-rank picture from Fuse, or any other.", self._fused)
        tooltip = "The detail layer from Fuse, added with weight beta."
        self.detail = LayerChoice(self.viewer, "detail", tooltip, lambda: sibling(layers, self.source.value, "detail"))
        self.source.changed.connect(self.detail.follow)
        self.save_button = result_controls(self)
        self.arrange_stage([self.detail, self.calibrations["psf"]], actions=[self.save_button])

    def call(self) -> Call:
        picture = self.source.picture()
        detail, psf = (None if k.value is None else k.picture() for k in (self.detail, self.calibrations["psf"]))
        evidence = Part.of_metadata(picture, EVIDENCE)
        return Call(deblur, picture, detail=detail, psf=psf, evidence=evidence, **self.keywords())

    def outputs(self, result: Deblurred, call: Call, trail: Trail, progress: Progress) -> tuple[list[Output], Trail]:
        options, notes, files = (
            resolve(trail.preset, trail.options),
            trail.notes + trail.caveats,
            origins(**trail.calibrations),
        )
        if trail.fused:
            restored = describe(trail.fused, trail.coverage, result, trail.preset, options, notes, files)
        else:
            known: dict[str, Any] = {
                "kernel": result.kernel,
                "preset": trail.preset,
                "options": asdict(options),
                "notes": notes,
            }
            restored = replace(bare_picture(result.image), **known, _calibrations=files)
        return [kernel_output(result.kernel), restored_output(restored, [result])], trail

    def report(self, result: Deblurred, call: Call) -> str:
        kept = result.kernel.max()
        return f"The blur left {kept:.0%} of a point's light in its own pixel. Strength now answers at once."

    def _fused(self) -> Any:
        """Fuse's picture; the user's own only while there is no result that the strength could be meant for."""
        layers = self.viewer.layers
        fused = topmost(layers, "low-rank", pictures=True)
        own = topmost((layer for layer in layers if layer.visible), GIVEN, pictures=True)
        return fused or own
