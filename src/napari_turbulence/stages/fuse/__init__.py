"""Fuse: registered frames into one picture."""
