"""The metadata of a recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..numerics.images import Array, Size
from .presentation import Presentation
from .wcs import Card, transform_cards


@dataclass(frozen=True)
class Info:
    """The metadata that a reader found in a file."""

    path: Path | None = None
    pixel_size: tuple[float, float] | None = None
    unit: str | None = None
    bayer: str | None = None
    #: FITS cards of the observation, as (keyword, value, comment).
    cards: tuple[Card, ...] = ()
    #: Whether the file stored its rows bottom-up. They are top-down here.
    flipped: bool = False
    timestamps: Array | None = field(default=None, compare=False)
    #: The reader's notes for the user, such as that frames are missing from an interrupted capture.
    notes: tuple[str, ...] = ()
    #: The arguments of `read` that overrode the file.
    overrides: Mapping[str, str] = field(default_factory=dict)
    #: The spacing of z planes, in `unit`.
    z_step: float | None = None
    #: The time between frames, in seconds.
    interval: float | None = None
    #: Every file that belongs to the recording, beside `path`.
    files: tuple[Path, ...] = field(default=(), repr=False)
    is_fits: bool = False
    #: The values of `read`'s ``dataset`` that the file offers, if there are several.
    _datasets: tuple[str, ...] = field(default=(), repr=False)
    #: The processing record in the file at `path`, as JSON, if that file is a saved result.
    _record: str | None = field(default=None, repr=False)
    #: The cards of a frame by its number, where each has a header of its own.
    cards_of: Callable[[int], tuple[Card, ...]] | None = field(default=None, compare=False, repr=False)
    #: The names of the channels, where the file has any.
    channels: tuple[str, ...] = ()
    #: Where the frames lie in the viewer, if they came from a layer.
    presentation: Presentation = field(default_factory=Presentation, compare=False, repr=False)

    @property
    def inputs(self) -> list[Path]:
        return [*([self.path] if self.path else []), *self.files]

    def for_region(
        self, corner: tuple[float, float], region_size: Size, frame_size: Size, output_size: Size | None = None
    ) -> "Info":
        """The metadata for a region of the frames that starts at pixel `corner`, resampled to `output_size`."""
        output_size = output_size or region_size
        top, left = corner
        if self.flipped:
            top = frame_size[0] - top - region_size[0]
        zoom_y, zoom_x = output_size[0] / region_size[0], output_size[1] / region_size[1]
        is_whole_frame = output_size == frame_size == region_size

        def transform(cards: tuple[Card, ...]) -> tuple[Card, ...]:
            return transform_cards(cards, (left, top), (zoom_x, zoom_y), is_whole_frame)

        cards_of, pixel_size = self.cards_of, self.pixel_size
        return replace(
            self,
            presentation=self.presentation.crop(corner).upsample((zoom_y, zoom_x)),
            cards=transform(self.cards),
            cards_of=cards_of and (lambda number: transform(cards_of(number))),
            pixel_size=pixel_size and (pixel_size[0] / zoom_y, pixel_size[1] / zoom_x),
        )
