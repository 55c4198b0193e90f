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


def test_results_come_in_order_and_the_work_runs_only_a_little_ahead():
    started = []
    for at, result in enumerate(parallel_map(lambda item: started.append(item) or -item, range(100))):
        assert result == -at
        assert len(started) <= at + MAX_BATCH_SIZE * (thread_count() + 2)


def test_cancelling_reaches_into_an_item_that_never_ends():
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


def test_batches_come_back_item_by_item_and_progress_counts_items():
    said = []
    found = parallel_map_batches(
        lambda some: [(n, len(some)) for n in some], [*range(7)], 3, lambda *now: said.append(now), "x"
    )
    assert list(found) == [(n, 3) for n in range(6)] + [(6, 1)]
    assert sorted(set(said)) == [("x", done, 7) for done in range(8)]


def test_one_quick_item_does_not_make_a_long_batch_but_a_run_of_them_does():
    assert next_batch_size(1, 0, 100) == 2
    batch = 1
    for _ in range(10):
        batch = next_batch_size(batch, 0, 100)
    assert batch == MAX_BATCH_SIZE
    assert next_batch_size(batch, 1, 100) == 1
