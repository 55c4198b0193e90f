import json

import numpy as np
import pytest
from recordings import restored, scene, turbulent

import napari_turbulence as nt


def test_saved_recipe_reproduces_the_image_after_its_folder_is_moved(tmp_path):
    (tmp_path / "here").mkdir()
    nt.Recipe("fast", {"keep": 5, "roi": (0, 0, 60, 60)}, dark=scene() / 9).save(tmp_path / "here/r.json")
    moved = (tmp_path / "here").rename(tmp_path / "there")
    expected = nt.restore(turbulent(), preset="fast", keep=5, roi=(0, 0, 60, 60), dark=scene() / 9).image
    np.testing.assert_array_equal(nt.Recipe.load(moved / "r.json").restore(turbulent()).image, expected)


@pytest.mark.parametrize("name", ["a.tif", "a.fits"])
def test_written_result_can_be_loaded_as_a_recipe(tmp_path, name):
    result = nt.restore(turbulent(), preset="fast", strength=0.7)
    nt.write(tmp_path / name, result)
    assert nt.Recipe.load(tmp_path / name).restore(turbulent()).record == result.record


def test_record_holds_options_frames_kernel_and_version():
    record = json.loads(json.dumps(restored().record))
    assert (record["version"], record["options"]["fusion"]) == (nt.__version__, "lucky")
    np.testing.assert_array_equal(record["frames"], restored().indices)
    np.testing.assert_array_equal(record["kernel"], restored().kernel)


def test_generated_python_reproduces_the_image():
    recipe, names = nt.Recipe("fast", {"exclude": [2]}, {"axes": "TYX"}), {"frames": turbulent()}
    exec(recipe.as_python(), names)
    np.testing.assert_array_equal(names["result"].image, recipe.restore(turbulent()).image)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_recipe_with_a_byte_order_mark_and_crlf_is_loaded(tmp_path, encoding):
    (tmp_path / "r.json").write_text('{"format": 1,\r\n"preset": "fast"}', encoding)
    assert nt.Recipe.load(tmp_path / "r.json").preset == "fast"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 1, "options": {"strenght": 1}}', "'strenght'; did you mean 'strength'"),
        ('{"format": 1, "presett": "fast"}', "'presett'; did you mean 'preset'"),
        ('{"format": 1, "read": {"bayr": "RGGB"}}', "'bayr'"),
        ('{"format": 1, "options": {"keep": 3, "keep": 4}}', "'keep' appears twice"),
        ('{"format": 1, "options": {"keep": "3"}}', "keep must be a whole number"),
        ('{"format": 2, "new": 1}', "needs a newer"),
        ('{"preset": "fast"}', "lacks"),
        ("[1]", "JSON object"),
        ("{", "not a recipe in JSON"),
    ],
)
def test_invalid_recipe_is_refused_with_its_file_name_and_cause(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(nt.InputError, match=f"r.json: .*{message}"):
        nt.Recipe.load(tmp_path / "r.json")
