"""What has been released stays: stored files open, and public names exist. Add to these; never edit them."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest

import napari_turbulence as nt
from napari_turbulence.base.options import resolve_options
from napari_turbulence.io.receipts import Receipt, file_sha256

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("name", ["recipe_1.json", "result_1.tif", "result_1.fits"])
def test_format_1_recipe_is_loaded_with_all_options(name):
    recipe = nt.Recipe.load(STORED / name)
    options = asdict(resolve_options(recipe.preset, recipe.options))
    assert (recipe.preset, len(recipe.options), options["strength"], options["keep"]) == ("fast", 32, 0.5, 3)


def test_format_1_fields_are_loaded():
    fields = nt.read_fields(STORED / "fields_1.npz")
    np.testing.assert_array_equal(fields, np.broadcast_to([[[[1, -2]]], [[[0.5, 0]]]], (2, 12, 16, 2)))
    assert fields.numbers.tolist() == [3, 7]


def test_format_1_receipt_holds_the_checksum_of_its_image():
    assert Receipt.load(STORED / "result_1.tif").sha256 == file_sha256(STORED / "result_1.tif")


def test_manifest_keeps_its_widget_and_sample_names():
    contributions = PluginManifest.from_distribution("napari-turbulence").contributions
    stages = {"Prepare", "Subsample", "Internal stabilization", "Absorbing stabilization", "Register", "Fuse", "Deblur"}
    tools = {"Open capture", "Restore", "Inspect", "Apply deformation", "Stabilize video", "Batch", "Simulate"}
    assert stages | tools <= {widget.display_name for widget in contributions.widgets}
    assert {"planet", "cells", "mild", "severe"} <= {sample.key for sample in contributions.sample_data}


def test_pipeline_and_the_telescope_sample_remain():
    contributions = PluginManifest.from_distribution("napari-turbulence").contributions
    assert "Pipeline" in {widget.display_name for widget in contributions.widgets}
    assert "telescope" in {sample.key for sample in contributions.sample_data}


def test_hyperstack_opens_with_its_record_axes_and_scale():
    options, series = nt.Recipe.load(STORED / "series_1.tif").options, nt.read(STORED / "series_1.tif")
    assert (options["window"], options["upscale"], options["aperture"]) == (4, 1.5, 200)
    assert (series.axes, series.shape, series.info.interval) == ("TYX", (2, 24, 30), 2)
    assert series.info.pixel_size == pytest.approx((2, 2))


def test_format_2_fields_are_loaded():
    expected = np.broadcast_to(np.arange(12).reshape(2, 3, 1, 1, 2), (2, 3, 12, 16, 2))
    np.testing.assert_allclose(nt.read_fields(STORED / "fields_2.npz"), expected, atol=1e-5)


def test_format_2_receipt_lists_its_member_files():
    receipt = Receipt.load(STORED / "series_1.tif")
    assert (receipt.format, receipt.sha256) == (2, file_sha256(STORED / "series_1.tif"))
    assert receipt.members == {"night/a_1.ome.tif": [2048, 10**18], "night/a_2.ome.tif": None}


def test_format_3_fields_keep_their_frames_region_crop_and_axial_drift():
    volumes = np.arange(5 * 3 * 16 * 20, dtype=np.uint16).reshape(5, 3, 16, 20)
    warped = np.asarray(nt.warp(volumes, nt.read_fields(STORED / "fields_3.npz")))
    expected = [volumes[1, :, 4:12, 3:15], volumes[3, [1, 2, 2], 3:11, 5:17]]
    np.testing.assert_array_equal(warped, np.array(expected), strict=True)
