"""Conversion between results and napari layers.

A result is first described by `spec.LayerSpec` objects, on any thread. `publishing.publish` then creates or updates
the layers on the GUI thread, and records their `provenance` so that later runs can find them again.
"""
