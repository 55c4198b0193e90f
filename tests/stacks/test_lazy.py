import numpy as np
import pytest

from napari_turbulence.stacks import lazy

DENSE = np.arange(2 * 3 * 4 * 5).reshape(2, 3, 4, 5)
KEYS = np.s_[1, -1, ..., ::-1, 0:0, (1, 2), (..., 0), (0, ..., 1), (slice(None), 1, 2), [1, 0], (None, 0), (1, 1, 1, 1)]


@pytest.mark.parametrize("leading", [1, 2])
@pytest.mark.parametrize("key", KEYS, ids=str)
def test_indexing_matches_numpy(key, leading):
    items = DENSE.reshape(-1, *DENSE.shape[leading:])
    array = lazy.LazyArray(DENSE.shape, DENSE.dtype, items.__getitem__, leading)
    np.testing.assert_array_equal(array[key], DENSE[key], strict=True)


def test_only_the_indexed_items_are_loaded():
    loaded = []
    lazy.LazyArray((1000, 2), float, lambda n: loaded.append(n) or np.zeros(2))[5:7]
    assert loaded == [5, 6]


def test_arrays_spooled_to_disk_are_read_back_unchanged(monkeypatch):
    monkeypatch.setattr(lazy, "MEMORY_BEFORE_SPOOLING", 200)
    items = [np.full((n + 1, 4), n, np.float32) for n in range(8)]
    load = lazy.spool_arrays(items)
    assert load(0) is items[0]
    assert load(7) is not items[7]
    for n in (7, 0, 4, 5):
        np.testing.assert_array_equal(load(n), items[n], strict=True)
