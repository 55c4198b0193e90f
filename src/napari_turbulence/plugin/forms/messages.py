"""Formatting of the core's errors, warnings and notes for display in a widget."""

import re
import textwrap
from collections.abc import Iterable

from ...base.messages import Message
from ...base.options import SPECS
from ...io.reading import READ_OVERRIDES
from ...io.result import CALIBRATIONS
from ...workflows.pipeline import Part
from ...workflows.run import Step

MESSAGE_CATEGORIES = ("warnings", "notes", "corrections")
# A longer status line would push the controls off a laptop's screen.
_MAX_STATUS_CHARACTERS = 330

_FLAGS = "|".join(name.replace("_", "-") for name in (*SPECS, *READ_OVERRIDES, *CALIBRATIONS, "overwrite", "join"))
# A flag counts only at the start of a word, so that file names stay intact.
_FLAG_PATTERN = re.compile(rf"(?<![^ (])(?P<verb>pass )?--(?P<flag>{_FLAGS})\b")
_PYTHON_HINT_PATTERN = re.compile(r" \((or the \w+ option|\w+=\w+ in Python)\)")


def flags_to_controls(message: str) -> str:
    """Rewrite a message to name controls instead of command-line flags: "pass --byte-order" to "set 'byte order'"."""

    def control_name(match: re.Match[str]) -> str:
        label = match["flag"].replace("-", " ")
        return f"set '{label}'" if match["verb"] else f"'{label}'"

    return _FLAG_PATTERN.sub(control_name, _PYTHON_HINT_PATTERN.sub("", message))


def collect_messages(steps: Iterable[Step], *categories: str) -> list[str]:
    """Return the messages of some steps, ordered by `categories` and without duplicates."""
    steps = list(steps)
    messages = []
    for category in categories:
        for step in steps:
            messages += [_format_message(message) for message in step.messages(category)]
    return list(dict.fromkeys(messages))


def list_messages_by_part(steps: Iterable[Step]) -> str:
    """Return the messages of each z plane and time window, one per line."""
    lines = []
    for step in steps:
        if step.is_single:
            continue
        for part in step.parts:
            for category in MESSAGE_CATEGORIES:
                for message in step.part_messages(part, category):
                    lines.append(f"{_part_label(part)}: {_format_message(message)}")
    return "\n".join(lines)


def shorten_status(messages: Iterable[str]) -> str:
    """Join messages into a status line, which refers to the Details dialog if they do not all fit."""
    return textwrap.shorten(" ".join(messages), _MAX_STATUS_CHARACTERS, placeholder=" … See Details.")


def _format_message(message: Message) -> str:
    text = flags_to_controls(str(message))
    return f"Warning: {text}" if message.kind.is_warning else text


def _part_label(part: Part) -> str:
    labels = []
    if part.plane is not None:
        labels.append(f"plane {part.plane}")
    if part.window_index is not None:
        labels.append(f"window {part.window_index}")
    return ", ".join(labels)
