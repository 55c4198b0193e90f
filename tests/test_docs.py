"""The manual's examples run, its links resolve, and its generated reference is complete."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from recordings import counts, ser_bytes

import napari_turbulence as nt
from napari_turbulence.base.options import SPECS
from napari_turbulence.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
# A block marked "py" is not run, nor is a shell block that starts with another command.
EXAMPLE = re.compile(r"```(python|json|sh(?=\nnapari-turbulence))\n(.*?)```", re.DOTALL)
PAGES_WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))]


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def heading_anchors(page):
    """The anchors that GitHub and MyST give to a page's headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.fixture
def example_files(tmp_path, monkeypatch):
    """A working directory with the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    Path("night").mkdir()
    frames = counts()[:8]
    stacks = {"moon": frames, "night/a": frames, "night/b": frames, "darks": 0 * frames + 9, "flats": 0 * frames + 999}
    for name, stack in stacks.items():
        Path(f"{name}.ser").write_bytes(ser_bytes(stack))
    tifffile.imwrite("cells.ome.tif", np.stack([frames, frames // 2], axis=1), metadata={"axes": "TCYX"})


@pytest.fixture(scope="module")
def generated_reference(tmp_path_factory):
    """The text of each file that the documentation build generates, by name."""
    folder = tmp_path_factory.mktemp("reference") / "generated"
    runpy.run_path(str(ROOT / "docs/generate_reference.py"))["write_reference"](folder)
    return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=page_id)
def test_examples_run(page, example_files, bench):
    namespace = {"viewer": bench.viewer}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, namespace)
        elif language == "json":
            Path("example.json").write_text(code)
            assert nt.Recipe.load("example.json").restore("moon.ser").image.shape[:2] == (80, 96)
        else:
            for line in code.splitlines():
                assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_resolve(page):
    for link in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8")):
        if "//" in link:
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            assert anchor in heading_anchors(target), link


def test_reference_has_a_page_for_every_public_name(generated_reference):
    missing = [name for name in nt.__all__ if f"napari_turbulence.{name}.rst" not in generated_reference]
    assert missing == ["__version__"]


def test_reference_lists_every_option_and_its_flag(generated_reference):
    for name, spec in SPECS.items():
        (row,) = re.findall(rf"^\| `{name}` .*", generated_reference["options.inc"], re.MULTILINE)
        assert spec.help in row
        assert f"--{name.replace('_', '-')}" in generated_reference["commands.inc"]


def test_reference_gives_the_presets_that_differ(generated_reference):
    assert "| `fusion` | `lucky`<br>paper:&nbsp;`rpca` |" in generated_reference["options.inc"]
    assert "| `most_frames` | not set<br>fast:&nbsp;`24` |" in generated_reference["options.inc"]
