"""Prepare: calibration, global alignment, rejection of bad frames, gain normalization and frame quality."""
