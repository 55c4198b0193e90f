"""Measure the wall time and peak memory of a block of code, or of whole commands."""

import contextlib
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

_SAMPLING_INTERVAL_SECONDS = 0.005


class Cost(NamedTuple):
    seconds: float
    #: The peak resident size.
    mebibytes: float


@contextlib.contextmanager
def record_cost(process: psutil.Process, costs: list[Cost]) -> Iterator[None]:
    """Append the block's duration, and the peak memory of `process` during it, to `costs`."""
    resident_bytes = [0]
    finished = threading.Event()

    def sample_memory() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            while True:
                resident_bytes.append(process.memory_info().rss)
                if finished.wait(_SAMPLING_INTERVAL_SECONDS):
                    return

    sampler = threading.Thread(target=sample_memory)
    sampler.start()
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - start
        finished.set()
        sampler.join()
        costs.append(Cost(seconds, max(resident_bytes) / 2**20))


def measure_command(command: list[str]) -> Cost:
    """Run a command, without its output, and return its cost."""
    costs: list[Cost] = []
    with (
        psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process,
        record_cost(process, costs),
    ):
        if process.wait():
            raise RuntimeError(f"{command} failed")
    return costs[0]


def cli_command(*arguments: object) -> list[str]:
    """Return the command line that runs this environment's `napari-turbulence`, and lets it overwrite its output."""
    executable = Path(sys.executable).with_name("napari-turbulence")
    return [str(executable), *map(str, arguments), "--overwrite"]


def format_cost(cost: Cost) -> str:
    return f"{cost.seconds:.1f} s, {cost.mebibytes:.0f} MiB"


def compare_commands(commands: Mapping[str, list[str]], num_runs: int) -> list[list[str]]:
    """Return a table row for each command: its name, median cost, and time and memory relative to the first command."""
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    # Interleaved, so that a change in the machine's load affects all commands alike.
    for _ in range(num_runs):
        for name, command in commands.items():
            costs[name].append(measure_command(command))
    baseline = np.array(next(iter(costs.values())))
    rows = []
    for name, runs in costs.items():
        median_cost = Cost(*np.median(runs, axis=0))
        time_ratio, memory_ratio = np.median(np.array(runs) / baseline, axis=0)
        rows.append([name, format_cost(median_cost), f"{time_ratio:.2f}", f"{memory_ratio:.2f}"])
    return rows
