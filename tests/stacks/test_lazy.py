import numpy as np
import pytest

from napari_turbulence.stacks import lazy

WHOLE = np.arange(2 * 3 * 4 * 5).reshape(2, 3, 4, 5)
KEYS = np.s_[1, -1, ..., ::-1, 0:0, (1, 2), (..., 0), (0, ..., 1), (slice(None), 1, 2), [1, 0], (None, 0), (1, 1, 1, 1)]


@pytest.mark.parametrize("leading", [1, 2])
@pytest.mark.parametrize("key", KEYS, ids=str)
def test_it_indexes_like_numpy(key, leading):
    items = WHOLE.reshape(-1, *WHOLE.shape[leading:])
    array = lazy.LazyArray(WHOLE.shape, WHOLE.dtype, items.__getitem__, leading)
    np.testing.assert_array_equal(array[key], WHOLE[key], strict=True)


def test_only_what_is_asked_for_is_made():
    asked = []
    lazy.LazyArray((1000, 2), float, lambda n: asked.append(n) or np.zeros(2))[5:7]
    assert asked == [5, 6]


def test_arrays_that_spill_to_disk_come_back_whole(monkeypatch):
    monkeypatch.setattr(lazy, "MEMORY_BEFORE_SPOOLING", 200)
    items = [np.full((n + 1, 4), n, np.float32) for n in range(8)]
    held = lazy.spool_arrays(items)
    assert held(0) is items[0]
    assert held(7) is not items[7]
    for n in (7, 0, 4, 5):
        np.testing.assert_array_equal(held(n), items[n], strict=True)
