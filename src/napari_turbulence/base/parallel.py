"""Threads over frames, with progress and cancelling."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import TypeVar

import cv2

from .errors import Cancelled

Progress = Callable[[str, int, int], object]
"""Called as ``progress(step, done, total)`` on the caller's thread. Whatever it raises stops the work."""

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a few frames, and beyond this count the GIL leaves little to gain.
MOST_THREADS = 8
_PATIENCE_SECONDS = 0.25

_worker = threading.local()
_lock = threading.Lock()
_opencv_threads: list[int] = []


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_THREADS)


@contextmanager
def serial_opencv() -> Iterator[None]:
    """Keep OpenCV off its own threads: ours fill the cores, and its flow depends on the thread count."""
    with _lock:
        _opencv_threads.append(cv2.getNumThreads())
        if len(_opencv_threads) == 1:
            cv2.setNumThreads(1)
    try:
        yield
    finally:
        with _lock:
            before = _opencv_threads.pop()
            if not _opencv_threads:
                cv2.setNumThreads(before)


def counted(items: Iterable[Item], progress: Progress | None, step: str) -> Iterator[Item]:
    """Yield `items`, reporting before the first and after each."""
    items = list(items)
    for done, item in enumerate(items):
        if progress:
            progress(step, done, len(items))
        yield item
    if progress:
        progress(step, len(items), len(items))


def each(
    work: Callable[[Item], Result], items: Iterable[Item], progress: Progress | None = None, step: str = ""
) -> Iterator[Result]:
    """Yield ``work(item)`` in order, computed on threads that run only a few items ahead."""
    items = list(items)
    waiting = iter(items)
    threads = thread_count()
    running: deque[Future[Result]] = deque()
    abandoned = threading.Event()
    adopt = partial(setattr, _worker, "abandoned", abandoned)
    with serial_opencv(), ThreadPoolExecutor(threads, initializer=adopt) as pool:
        try:
            for done in counted(range(len(items)), progress, step):
                running.extend(pool.submit(work, item) for item in islice(waiting, threads + 2 - len(running)))
                # The callback is the only way to cancel, so it must not wait for a slow item.
                while progress and not wait([running[0]], _PATIENCE_SECONDS).done:
                    progress(step, done, len(items))
                yield running.popleft().result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """For long loops within `each`'s work: leave once nobody waits for the result."""
    if (abandoned := getattr(_worker, "abandoned", None)) and abandoned.is_set():
        raise Cancelled
