"""Lazy stacks of frames and of displacement fields, with their metadata and measurements."""
