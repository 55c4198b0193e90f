"""Temporary aliases."""  # ALIAS

from .tiling import MAX_FRAMES, FrameTiles  # ALIAS

__all__ = ["MOST_FRAMES", "FrameTiles"]  # ALIAS
MOST_FRAMES = MAX_FRAMES  # ALIAS
