"""Sphinx configuration. The build needs no network, so there is no intersphinx."""

import sys
from pathlib import Path

import napari_turbulence

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS))

from generate_reference import write_reference  # noqa: E402

write_reference(DOCS / "reference" / "generated")

project = "napari-turbulence"
author = "the napari-turbulence contributors"
copyright = f"2026, {author}"
release = napari_turbulence.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.extlinks"]
exclude_patterns = ["_build"]
# Typographic substitution would turn the flags in help texts into dashes.
smartquotes = False
myst_heading_anchors = 3

# The docstrings give the types, and write_reference() writes the pages.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
default_role = "py:obj"
# The :arXiv: and :DOI: roles of References sections.
extlinks = {"arxiv": ("https://arxiv.org/abs/%s", "arXiv:%s"), "doi": ("https://doi.org/%s", "DOI:%s")}

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
