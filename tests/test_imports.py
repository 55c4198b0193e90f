import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import napari_turbulence as nt

PACKAGE = Path(nt.__file__).parent
# Each may import those before it.
ORDER = "version base numerics stacks alignment stages simulation io workflows cli plugin".split()  # noqa: SIM905


def test_imports_point_one_way():
    backwards = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1])).split(".")[1]
                backwards += [(path.name, target)] * (ORDER.index(target) > ORDER.index(parts[1]))
    assert backwards == []


def test_the_core_loads_no_gui_and_the_command_starts_light():
    script = """
import sys, napari_turbulence.cli, napari_turbulence as nt, numpy as np
print(*{"scipy", "astropy", "av", "dask", "skimage"} & set(sys.modules))
nt.restore([np.random.default_rng(0).random((16, 16))] * 2)
print(*{"napari", "qtpy", "magicgui", "PyQt6"} & set(sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n\n"
