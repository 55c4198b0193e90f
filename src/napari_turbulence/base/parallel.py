"""Threads over frames, with progress and cancelling."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import TypeVar

import cv2

from .errors import Cancelled
from .limits import usable_cores

Progress = Callable[[str, int, int], object]
"""Called as ``progress(step, done, total)`` on the caller's thread. Whatever it raises stops the work."""

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a few frames, and beyond this count the GIL leaves little to gain.
MOST_THREADS = 8
_PATIENCE_SECONDS = 0.25
# Quick items go to a thread several at a time, since each hand-over costs as much as a small frame.
_BATCH_SECONDS, MOST_IN_A_BATCH = 0.02, 16
# Items that take less than this are timed with and without threads, this many each way, if there are enough.
_QUICK_SECONDS, _TRIAL, _WORTH_A_TRIAL = 0.004, 48, 6
# Threads have to start and wind down within their trial, which costs them about this factor against a long run.
_HANDICAP = 1.25

_worker = threading.local()
_lock = threading.Lock()
_opencv_threads: list[int] = []


def thread_count() -> int:
    return min(usable_cores(), MOST_THREADS)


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
    """Yield ``work(item)`` in order, computed on threads that run only a few items ahead.

    On small frames, threads can lose more by handing the interpreter to each other than they gain. So a long run
    of quick items is tried both ways, and goes on in the quicker.
    """
    items, done = list(items), 0

    def report() -> None:
        if progress:
            progress(step, done, len(items))

    def in_turn(some: list[Item]) -> list[Result]:
        return [work(item) for item in some]

    with serial_opencv():
        report()
        paces: list[float] = []
        trials = [(True, _TRIAL), (False, _TRIAL)] if len(items) >= _WORTH_A_TRIAL * _TRIAL else []
        while done < len(items):
            is_quick = not paces or paces[0] < _QUICK_SECONDS
            threaded, count = (
                trials.pop(0)
                if trials and is_quick
                else (len(paces) < 2 or paces[0] < _HANDICAP * paces[1], len(items))
            )
            some, start = items[done : done + count], time.perf_counter()
            results = _on_threads(in_turn, some, report) if threaded else (work(item) for item in some)
            with closing(results):
                for result in results:
                    yield result
                    done += 1
                    report()
            paces.append((time.perf_counter() - start) / len(some))


def each_batch(
    work: Callable[[list[Item]], list[Result]], items: list[Item], size: int, progress: Progress | None, step: str
) -> Iterator[Result]:
    """`each`, for work that is quicker on several items at once, and has room for `size`."""
    done, size = 0, min(max(size, 1), MOST_IN_A_BATCH)

    def report() -> None:
        if progress:
            progress(step, done, len(items))

    with serial_opencv(), closing(_on_threads(work, items, report, size)) as results:
        report()
        for result in results:
            yield result
            done += 1
            report()


def _on_threads(
    work: Callable[[list[Item]], list[Result]], items: list[Item], while_waiting: Callable[[], None], size: int = 0
) -> Generator[Result, None, None]:
    """In batches of `size`, or else of as many as are soon done."""
    threads, submitted, batch = thread_count(), 0, size or 1
    running: deque[Future[tuple[list[Result], float]]] = deque()
    abandoned = threading.Event()

    def timed(some: list[Item]) -> tuple[list[Result], float]:
        start = time.perf_counter()
        return work(some), (time.perf_counter() - start) / len(some)

    with ThreadPoolExecutor(threads, initializer=partial(setattr, _worker, "abandoned", abandoned)) as pool:
        try:
            while running or submitted < len(items):
                while submitted < len(items) and len(running) < threads + 2:
                    running.append(pool.submit(timed, items[submitted : submitted + batch]))
                    submitted += batch
                # The callback is the only way to cancel, so it must not wait for a slow item.
                while not wait([running[0]], _PATIENCE_SECONDS).done:
                    while_waiting()
                results, seconds = running.popleft().result()
                batch = size or next_batch(batch, seconds, len(items) // (8 * threads))
                yield from results
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def next_batch(batch: int, seconds_each: float, most: int) -> int:
    """It grows by steps: one quick item among slow ones would else send a long batch, for which all others wait."""
    return max(min(int(_BATCH_SECONDS / (seconds_each + 1e-6)), 2 * batch, MOST_IN_A_BATCH, most), 1)


def stop_if_abandoned() -> None:
    """For long loops within `each`'s work: leave once nobody waits for the result."""
    if (abandoned := getattr(_worker, "abandoned", None)) and abandoned.is_set():
        raise Cancelled
