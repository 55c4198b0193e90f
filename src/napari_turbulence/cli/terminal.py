"""The command's output to the terminal, all of which goes to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..base.parallel import Progress


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A progress callback that draws a bar, or None if the output goes to a log."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(leave=False, dynamic_ncols=True) as bar:

        def update(step: str, done: int, total: int) -> None:
            if step != bar.desc or done < bar.n:
                bar.set_description_str(step, refresh=False)
                bar.reset(total)
            bar.update(done - bar.n)

        yield update


def print_messages(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        print_line(note)
    for warning in warnings:
        print_line(f"Warning: {warning}")


def print_line(text: str) -> None:
    """Print exactly one line, whatever control characters a file name or a library's message holds."""
    print("".join(character if character.isprintable() else " " for character in text), file=sys.stderr)
