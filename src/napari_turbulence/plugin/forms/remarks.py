"""What a run has to say: briefly under the controls, and in full one click away."""

import textwrap
from collections.abc import Iterable

from ...workflows.run import Step
from .wording import in_viewer_words

# More characters would push the controls off a laptop's screen.
_LONGEST = 330


def remarks_on(steps: Iterable[Step], *kinds: str) -> list[str]:
    """Of these kinds in this order, and nothing twice."""
    steps = list(steps)
    said = (_labelled(text, kind) for kind in kinds for step in steps for text in step.said(kind))
    return list(dict.fromkeys(said))


def briefly(sentences: Iterable[str]) -> str:
    return textwrap.shorten(" ".join(sentences), _LONGEST, placeholder=" … See Details.")


def by_part(steps: Iterable[Step]) -> str:
    """Each plane's and stretch's own sentences."""
    lines = []
    for step in (step for step in steps if not step.is_single):
        for part in step.parts:
            place = ", ".join(
                f"{name} {at}" for name, at in (("plane", part.plane), ("stretch", part.stretch)) if at is not None
            )
            kinds = ("warnings", "notes", "corrections")
            lines += [f"{place}: {_labelled(text, kind)}" for kind in kinds for text in step.said_of(part, kind)]
    return "\n".join(lines)


def _labelled(text: str, kind: str) -> str:
    return "Warning: " * (kind == "warnings") + in_viewer_words(text)
