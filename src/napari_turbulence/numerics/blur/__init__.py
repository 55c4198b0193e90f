"""Measuring and removing blur."""
