"""Prepare: calibrate, drop bad frames, remove drift and even out brightness."""
