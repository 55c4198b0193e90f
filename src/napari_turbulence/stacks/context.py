"""How frames and displacement fields relate to the recording that they come from, as plain data."""

from dataclasses import dataclass

import cv2

from ..numerics.images import Array, Size


@dataclass(frozen=True)
class OutputFormat:
    """How warped frames are presented. The defaults give the same pixels as `Frames`."""

    #: An OpenCV interpolation flag.
    interpolation: int = cv2.INTER_CUBIC
    #: Whether pixels hold a few photon counts, whose sum has to survive rounding when they are written.
    is_photon_counting: bool = False
    #: Whether pixels outside a frame's field of view are NaN, instead of repeating the nearest edge pixel.
    nan_outside: bool = False
    #: The (top, left, bottom, right) to crop to, or () for the whole frame.
    crop: tuple[int, ...] = ()


@dataclass(frozen=True)
class Placement:
    """Where frames lie in their recording."""

    #: The size of the recording's frames if these are a region of them, and otherwise None.
    recording_size: Size | None = None
    #: The (top, left) of that region.
    corner: tuple[int, ...] = (0, 0)
    #: How often the recording had been aligned before it was taken as one: 0 for raw data, 1 for a stabilized video.
    generation: int = 0

    @classmethod
    def of_region(cls, roi: tuple[int, ...], recording_size: Size, generation: int) -> "Placement":
        """The placement of the region (top, left, bottom, right). An empty `roi` means whole frames."""
        return cls(recording_size, roi[:2], generation) if roi else cls(generation=generation)


WHOLE_FRAMES = Placement()


@dataclass(frozen=True, eq=False)
class MotionContext:
    """What is needed, beside displacement fields that lead from a recording, to move its other channels alike."""

    placement: Placement = WHOLE_FRAMES
    #: The number of frames in the recording, if it is known.
    frame_count: int | None = None
    #: (frame_count, 2): the whole-pixel drift that the fields include, by frame number. NaN where it is not known.
    drift: Array | None = None
    #: (frame_count,): the axial drift of a volume in planes, by frame number. Plane z shows what lay at ``z + dz``.
    dz: Array | None = None
    #: The format of the frames that were moved by the fields.
    output: OutputFormat = OutputFormat()
    #: Whether `output` and `frame_count` are binding, as for a layer or a file. The ``fields`` attribute of a result
    #: is an array of displacements, which `warp` applies like any other.
    is_binding: bool = False
