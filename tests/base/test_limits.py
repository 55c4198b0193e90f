import subprocess
import sys

import pytest

from napari_turbulence.base import limits

MIB = 2**20
VERSION_2 = {
    "membership": "0::/queue/job",
    "queue/memory.max": 100 * MIB,
    "queue/memory.current": 70 * MIB,
    "queue/memory.stat": f"anon 5\ninactive_file {10 * MIB}",
    "queue/job/memory.max": "max",
    "queue/job/memory.current": 1,
    "queue/cpu.max": "max 100000",
    "queue/job/cpu.max": "50000 100000",
}
VERSION_1 = {
    "membership": "4:memory:/job\n3:cpu,cpuacct:/job",
    "memory/job/memory.limit_in_bytes": 100 * MIB,
    "memory/job/memory.usage_in_bytes": 60 * MIB,
    "cpu,cpuacct/cpu.cfs_quota_us": -1,
    "cpu,cpuacct/cpu.cfs_period_us": 100000,
    "cpu,cpuacct/job/cpu.cfs_quota_us": 50000,
    "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_memory_and_cores_follow_the_tightest_cgroup(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "cpu_quota", limits.cpu_quota.__wrapped__)
    assert (limits.free_memory(), limits.usable_cores()) == (40 * MIB, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_memory_follows_ulimit():
    code = (
        "import resource, psutil; from napari_turbulence.base.limits import free_memory;"
        f"resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + {200 * MIB}, -1));"
        "print(free_memory())"
    )
    assert 150 * MIB < int(subprocess.check_output([sys.executable, "-c", code])) <= 200 * MIB
