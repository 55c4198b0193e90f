import pytest
from recordings import counts, ser_bytes


@pytest.fixture
def night(tmp_path):
    """Three different captures, two of them with one name."""
    paths = [tmp_path / "night" / name for name in ("east/moon.ser", "west/moon.ser", "west/mars.ser")]
    for start, path in enumerate(paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(ser_bytes(counts()[start : start + 8]))
    return paths
