import tomllib
from pathlib import Path

import pytest

from napari_turbulence.io.formats.table import FORMATS


def test_minimum_versions_match_pyproject():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    floors = {*project["dependencies"], *project["optional-dependencies"]["microscopes"]}
    libraries = [file_format.library for file_format in FORMATS if file_format.library]
    assert {f"{library.name}>={library.min_version}" for library in libraries} <= floors


@pytest.mark.parametrize("file_format", FORMATS, ids=lambda file_format: file_format.module)
def test_every_row_names_a_reader(file_format):
    assert callable(file_format.load_reader())


def test_no_suffix_belongs_to_two_formats():
    suffixes = [suffix for file_format in FORMATS for suffix in file_format.suffixes]
    assert len(suffixes) == len(set(suffixes))
