"""Numerical algorithms on NumPy arrays, independent of files, options and the GUI."""

from . import images as images  # ALIAS
