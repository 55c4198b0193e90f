"""The ``napari-turbulence`` command."""

import warnings
from collections.abc import Sequence

from ..base.errors import InputError, TurbulenceWarning
from .commands import run_restore, run_stabilize
from .parser import build_parser
from .process import EXIT_INTERRUPTED, EXIT_REFUSED, exit_on_sigterm, tune_process
from .terminal import print_line

_COMMANDS = {"restore": run_restore, "stabilize": run_stabilize}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, or with those of the process, and return its exit status."""
    tune_process()
    try:
        flags = vars(build_parser().parse_args(arguments))
        with warnings.catch_warnings(), exit_on_sigterm():
            # Warnings are printed from the results, as plain lines.
            warnings.simplefilter("ignore", TurbulenceWarning)
            return _COMMANDS[flags["command"]](flags)
    except (InputError, OSError) as error:
        print_line(f"napari-turbulence: {error}")
        return EXIT_REFUSED
    except MemoryError:
        print_line("napari-turbulence: out of memory; use a region of interest (--roi) or the auto preset")
        return EXIT_REFUSED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
