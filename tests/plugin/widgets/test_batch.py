import numpy as np
import tifffile

import napari_turbulence as nt


def test_batch_applies_a_recipe_and_lists_failures(bench, night, tmp_path):
    recipe = nt.Recipe("fast", {"keep": 4})
    recipe.save(tmp_path / "r.json")
    night[0].write_text("short")
    batch = bench.open("Batch")
    batch.inputs.setPlainText(str(tmp_path / "night/*/*.ser"))
    batch.folder.value, batch.recipe.value = str(tmp_path / "out"), str(tmp_path / "r.json")
    assert bench.press(batch) == "2 restored, 0 skipped, 1 failed."
    assert f"FAILED {night[0]}" in batch.outcomes.toPlainText()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/mars.tif"), recipe.restore(night[2]).image)
    assert [outcome.status for outcome in bench.run_copied_code(batch)] == ["failed", "skipped", "skipped"]
