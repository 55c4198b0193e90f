import numpy as np
import pytest
from driving import STAGE_WIDGETS, small_recording
from recordings import ORANGE, counts, restored, turbulent

import napari_turbulence as nt


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("Prepare", "Calibration"),
        ("Subsample", "Frame selection"),
        ("Internal stabilization", "motion correction"),
        ("Absorbing stabilization", "alignment"),
        ("Register", "registration"),
        ("Fuse", "Stacking"),
        ("Deblur", "Deconvolution"),
        ("Restore", "Lucky imaging"),
        ("Pipeline", "stack"),
    ],
)
def test_description_names_the_stage_in_standard_terms_and_stays_on_top_after_a_run(bench, name, term):
    bench.add_recording(small_recording())
    bench.open("Restore")(preset="fast", keep_layers=True)
    widget = bench.open(name)
    description = widget.description.value
    assert term in description

    status = bench.press(widget)
    assert widget.result is not None, status
    assert widget.description.value == description != status
    assert widget.description.native.isVisible()
    assert widget.description.native.geometry().bottom() < widget.control_area.native.geometry().top()


@pytest.mark.parametrize("preset", ["auto", "paper", "fast"])
def test_running_each_stage_widget_equals_restore(bench, preset):
    bench.add_recording()
    widgets = [bench.open(name) for name in STAGE_WIDGETS]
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
    np.testing.assert_array_equal(bench.run_copied_code(widgets[-1]).image, top.data)


@pytest.mark.parametrize(
    ("frames", "settings"),
    [
        ((turbulent()[..., None] * ORANGE * 255).astype(np.uint8), {}),
        (np.stack([turbulent(), turbulent() / 2], axis=1), {"axis_labels": ("time", "channel", "y", "x")}),
    ],
    ids=["RGB", "channels"],
)
def test_channels_pass_through_every_stage(bench, frames, settings):
    layer = bench.add_recording(frames, **settings)
    for name in STAGE_WIDGETS:
        bench.run(name)
    np.testing.assert_array_equal(bench.data("restored"), nt.restore(layer).image)
    assert bench.layers[-1].rgb == layer.rgb


def test_later_stage_reruns_stale_stages_and_updates_their_layers(bench):
    bench.add_recording()
    for name in STAGE_WIDGETS[:3]:
        bench.run(name)
    bench.run("Subsample", keep=4)
    bench.run("Deblur")
    expected = nt.restore(turbulent(), keep=4)
    np.testing.assert_array_equal(bench.data("restored"), expected.image)
    assert (bench.layers[-1].metadata["turbulence"], len(bench.data("stable"))) == (expected.record, 4)


def test_any_layer_can_enter_at_a_later_stage_and_the_record_notes_it(bench):
    bench.add_recording()
    fused = bench.open("Fuse")()
    np.testing.assert_array_equal(fused.low_rank, nt.fuse(turbulent()).low_rank)
    bench.run("Deblur")
    assert bench.layers[-1].metadata["turbulence"]["notes"] == [
        "Made by fuse, deblur alone, whereas a recipe runs every stage."
    ]


@pytest.mark.parametrize("name", ["Deblur", "Restore"])
def test_strength_updates_the_image_without_a_run(bench, name):
    source = bench.add_recording(turbulent()[0] if name == "Deblur" else None)
    widget = bench.run(name)
    widget.form.controls["strength"].value = 0.4
    assert widget.job is None
    expected = (nt.deblur if name == "Deblur" else nt.restore)(source, strength=0.4)
    np.testing.assert_array_equal(bench.data("restored"), expected.image)
    assert bench.layers[-1].metadata["turbulence"]["options"]["strength"] == 0.4


def test_options_belong_to_their_recording_until_they_are_reused(bench):
    bench.add_recording(small_recording())
    restore = bench.open("Restore", roi=(4, 4, 40, 44), motion_channel=0, preset="fast")
    assert restore.motion_channel.value == 0
    bench.add_recording(small_recording()[::-1], name="second")
    assert (restore.roi.value, restore.preset.value) == ((), "auto")
    bench.click(restore.reuse_button)
    assert (restore.roi.value, restore.preset.value) == ((4, 4, 40, 44), "fast")
    assert "bold" in restore.control_area.label_widget(restore.roi).styleSheet()
    bench.click(restore.reset_button)
    assert restore.roi.value == ()


def test_settings_round_trip_through_a_recipe(bench, tmp_path):
    bench.add_recording(counts())
    restore = bench.open("Restore", preset="fast", keep=6, exclude="1, 2", strength=1.3)
    restore.extra_inputs["dark"].value = bench.viewer.add_image(counts()[0] // 50)
    bench.press(restore)
    image = bench.data("restored")
    bench.choose_file(tmp_path / "r.json")
    bench.click(restore.save_recipe_button)
    np.testing.assert_array_equal(nt.Recipe.load(tmp_path / "r.json").restore(counts()).image, image)

    restore.preset.value, restore.extra_inputs["dark"].value = "paper", None
    bench.click(restore.load_recipe_button)
    bench.press(restore)
    np.testing.assert_array_equal(bench.data("restored"), image)
