"""Measuring, repairing and applying motion."""
