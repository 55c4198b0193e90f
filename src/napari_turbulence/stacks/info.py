"""What is known about how a recording was taken."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..numerics.images import Array, Size
from .sky import Card, moved_cards


@dataclass(frozen=True)
class Info:
    """What a file says about its frames."""

    path: Path | None = None
    pixel_size: tuple[float, float] | None = None
    unit: str | None = None
    bayer: str | None = None
    #: FITS cards of the observation, as (keyword, value, comment).
    cards: tuple[Card, ...] = ()
    #: Whether the file stored its rows bottom-up. They are top-down here.
    flipped: bool = False
    timestamps: Array | None = field(default=None, compare=False)
    #: Things that the user should hear, such as frames missing from a crashed capture.
    notes: tuple[str, ...] = ()
    #: The arguments of `read` that overrode the file.
    overrides: Mapping[str, str] = field(default_factory=dict)
    #: From one plane to the next, in `unit`, and from one frame to the next, in seconds.
    z_step: float | None = None
    interval: float | None = None
    #: Every file that belongs to the recording, beside `path`.
    files: tuple[Path, ...] = field(default=(), repr=False)
    is_fits: bool = False
    #: The cards of a frame by its number, where each has a header of its own.
    cards_of: Callable[[int], tuple[Card, ...]] | None = field(default=None, compare=False, repr=False)
    #: The names of the channels, where the file has any.
    channels: tuple[str, ...] = ()

    @property
    def inputs(self) -> list[Path]:
        return [*([self.path] if self.path else []), *self.files]

    def showing(self, corner: tuple[float, float], part: Size, whole: Size, size: Size | None = None) -> "Info":
        """For a picture of `size` that shows `part` of frames of size `whole`, from their pixel `corner` on."""
        size = size or part
        top = whole[0] - corner[0] - part[0] if self.flipped else corner[0]
        down, across = size[0] / part[0], size[1] / part[1]

        def moved(cards: tuple[Card, ...]) -> tuple[Card, ...]:
            return moved_cards(cards, (corner[1], top), (across, down), size == whole == part)

        own, step = self.cards_of, self.pixel_size
        return replace(
            self,
            cards=moved(self.cards),
            cards_of=own and (lambda number: moved(own(number))),
            pixel_size=step and (step[0] / down, step[1] / across),
        )
