"""The Inspect widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Vectors

from ...base.errors import InputError, naming
from ...base.options import changes
from ...base.parallel import Progress
from ...workflows.inspection import Comparison, DistortionMaps, Resolution, compare, distortion_maps, resolution
from ..forms.call import Call, Part, code_of
from ..forms.controls import LayerChoice, explained, topmost, topmost_motion
from ..forms.job import Finish, Task
from ..forms.panel import Panel
from ..forms.plots import Plots
from ..layers import provenance
from ..layers.look import Look, letters_of
from ..layers.outputs import map_output, signed_style
from ..layers.provenance import FIELDS, GIVEN, PART_FIELDS, RECORD, made_of, origin_of, sibling
from ..layers.publishing import Output, publish

TRUTH, RESOLUTION, MOTION, COVERAGE = "error against a truth", "resolution", "distortion maps", "frames per pixel"
CURVE = "ring correlation by cycles per unit"
_RESULTS = ("restored", "low-rank", "reference")


class Inspect(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "See how far a result can be trusted, with a truth or without one.")
        viewer, layers = self.viewer, self.viewer.layers
        self.measure = explained(
            ComboBox(choices=[RESOLUTION, TRUTH, MOTION, COVERAGE], name="measure"),
            "Resolution restores two halves of the frames and finds the finest detail that they agree on.",
        )
        self.picture = LayerChoice(viewer, "result", "A picture.", self._result)
        self.truth = LayerChoice(viewer, "truth", "The undistorted picture, on the same grid.", self._truth)
        tooltip = "First remove one shift of the whole picture, which no recording can reveal."
        self.align = explained(CheckBox(name="align", text="align as a whole", value=True), tooltip)
        tooltip = "The recording. Its halves are restored with the settings of its result, if it has one."
        self.frames = LayerChoice(viewer, "frames", tooltip, lambda: topmost(layers))
        self.motion = LayerChoice(viewer, "motion", "A stage's Vectors layer.", self._motion, Vectors)
        self.plots = Plots(viewer, CURVE, height=190)
        self._needs = {
            TRUTH: [self.picture, self.truth, self.align],
            RESOLUTION: [self.frames, self.plots.native],
            MOTION: [self.motion],
            COVERAGE: [self.picture],
        }
        self.arrange([self.measure, self.picture, self.truth, self.align, self.frames, self.motion, self.plots.native])
        self.measure.changed.connect(self.show_what_applies)
        self.measure.value = RESOLUTION if self.truth.value is None else TRUTH

    def call(self) -> Call:
        if self.measure.value == TRUTH:
            return Call(compare, self.picture.picture(), self.truth.picture(), align=self.align.value)
        if self.measure.value == RESOLUTION:
            return self._resolution_call(self.frames.stack())
        layer = self.motion.required("a stage's Vectors layer")
        if not (fields := Part.of_metadata(layer, FIELDS)):
            raise InputError(f"'{layer.name}' has no dense fields; choose a Vectors layer that a stage made.")
        return Call(distortion_maps, fields)

    def as_python(self) -> str:
        if self.measure.value == COVERAGE:
            return f"result = {code_of(self._coverage())}\n"
        if parts := self._part_fields():
            maps = f"[[nt.distortion_maps(fields) for fields in plane] for plane in {code_of(parts)}]"
            return f"import napari_turbulence as nt\n\nresult = {maps}\n"
        return super().as_python()

    def task(self) -> Task:
        if self.measure.value == COVERAGE:
            layer, coverage, _ = self._coverage()
            made_axes = made.result.axes if (made := made_of(layer)) and made.result else letters_of(layer)
            maps = [
                map_output(
                    "coverage", coverage, True, "".join(k for k in made_axes if k in "TZ")[: coverage.ndim - 2] + "YX"
                )
            ]
            least, usual, most = np.percentile(coverage, (0, 50, 100))
            said = f"A pixel is worth {least:.0f} to {most:.0f} frames, typically {usual:.0f}."
            return Task(lambda _: self._showing(layer, maps, said), [layer])
        if parts := self._part_fields():
            return Task(lambda progress: self._maps(parts.layer, _maps_by_plane(parts.value, progress)), [parts.layer])
        call = self.call()
        layer, measure = next(call.layers()), self.measure.value
        shows: dict[str, Callable[[Any, Any], Finish]] = {
            TRUTH: self._error,
            RESOLUTION: partial(self._curve, call.keywords.get("plane")),
            MOTION: self._maps,
        }

        def work(progress: Progress) -> Finish:
            with naming(layer.name):
                return shows[measure](layer, call.run(None if measure == TRUTH else progress))

        return Task(work, list(call.layers()), call)

    def _part_fields(self) -> Part | None:
        layer = self.motion.value
        return Part.of_metadata(layer, PART_FIELDS) if self.measure.value == MOTION and layer is not None else None

    def _coverage(self) -> Part:
        layer = self.picture.required("a restored or low-rank picture")
        if not (part := Part.of_metadata(layer, provenance.COVERAGE)):
            raise InputError(f"'{layer.name}' was not fused here; choose a restored or low-rank picture.")
        return part

    def _resolution_call(self, layer: Any) -> Call:
        settings: dict[str, Any] = {}
        if (restored := sibling(self.viewer.layers, layer, "restored")) is not None:
            record = restored.metadata[RECORD]
            settings = {"preset": record["preset"], **changes(record["preset"], record["options"])}
            made = made_of(restored)
            used = made.step.settings.given if made else {}
            settings |= {name: k for name in ("dark", "flat") for k in self.viewer.layers if k.data is used.get(name)}
        if "Z" in (letters := letters_of(layer).replace("S", "")):
            axis = letters.index("Z") - len(letters)
            on_show = round((self.viewer.dims.point[axis] - layer.translate[axis]) / layer.scale[axis])
            settings["plane"] = int(np.clip(on_show, 0, layer.data.shape[letters.index("Z")] - 1))
        return Call(resolution, layer, pixel_size=float(np.sqrt(np.abs(np.prod(layer.scale[-2:])))), **settings)

    def _showing(self, layer: Any, outputs: list[Output], said: str) -> Finish:
        def finish() -> str:
            publish(self.viewer, outputs, origin_of(layer), Look.of(layer, letters_of(layer)), [layer])
            return said

        return finish

    def _error(self, layer: Any, found: Comparison) -> Finish:
        axes = letters_of(layer)[-found.error.ndim :]
        error = Output("error", found.error, axes, visible=True, style=signed_style(found.error, axes))
        return self._showing(layer, [error], f"PSNR {found.psnr:.2f} dB, SSIM {found.ssim:.3f}.")

    def _maps(self, layer: Any, found: DistortionMaps) -> Finish:
        named = {"folds": found.folds, "Beltrami": found.beltrami, "RMS shift": found.rms}
        maps = [map_output(role, one, one is found.rms, "ZYX"[-one.ndim :]) for role, one in named.items()]
        said = (
            f"RMS displacement {np.sqrt(np.mean(found.rms**2)):.2f} pixels; mean |mu| {found.beltrami.mean():.3f}; "
            f"{np.count_nonzero(found.folds)} pixels fold in some frame."
        )
        return self._showing(layer, maps, said)

    def _curve(self, plane: int | None, layer: Any, found: Resolution) -> Finish:
        where = "" if plane is None else f" in plane {plane}"

        def finish() -> str:
            self.plots.curve(CURVE, found.frequency, found.correlation)
            self.plots.line(CURVE, found.threshold, upright=False)
            self.plots.line(CURVE, 1 / found.period)
            bound = " or finer" * found.at_pixel_limit
            return f"Resolution {found.period:.3g} {layer.units[-1]}{bound} (FRC at 1/7){where}. {found.limits}"

        return finish

    def _result(self) -> Any:
        """A series, if there is no single picture."""
        return topmost(self.viewer.layers, *_RESULTS, pictures=True) or topmost(self.viewer.layers, *_RESULTS)

    def _truth(self) -> Any:
        return topmost((layer for layer in self.viewer.layers if "truth" in layer.name.lower()), GIVEN, pictures=True)

    def _motion(self) -> Any:
        """Internal stabilization's, since the later stages only refine it."""
        top = topmost_motion(self.viewer.layers)
        return sibling(self.viewer.layers, top, "stable motion") or top

    def idle(self) -> list[Any]:
        needed = self._needs[self.measure.value]
        return [control for controls in self._needs.values() for control in controls if control not in needed]


def _maps_by_plane(planes: list[list[Any]], progress: Progress) -> DistortionMaps:
    """Each over all of its stretches. A blank plane has no motion."""
    found = [[distortion_maps(fields, progress=progress) for fields in plane] for plane in planes]
    zero = 0 * next(maps[0].rms for maps in found if maps)
    squares, beltrami, folds = (
        np.squeeze([sum(map(part, maps), zero) for maps in found])
        for part in (lambda one: one.rms**2, lambda one: one.beltrami, lambda one: one.folds)
    )
    stretches = max(map(len, found))
    return DistortionMaps(np.sqrt(squares / stretches), beltrami / stretches, folds.astype(np.int32))
