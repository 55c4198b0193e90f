"""The examples in the docs and docstrings run, and the reference is whole."""

import doctest
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from recordings import counts, ser_bytes

import napari_turbulence as nt
from napari_turbulence.base.options import PRESETS, SPECS
from napari_turbulence.cli import main
from napari_turbulence.workflows import restore

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"```(python|json|sh(?=\nnapari-turbulence))\n(.*?)```", re.DOTALL)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The files that the examples name."""
    monkeypatch.chdir(tmp_path)
    Path("night").mkdir()
    frames = counts()[:8]
    stacks = {"moon": frames, "night/a": frames, "night/b": frames, "darks": 0 * frames + 9, "flats": 0 * frames + 999}
    for name, stack in stacks.items():
        Path(f"{name}.ser").write_bytes(ser_bytes(stack))
    tifffile.imwrite("cells.ome.tif", np.stack([frames, frames // 2], axis=1), metadata={"axes": "TCYX"})


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run(page, lab, bench):
    names = {"viewer": bench.viewer}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        elif language == "json":
            Path("example.json").write_text(code)
            assert nt.Recipe.load("example.json").restore("moon.ser").image.shape[:2] == (80, 96)
        else:
            assert {main(shlex.split(line, comments=True)[1:]) for line in code.splitlines()} == {0}


def test_the_docstrings_examples_run():
    assert doctest.testmod(restore) == (0, 3)


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))]
    assert [link for page, link in links if "//" not in link and not (page.parent / link).exists()] == []


def test_the_reference_has_every_name_and_every_option_as_it_is():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [name for name in nt.__all__ if f"`{name}" not in text] == ["__version__"]
    for name, spec in SPECS.items():
        *_, auto, paper, fast, meaning, _ = re.search(rf"^\| `{name}` .*", text, re.MULTILINE)[0].split("|")
        shown = [cell.strip(" `") or auto.strip(" `") for cell in (auto, paper, fast)]
        values = [getattr(options, name) for options in PRESETS.values()]
        assert shown == ["" if value in (None, ()) else str(value).removesuffix(".0") for value in values]
        assert meaning.strip() == spec.help
