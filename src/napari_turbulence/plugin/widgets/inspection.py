"""The Inspect widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Vectors

from ...base.errors import InputError, prefix_errors
from ...base.options import changes_from_preset
from ...base.parallel import Progress
from ...stacks.capture import unwrap
from ...stacks.layer_data import FIELDS_BY_PLANE_KEY, FIELDS_KEY, is_edited
from ...workflows.inspection import Comparison, DistortionMaps, Resolution, compare, distortion_maps, resolution
from ..forms.call import IMPORT_LINE, Call, LayerValue, to_code
from ..forms.controls import with_tooltip
from ..forms.job import Finish, Task
from ..forms.layer_choice import LayerChoice
from ..forms.panel import Panel
from ..forms.plots import Plots
from ..layers.appearance import Appearance
from ..layers.axes import layer_axes
from ..layers.coordinates import slider_index
from ..layers.provenance import COVERAGE_KEY, RECORD_KEY, find_sibling, get_origin, owned_provenance
from ..layers.publishing import publish
from ..layers.search import topmost_image, topmost_vectors
from ..layers.spec import LayerSpec, difference_style, distortion_specs, heatmap_spec

_DESCRIPTION = "Quality assessment: measures resolution, error against ground truth, distortion or frames per pixel."

# The values of `measure` in scripts, and their labels.
RESOLUTION = "resolution"
ERROR = "error against a truth"
DISTORTION = "distortion maps"
COVERAGE = "frames per pixel"
_MEASURE_CHOICES = [
    (RESOLUTION, RESOLUTION),
    ("error against ground truth", ERROR),
    (DISTORTION, DISTORTION),
    (COVERAGE, COVERAGE),
]
_MEASURE_TOOLTIP = (
    "Resolution is the Fourier ring correlation (FRC) between stacks of two independent halves of the frames. "
    "Error gives PSNR, SSIM and a difference image. Distortion maps summarize a stage's displacement fields. "
    "Frames per pixel maps the effective number of frames in the stack."
)

FRC_PLOT = "FRC vs. frequency (cycles per unit)"
_PLOT_HEIGHT_PIXELS = 190
_RESULT_ROLES = ("restored", "low-rank", "reference")


class Inspect(Panel):
    """Quality measures of a result, by `resolution`, `compare` and `distortion_maps`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, _DESCRIPTION)
        viewer = self.viewer
        self.measure = with_tooltip(ComboBox(choices=_MEASURE_CHOICES, name="measure"), _MEASURE_TOOLTIP)
        self.image = LayerChoice(viewer, "result", "The stacked or restored image to assess.", self._default_image)
        self.truth = LayerChoice(
            viewer, "truth", "The ground truth: the undistorted image, on the same pixel grid.", self._default_truth
        )
        self.align = with_tooltip(
            CheckBox(name="align", text="remove global shift", value=True),
            "Register the result to the ground truth by one translation, which the frames cannot determine.",
        )
        self.frames = LayerChoice(
            viewer,
            "frames",
            "The recording. If it has been restored, its two halves are processed with the same settings.",
            lambda: topmost_image(viewer.layers),
        )
        self.motion = LayerChoice(
            viewer, "motion", "The motion layer of an alignment stage.", self._default_motion, Vectors
        )
        self.plots = Plots(viewer, FRC_PLOT, height=_PLOT_HEIGHT_PIXELS)
        self._controls_by_measure = {
            ERROR: [self.image, self.truth, self.align],
            RESOLUTION: [self.frames, self.plots.native],
            DISTORTION: [self.motion],
            COVERAGE: [self.image],
        }
        self.build_layout(
            [self.measure, self.image, self.truth, self.align, self.frames, self.motion, self.plots.native]
        )
        self.measure.changed.connect(self.update_visibility)
        self.measure.value = RESOLUTION if self.truth.value is None else ERROR

    def inactive_controls(self) -> list[Any]:
        active = [self.measure, *self._controls_by_measure[self.measure.value]]
        return [control for control in self.controls if control not in active]

    def make_call(self) -> Call:
        if self.measure.value == ERROR:
            image, truth = self.image.require_single_image(), self.truth.require_single_image()
            return Call(compare, image, truth, align=self.align.value)
        if self.measure.value == RESOLUTION:
            return self._resolution_call(self.frames.require_frames())
        layer = self.motion.require("the motion layer of an alignment stage")
        if FIELDS_KEY not in layer.metadata:
            raise InputError(
                f"'{layer.name}' has no displacement fields; choose the motion layer of an alignment stage."
            )
        return Call(distortion_maps, layer)

    def as_python(self) -> str:
        if self.measure.value == COVERAGE:
            return f"result = {to_code(self._require_coverage())}\n"
        fields = self._fields_by_plane()
        if fields:
            maps = f"[[nt.distortion_maps(fields) for fields in plane] for plane in {to_code(fields)}]"
            return f"{IMPORT_LINE}\n\nresult = {maps}\n"
        return super().as_python()

    def make_task(self) -> Task:
        measure = self.measure.value
        if measure == COVERAGE:
            coverage = self._require_coverage()
            return Task(lambda progress: partial(self._show_coverage, coverage.layer, coverage.value), [coverage.layer])
        fields = self._fields_by_plane()
        if fields:
            return self._make_pooled_distortion_task(fields)

        call = self.make_call()
        inputs = list(call.layers())
        show_by_measure: dict[str, Callable[[Any, Any], str]] = {
            ERROR: self._show_error,
            RESOLUTION: partial(self._show_resolution, plane=call.keywords.get("plane")),
            DISTORTION: self._show_distortion,
        }

        def work(progress: Progress) -> Finish:
            with prefix_errors(inputs[0].name):
                # `compare` reports no progress.
                result = call.run(None if measure == ERROR else progress)
            return partial(show_by_measure[measure], inputs[0], result)

        return Task(work, inputs, call)

    def _make_pooled_distortion_task(self, fields: LayerValue) -> Task:
        def work(progress: Progress) -> Finish:
            maps = [[distortion_maps(part, progress=progress) for part in plane] for plane in fields.value]
            pooled = _pool_distortion_maps(maps)

            def finish() -> str:
                self.set_result(maps, [fields.layer])
                return self._show_distortion(fields.layer, pooled)

            return finish

        return Task(work, [fields.layer])

    # Inputs

    def _default_image(self) -> Any:
        """Return the topmost result, preferring a single image to a series."""
        layers = self.viewer.layers
        return topmost_image(layers, *_RESULT_ROLES, single=True) or topmost_image(layers, *_RESULT_ROLES)

    def _default_truth(self) -> Any:
        return topmost_image([layer for layer in self.viewer.layers if "truth" in layer.name.lower()], single=True)

    def _default_motion(self) -> Any:
        """Return the motion of Internal stabilization if there is any, since later stages only refine it."""
        topmost = topmost_vectors(self.viewer.layers)
        return find_sibling(self.viewer.layers, topmost, "stable motion") or topmost

    def _fields_by_plane(self) -> LayerValue | None:
        """Return the fields to map, if they belong to several planes or time windows."""
        if self.measure.value != DISTORTION or self.motion.value is None:
            return None
        fields = LayerValue.from_metadata(self.motion.value, FIELDS_BY_PLANE_KEY)
        if fields and is_edited(fields.layer):
            raise InputError(f"'{fields.layer.name}' has been edited, and its planes or windows cannot be mapped.")
        return fields

    def _require_coverage(self) -> LayerValue:
        layer = self.image.require("a 'restored' or 'low-rank' layer")
        coverage = LayerValue.from_metadata(layer, COVERAGE_KEY)
        if not coverage:
            raise InputError(f"'{layer.name}' was not stacked by this plugin; choose a 'restored' or 'low-rank' layer.")
        return coverage

    def _resolution_call(self, layer: Any) -> Call:
        keywords = self._restoration_settings(layer)
        axes = layer_axes(layer).replace("S", "")
        if "Z" in axes:
            z_axis = axes.index("Z")
            plane = slider_index(self.viewer, layer, z_axis - len(axes))
            keywords["plane"] = int(np.clip(plane, 0, layer.data.shape[z_axis] - 1))
        pixel_area = np.abs(np.prod(layer.scale[-2:]))
        return Call(resolution, layer, pixel_size=float(np.sqrt(pixel_area)), **keywords)

    def _restoration_settings(self, recording: Any) -> dict[str, Any]:
        """Return the preset, options and calibration layers with which a recording was restored, if it was."""
        restored = find_sibling(self.viewer.layers, recording, "restored")
        if restored is None:
            return {}
        record = restored.metadata[RECORD_KEY]
        settings = {"preset": record["preset"], **changes_from_preset(record["preset"], record["options"])}
        provenance = owned_provenance(restored)
        calibrations = provenance.step.settings.extra_inputs if provenance else {}
        for name in ("dark", "flat"):
            for layer in self.viewer.layers:
                if isinstance(layer, Image) and unwrap(layer) is calibrations.get(name):
                    settings[name] = layer
        return settings

    # Results. Each method shows one kind, and returns the status message.

    def _show_error(self, layer: Any, comparison: Comparison) -> str:
        error = comparison.error
        axes = layer_axes(layer)[-error.ndim :]
        self._publish(layer, [LayerSpec("error", error, axes, visible=True, style=difference_style(error, axes))])
        return f"PSNR {comparison.psnr:.2f} dB, SSIM {comparison.ssim:.3f}."

    def _show_resolution(self, layer: Any, frc: Resolution, plane: int | None) -> str:
        self.plots.draw_curve(FRC_PLOT, frc.frequency, frc.correlation)
        self.plots.add_line(FRC_PLOT, frc.threshold, vertical=False)
        self.plots.add_line(FRC_PLOT, 1 / frc.period)
        bound = " or finer" if frc.at_pixel_limit else ""
        where = "" if plane is None else f" in plane {plane}"
        return f"Resolution {frc.period:.3g} {layer.units[-1]}{bound} (FRC threshold 1/7){where}. {frc.limits}"

    def _show_distortion(self, layer: Any, maps: DistortionMaps) -> str:
        self._publish(layer, distortion_specs(maps))
        return (
            f"RMS displacement: {np.sqrt(np.mean(maps.rms**2)):.2f} px. "
            f"Mean Beltrami coefficient: {maps.beltrami.mean():.3f}. "
            f"Pixels that fold in any frame: {np.count_nonzero(maps.folds)}."
        )

    def _show_coverage(self, layer: Any, coverage: Any) -> str:
        provenance = owned_provenance(layer)
        image_axes = provenance.result.axes if provenance and provenance.result else layer_axes(layer)
        leading_axes = "".join(letter for letter in image_axes if letter in "TZ")[: coverage.ndim - 2]
        self._publish(layer, [heatmap_spec("coverage", coverage, leading_axes + "YX", visible=True)])
        self.set_result(coverage, [layer])
        minimum, median, maximum = np.percentile(coverage, (0, 50, 100))
        return f"Effective frames per pixel: {minimum:.0f} to {maximum:.0f}, median {median:.0f}."

    def _publish(self, layer: Any, specs: list[LayerSpec]) -> None:
        publish(self.viewer, specs, get_origin(layer), Appearance.from_layer(layer, layer_axes(layer)), [layer])


def _pool_distortion_maps(maps_by_plane: list[list[DistortionMaps]]) -> DistortionMaps:
    """Return each plane's maps, pooled over its time windows. A blank plane has no fields, and gets zeros."""
    zeros = 0 * next(windows[0].rms for windows in maps_by_plane if windows)
    num_windows = max(map(len, maps_by_plane))

    def sum_over_windows(quantity: Callable[[DistortionMaps], Any]) -> Any:
        return np.squeeze([sum(map(quantity, windows), zeros) for windows in maps_by_plane])

    rms = np.sqrt(sum_over_windows(lambda maps: maps.rms**2) / num_windows)
    beltrami = sum_over_windows(lambda maps: maps.beltrami) / num_windows
    folds = sum_over_windows(lambda maps: maps.folds).astype(np.int32)
    return DistortionMaps(rms, beltrami, folds)
