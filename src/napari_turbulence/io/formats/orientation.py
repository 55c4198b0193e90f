"""The display orientation that a TIFF tag or a video's display matrix prescribes."""

from dataclasses import dataclass

from ...numerics.images import Array


@dataclass(frozen=True, kw_only=True)
class Orientation:
    """One of the eight rotations and reflections of an image: an optional transposition, followed by flips."""

    transpose: bool = False
    flip_vertical: bool = False
    flip_horizontal: bool = False

    def apply(self, image: Array) -> Array:
        """Return a view of a stored (Y, X) or (Y, X, S) image as it is meant to be displayed."""
        if self.transpose:
            image = image.swapaxes(0, 1)
        if self.flip_vertical:
            image = image[::-1]
        if self.flip_horizontal:
            image = image[:, ::-1]
        return image
