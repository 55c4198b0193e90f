"""Print results as the Markdown tables of docs/benchmarks.md."""

from collections.abc import Iterable


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    """Print a table, each row as soon as it has been computed."""
    _print_row(header)
    _print_row(["---"] * len(header))
    for row in rows:
        _print_row(row)
    print()


def _print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)
