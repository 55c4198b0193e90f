"""Notes and warnings for the user, kept as a kind and its values until they are shown.

A module declares each kind of message that it can report, and calls it with the values:

>>> DROPPED = MessageKind("Dropped {count} of {total:,} frames.")
>>> str(DROPPED(count=3, total=5000))
'Dropped 3 of 5,000 frames.'

Because the numbers are still numbers, the messages of several z planes or time windows can be merged:

>>> [str(message) for message in merge_messages("plane", [[DROPPED(count=n, total=50)] for n in (3, 7)])]
['Dropped 3-7 of 50 frames.']
"""

import inspect
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from .errors import TurbulenceWarning

_PACKAGE = __name__.partition(".")[0]


@dataclass(frozen=True)
class MessageKind:
    """One thing that can be reported. Call it with the values of its template to make a `Message`.

    Attributes
    ----------
    template : str
        Text for `str.format`, with named fields.
    is_warning : bool
        A warning says why the result may be unreliable, and what to try. Anything else is a note.
    """

    template: str
    is_warning: bool = False

    def __call__(self, **values: Any) -> "Message":
        return Message(self, values)


@dataclass(frozen=True)
class Message:
    """A kind of message with its values, which are numbers, strings, messages or tuples of messages."""

    kind: MessageKind
    values: Mapping[str, Any]

    def __str__(self) -> str:
        values = {
            name: ", ".join(map(str, value)) if isinstance(value, tuple) else value
            for name, value in self.values.items()
        }
        return self.kind.template.format(**values)


#: Text that has no numbers to merge, such as a reader's note on a file.
PLAIN_NOTE = MessageKind("{text}")


class HasMessages:
    """Gives a result's `messages` as text."""

    messages: tuple[Message, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped, repaired or measured, as sentences."""
        return tuple(str(message) for message in self.messages if not message.kind.is_warning)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the result may be unreliable, and what to try, as sentences."""
        return tuple(str(message) for message in self.messages if message.kind.is_warning)


def emit_warnings(messages: Iterable[Message]) -> None:
    """Issue a `TurbulenceWarning` for each warning among `messages`, attributed to the first caller outside."""
    frame, stacklevel = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, stacklevel = frame.f_back, stacklevel + 1
    for message in messages:
        if message.kind.is_warning:
            warnings.warn(str(message), TurbulenceWarning, stacklevel=stacklevel)


def merge_messages(part_name: str, messages_by_part: Sequence[Sequence[Message]]) -> tuple[Message, ...]:
    """Summarize the messages of the parts of a recording.

    Messages that differ only in their numbers become one, which gives the range of each number. If only some parts
    reported it, it says which or how many.

    Parameters
    ----------
    part_name : str
        What a part is called, in the singular: "plane" or "time window".
    messages_by_part : sequence of sequences of Message
        The messages of each part, in the parts' order.
    """
    groups: dict[Hashable, dict[int, Message]] = {}
    for part, messages in enumerate(messages_by_part):
        occurrences: Counter[Hashable] = Counter()
        for message in messages:
            pattern = _pattern(message)
            groups.setdefault((pattern, occurrences[pattern]), {})[part] = message
            occurrences[pattern] += 1
    return tuple(_merge_group(part_name, group, len(messages_by_part)) for group in groups.values())


@dataclass(frozen=True)
class _Range:
    """The range of a number over merged messages. It is formatted like the number."""

    low: Any
    high: Any

    def __format__(self, format_spec: str) -> str:
        low, high = format(self.low, format_spec), format(self.high, format_spec)
        if low == high:
            return low
        # A dash reads best inside a sentence, but not beside a minus sign.
        return f"{low} to {high}" if self.low < 0 else f"{low}-{high}"


def _pattern(value: Any) -> Hashable:
    """A message or one of its values with the numbers left out."""
    if isinstance(value, Message):
        return value.kind, tuple(_pattern(value.values[name]) for name in sorted(value.values))
    if isinstance(value, tuple):
        return tuple(map(_pattern, value))
    return Real if isinstance(value, Real | _Range) else value


def _merge_values(values: Sequence[Any]) -> Any:
    """Merge values that have one `_pattern`."""
    first = values[0]
    if isinstance(first, Message):
        merged = {name: _merge_values([message.values[name] for message in values]) for name in first.values}
        return Message(first.kind, merged)
    if isinstance(first, tuple):
        return tuple(_merge_values(column) for column in zip(*values, strict=True))
    if isinstance(first, Real | _Range):
        ranges = [value if isinstance(value, _Range) else _Range(value, value) for value in values]
        return _Range(min(one.low for one in ranges), max(one.high for one in ranges))
    return first


def _merge_group(part_name: str, message_by_part: Mapping[int, Message], part_count: int) -> Message:
    merged: Message = _merge_values(list(message_by_part.values()))
    if len(message_by_part) == part_count:
        return merged
    if len(message_by_part) == 1:
        in_one_part = MessageKind("{name} {part}: {message}", merged.kind.is_warning)
        return in_one_part(name=part_name.capitalize(), part=min(message_by_part), message=merged)
    in_some_parts = MessageKind("{count} of {total} {name}s: {message}", merged.kind.is_warning)
    return in_some_parts(count=len(message_by_part), total=part_count, name=part_name, message=merged)
