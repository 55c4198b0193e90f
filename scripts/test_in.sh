#!/bin/sh
# Runs the tests at one end of what is supported, in an environment of its own under .venvs/:
#   oldest   Python 3.11, PyQt5, and each dependency at its floor
#   newest   Python 3.14, PySide6, and each dependency at its latest
set -eu
cd "$(dirname "$0")/.."
uv=.venv/bin/uv place=.venvs/$1
case $1 in
# Old libraries beside new ones warn of each other's deprecations, which are none of ours.
oldest) python=3.11 qt=pyqt5 resolution=lowest-direct flags=-Wignore::DeprecationWarning ;;
newest) python=3.14 qt=pyside6 resolution=highest flags="" ;;
esac

# A Python that is here already, else conda-forge's, else the one that uv fetches.
if ! $uv python find --system "$python" >/dev/null 2>&1 && command -v micromamba >/dev/null; then
    [ -x "$place-python/bin/python" ] || micromamba create -qy -p "$PWD/$place-python" -c conda-forge "python=$python"
    python=$place-python/bin/python
fi
$uv venv --quiet --clear --python "$python" "$place"
# PyQt5 5.15.12 crashes when it creates a QApplication, with or without this project.
echo "PyQt5!=5.15.12" >"$place/constraints.txt"
$uv pip install --quiet --python "$place" --resolution $resolution --constraint "$place/constraints.txt" \
    --editable ".[test]" "napari[$qt]>=0.6"
"$place/bin/python" -m pytest -n 2 --dist worksteal $flags
