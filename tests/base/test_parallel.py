import threading

import cv2
import pytest

import napari_turbulence as nt
from napari_turbulence.base.parallel import (
    MAX_BATCH_SIZE,
    next_batch_size,
    parallel_map,
    parallel_map_batches,
    raise_if_cancelled,
    thread_count,
)


def test_results_are_ordered_and_prefetching_is_bounded():
    started = []
    for index, result in enumerate(parallel_map(lambda item: started.append(item) or -item, range(100))):
        assert result == -index
        assert len(started) <= index + MAX_BATCH_SIZE * (thread_count() + 2)


def test_cancellation_interrupts_a_running_item():
    working, threads = threading.Event(), cv2.getNumThreads()

    def endless(item):
        while not working.set():
            raise_if_cancelled()

    def cancel_once_working(step, done, total):
        if working.is_set():
            raise nt.Cancelled

    with pytest.raises(nt.Cancelled):
        list(parallel_map(endless, range(3), cancel_once_working))
    assert cv2.getNumThreads() == threads


def test_batched_results_are_flattened_and_progress_counts_items():
    reports = []
    result = parallel_map_batches(
        lambda batch: [(n, len(batch)) for n in batch], [*range(7)], 3, lambda *report: reports.append(report), "x"
    )
    assert list(result) == [(n, 3) for n in range(6)] + [(6, 1)]
    assert sorted(set(reports)) == [("x", done, 7) for done in range(8)]


def test_batch_size_grows_gradually_for_fast_items_and_resets_for_slow_ones():
    assert next_batch_size(1, 0, 100) == 2
    batch = 1
    for _ in range(10):
        batch = next_batch_size(batch, 0, 100)
    assert batch == MAX_BATCH_SIZE
    assert next_batch_size(batch, 1, 100) == 1
