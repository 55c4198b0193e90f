"""Numerical algorithms on NumPy arrays, independent of files, options and the GUI."""
