"""An ordered parallel map over frames, on threads, with progress reports and cancellation."""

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
"""Called as ``progress(step, done, total)`` on the caller's thread. Whatever it raises stops the computation."""

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a few frames, and beyond this count the GIL leaves little to gain.
MAX_THREADS = 8
# The progress callback is the only way to cancel, so it is called at least this often.
_POLL_SECONDS = 0.25
# Fast items are submitted in batches of about this duration, since each submission costs as much as a small frame.
_BATCH_SECONDS = 0.02
MAX_BATCH_SIZE = 16
# Items faster than this may run faster without threads, so both ways are timed.
_FAST_ITEM_SECONDS = 0.004
# The items in each timing trial, and the number of items from which the trials are worth their cost.
_TRIAL_ITEMS = 48
_MIN_ITEMS_FOR_TRIAL = 6 * _TRIAL_ITEMS
# Threads start and stop within their trial, which slows it by about this factor (an estimate) against a long run.
_THREAD_TRIAL_OVERHEAD = 1.25

_worker = threading.local()
_opencv_lock = threading.Lock()
_saved_opencv_thread_counts: list[int] = []


def thread_count() -> int:
    """The number of worker threads."""
    return min(usable_cores(), MAX_THREADS)


@contextmanager
def serial_opencv() -> Iterator[None]:
    """Disable OpenCV's own threads: ours fill the cores, and its optical flow depends on the thread count."""
    with _opencv_lock:
        _saved_opencv_thread_counts.append(cv2.getNumThreads())
        if len(_saved_opencv_thread_counts) == 1:
            cv2.setNumThreads(1)
    try:
        yield
    finally:
        with _opencv_lock:
            previous_count = _saved_opencv_thread_counts.pop()
            if not _saved_opencv_thread_counts:
                cv2.setNumThreads(previous_count)


def with_progress(items: Iterable[Item], progress: Progress | None, step: str) -> Iterator[Item]:
    """Yield `items`, reporting progress before the first and after each."""
    items = list(items)
    for done, item in enumerate(items):
        if progress:
            progress(step, done, len(items))
        yield item
    if progress:
        progress(step, len(items), len(items))


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], progress: Progress | None = None, step: str = ""
) -> Iterator[Result]:
    """Yield ``function(item)`` in order, computed on threads that run only a few items ahead.

    On small frames, contention for the GIL can cost more than threads gain. A long run of fast items is therefore
    timed with and without threads, and continues the faster way.
    """
    items, done = list(items), 0

    def report() -> None:
        if progress:
            progress(step, done, len(items))

    def map_batch(batch: list[Item]) -> list[Result]:
        return [function(item) for item in batch]

    def run(count: int, threaded: bool) -> Generator[Result, None, float]:
        """Yield the next `count` results, and return the seconds per item."""
        nonlocal done
        chunk, start = items[done : done + count], time.perf_counter()
        results = _map_on_threads(map_batch, chunk, report) if threaded else (function(item) for item in chunk)
        with closing(results):
            for result in results:
                yield result
                done += 1
                report()
        return (time.perf_counter() - start) / len(chunk)

    with serial_opencv():
        report()
        use_threads = True
        if len(items) >= _MIN_ITEMS_FOR_TRIAL:
            threaded_seconds = yield from run(_TRIAL_ITEMS, threaded=True)
            if threaded_seconds < _FAST_ITEM_SECONDS:
                serial_seconds = yield from run(_TRIAL_ITEMS, threaded=False)
                use_threads = threaded_seconds < _THREAD_TRIAL_OVERHEAD * serial_seconds
        if done < len(items):
            yield from run(len(items), use_threads)


def parallel_map_batches(
    function: Callable[[list[Item]], list[Result]],
    items: list[Item],
    batch_size: int,
    progress: Progress | None,
    step: str,
) -> Iterator[Result]:
    """Like `parallel_map`, for a `function` that maps a list of up to `batch_size` items to their results."""
    done, batch_size = 0, min(max(batch_size, 1), MAX_BATCH_SIZE)

    def report() -> None:
        if progress:
            progress(step, done, len(items))

    with serial_opencv(), closing(_map_on_threads(function, items, report, batch_size)) as results:
        report()
        for result in results:
            yield result
            done += 1
            report()


def _map_on_threads(
    function: Callable[[list[Item]], list[Result]],
    items: list[Item],
    while_waiting: Callable[[], None],
    fixed_batch_size: int = 0,
) -> Generator[Result, None, None]:
    """Without a fixed batch size, batches adapt to the time that the items take."""
    threads, submitted, batch_size = thread_count(), 0, fixed_batch_size or 1
    running: deque[Future[tuple[list[Result], float]]] = deque()
    cancelled = threading.Event()

    def run_timed(batch: list[Item]) -> tuple[list[Result], float]:
        start = time.perf_counter()
        return function(batch), (time.perf_counter() - start) / len(batch)

    with ThreadPoolExecutor(threads, initializer=partial(setattr, _worker, "cancelled", cancelled)) as pool:
        try:
            while running or submitted < len(items):
                while submitted < len(items) and len(running) < threads + 2:
                    running.append(pool.submit(run_timed, items[submitted : submitted + batch_size]))
                    submitted += batch_size
                while not wait([running[0]], _POLL_SECONDS).done:
                    while_waiting()
                results, seconds_per_item = running.popleft().result()
                if not fixed_batch_size:
                    batch_size = next_batch_size(batch_size, seconds_per_item, len(items) // (8 * threads))
                yield from results
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)


def next_batch_size(batch_size: int, seconds_per_item: float, limit: int) -> int:
    """Size the next batch. It at most doubles, or one fast item among slow ones would stall the other threads."""
    target = int(_BATCH_SECONDS / (seconds_per_item + 1e-6))
    return max(min(target, 2 * batch_size, MAX_BATCH_SIZE, limit), 1)


def raise_if_cancelled() -> None:
    """Call this in a long loop on a worker thread, to stop once nobody waits for the result."""
    cancelled = getattr(_worker, "cancelled", None)
    if cancelled and cancelled.is_set():
        raise Cancelled
