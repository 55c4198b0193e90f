"""The cores and memory available to this process, which a job scheduler or container may limit."""

import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups v2 and v1: the files with the limit and the usage, and the entries that count reclaimable page cache.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
)


@cache
def cpu_quota() -> float:
    """The tightest cgroup quota on processor time, in cores."""
    quotas = [math.inf]
    for group in _cgroup_folders("cpu"):
        match _read_words(group / "cpu.max") or _read_words(group / "cpu.cfs_quota_us") + _read_words(
            group / "cpu.cfs_period_us"
        ):
            case [quota, period] if quota.isdecimal():
                quotas.append(int(quota) / int(period))
    return min(quotas)


def usable_cores() -> int:
    """The number of cores that the CPU affinity and the quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


def free_memory() -> int:
    """The bytes that this process can still allocate."""
    import psutil

    return max(min(psutil.virtual_memory().available, *_cgroup_headroom(), *_ulimit_headroom(), sys.maxsize), 0)


def _cgroup_headroom() -> Iterator[int]:
    for group in _cgroup_folders("memory"):
        for limit_file, usage_file, cached in _MEMORY_FILES:
            match _read_words(group / limit_file) + _read_words(group / usage_file):
                case [limit, used] if limit.isdecimal():
                    words = _read_words(group / "memory.stat")
                    entries = dict(zip(words[::2], words[1::2], strict=False))
                    yield int(limit) - int(used) + sum(int(entries.get(name, 0)) for name in cached)


def _ulimit_headroom() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        import psutil

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of its ancestors, whose limits all apply."""
    for line in _read_text(_MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (own, *own.parents))


def _read_words(path: Path) -> list[str]:
    return _read_text(path).split()


def _read_text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
