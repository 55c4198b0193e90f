import numpy as np
import pytest
from driving import STAGES
from qtpy.QtCore import QPointF, Qt
from recordings import ORANGE, counts, restored, scene, turbulent

import napari_turbulence as nt
from napari_turbulence.plugin.layers.outputs import MOST_ARROWS, motion_output
from napari_turbulence.plugin.widgets.subsample import ENERGY, SHARPNESS
from napari_turbulence.stacks.fields import Fields


@pytest.mark.parametrize("preset", ["auto", "paper", "fast"])
def test_six_presses_give_what_restore_gives(bench, preset):
    bench.record()
    widgets = [bench.open(name) for name in STAGES]
    widgets[0].preset.value = preset
    for widget in widgets:
        bench.press(widget)
    top = bench.layers[-1]
    assert (top.name, top.visible) == ("restored: rec", True)
    assert [layer.name for layer in bench.layers if layer.visible] == ["restored: rec"]
    np.testing.assert_array_equal(top.data, restored(preset).image)
    np.testing.assert_array_equal(bench.data("kernel"), restored(preset).kernel)
    assert top.metadata["turbulence"] == restored(preset).record
    assert ("detail: rec" in bench.layers) == (preset == "paper")
    np.testing.assert_array_equal(bench.pasted(widgets[-1]).image, top.data)


def test_prepare_takes_a_dark_and_a_drawn_region_and_the_stages_carry_on(bench):
    bench.record(counts(), scale=(1, 2, 2), translate=(0, 100, 0))
    dark = bench.viewer.add_image(np.array([counts()[0] // 50] * 2), name="darks")
    region = bench.viewer.add_shapes(np.array([[119, 39], [219, 159]]), shape_type="rectangle")
    prepare = bench.open("Prepare")
    prepare.calibrations["dark"].value, prepare.region.value = dark, region
    bench.press(prepare)
    for name in STAGES:
        bench.run(name)
    expected = nt.restore(counts(), dark=dark.data, roi=(10, 20, 60, 80))
    np.testing.assert_array_equal(bench.data("restored"), expected.image)
    np.testing.assert_array_equal(bench.layers[-1].translate, (120, 40))


def test_running_again_updates_its_own_layers_and_no_others(bench):
    bench.record()
    subsample = bench.run("Subsample")
    kept = bench.layers["kept: rec"]
    subsample(keep=3)
    assert (len(bench.layers), len(kept.data)) == (3, 3)
    kept.name = "renamed"
    namesake = bench.viewer.add_image(scene(), name="kept: rec")
    subsample(keep=4)
    assert (len(bench.layers), len(kept.data), len(bench.layers[-1].data)) == (5, 3, 4)
    assert namesake.data is scene()


def test_scale_units_and_colours_carry_over(bench):
    look = {"scale": (1, 0.5, 0.25), "translate": (0, 7, 9), "units": ("s", "um", "um")}
    source = bench.record(colormap="magma", contrast_limits=(0.1, 0.7), **look)
    restore = bench.open("Restore")
    restore.keep_layers.value = True
    bench.press(restore)
    for layer in list(bench.layers)[1:]:
        assert (*layer.scale[-2:], *layer.translate[-2:], layer.units[-1]) == (0.5, 0.25, 7, 9, source.units[-1])
    for role in ("kept", "reference", "registered", "low-rank", "restored"):
        layer = bench.layers[f"{role}: rec"]
        assert (layer.colormap.name, layer.contrast_limits) == ("magma", pytest.approx([0.1, 0.7]))


def test_arrows_show_the_dense_field_that_the_layer_keeps(bench):
    bench.record()
    bench.run("Internal stabilization")
    layer = bench.layers["stable motion: rec"]
    dense = np.asarray(layer.metadata["fields"])
    np.testing.assert_array_equal(dense, nt.stabilize_internal(turbulent()).fields)
    np.testing.assert_allclose(layer.data[:, 1, 1:], dense[*layer.data[:, 0].astype(int).T], atol=0.03)
    assert not layer.data[:, 1, 0].any()


@pytest.mark.parametrize(("count", "size"), [(5000, (2000, 2000)), (300, (16, 8000))])
def test_arrows_stay_few_enough_to_step_through(count, size):
    assert count <= len(motion_output("motion", Fields.of_shifts(np.ones((count, 2)), size)).data) <= MOST_ARROWS


@pytest.mark.parametrize(
    ("frames", "settings"),
    [
        ((turbulent()[..., None] * ORANGE * 255).astype(np.uint8), {}),
        (np.stack([turbulent(), turbulent() / 2], axis=1), {"axis_labels": ("time", "channel", "y", "x")}),
    ],
    ids=["RGB", "channels"],
)
def test_colour_goes_all_the_way_through(bench, frames, settings):
    layer = bench.record(frames, **settings)
    for name in STAGES:
        bench.run(name)
    np.testing.assert_array_equal(bench.data("restored"), nt.restore(layer).image)
    assert bench.layers[-1].rgb == layer.rgb


def test_clicking_a_plot_shows_that_frame_and_lets_it_be_excluded(bench):
    bench.record()
    subsample = bench.run("Subsample")
    chosen, plots = nt.subsample(turbulent()), subsample.plots
    np.testing.assert_array_equal(plots.items[SHARPNESS].items[1].getData()[0], chosen.indices)
    np.testing.assert_array_equal(plots.items[ENERGY].items[0].getData()[1], chosen.energy)
    bench.qtbot.wait(100)
    frame = int(chosen.indices[2])
    place = plots.native.mapFromScene(plots.items[SHARPNESS].vb.mapViewToScene(QPointF(frame, chosen.sharpness[frame])))
    bench.qtbot.mouseClick(plots.native.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert bench.viewer.dims.current_step[0] == frame
    assert [layer.name for layer in bench.layers if layer.visible] == ["rec"]
    for button, is_kept in ((subsample.exclude_button, False), (subsample.include_button, True)):
        subsample._show_frame(frame)
        bench.click(button)
        bench.press(subsample)
        assert (frame in bench.data("kept").numbers) == is_kept


def test_the_plots_follow_the_theme(bench):
    plots = bench.open("Subsample").plots
    assert plots.native.backgroundBrush().color().lightness() < 100
    bench.viewer.theme = "light"
    assert plots.native.backgroundBrush().color().lightness() > 200


@pytest.mark.parametrize("name", ["Deblur", "Restore"])
def test_strength_answers_without_a_run(bench, name):
    source = bench.record(turbulent()[0] if name == "Deblur" else None)
    widget = bench.run(name)
    widget.form.controls["strength"].value = 0.4
    assert widget.job is None
    expected = (nt.deblur if name == "Deblur" else nt.restore)(source, strength=0.4)
    np.testing.assert_array_equal(bench.data("restored"), expected.image)
    assert bench.layers[-1].metadata["turbulence"]["options"]["strength"] == 0.4


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("Subsample", scene(), "'rec' is a single picture; 'frames' needs a stack"),
        ("Deblur", turbulent(), "'rec' is a stack; 'picture' needs one picture"),
        ("Restore", np.zeros((3, 5, 20, 20)), "rec: its axes QQYX, sized (3, 5, 20, 20), are ambiguous"),
        ("Fuse", turbulent()[:, :5], "rec: frames of 96 x 5 are too small"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_layer_gets_a_sentence(bench, name, data, words):
    layer, widget = bench.record(data), bench.open(name)
    widget.source.value = layer
    assert bench.press(widget).startswith(words)
    assert len(bench.layers) == 1
