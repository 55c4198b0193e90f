"""Fuse: stack registered frames into one image."""
