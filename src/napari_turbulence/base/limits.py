"""What this process may use: a job queue or a container grants less than the machine has."""

import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files of a limit and of what is used, and the entry for cached files that would give way: versions 2 and 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
)


@cache
def granted_cores() -> float:
    """The tightest quota on processor time."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        match _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us"):
            case [quota, period] if quota.isdecimal():
                quotas.append(int(quota) / int(period))
    return min(quotas)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, granted_cores()))


def free_memory() -> int:
    """In bytes."""
    import psutil

    return max(min(psutil.virtual_memory().available, *_left_by_cgroups(), *_left_by_ulimit(), sys.maxsize), 0)


def _left_by_cgroups() -> Iterator[int]:
    for group in _groups("memory"):
        for limit, usage, cached in _MEMORY_FILES:
            match _words(group / limit) + _words(group / usage):
                case [most, used] if most.isdecimal():
                    words = _words(group / "memory.stat")
                    entries = dict(zip(words[::2], words[1::2], strict=False))
                    yield int(most) - int(used) + sum(int(entries.get(name, 0)) for name in cached)


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        import psutil

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield most - taken


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, whose limits all hold."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (own, *own.parents))


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
