"""Lazy stacks of frames and of deformation fields."""
