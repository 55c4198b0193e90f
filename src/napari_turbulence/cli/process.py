"""Settings of the command's own process: exit statuses, signals and the memory allocator."""

import atexit
import ctypes
import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

EXIT_SOME_FAILED, EXIT_REFUSED, EXIT_INTERRUPTED, EXIT_TERMINATED = 1, 2, 130, 143
# The parameters of glibc's mallopt.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_process() -> None:
    """Make speed-ups that a library may not impose on the program that imports it."""
    # The final garbage collection of SciPy's and OpenCV's objects would take a twentieth of a short run.
    atexit.register(gc.freeze)
    # glibc returns each freed frame to the kernel, and mapping the next one costs a tenth of a run's time.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 2**26)
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        # One heap, so that a thread reuses what another has freed.
        mallopt(_M_ARENA_MAX, 1)


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Turn a job scheduler's SIGTERM into `SystemExit`, so that a half-written output is removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous_handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(EXIT_TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
