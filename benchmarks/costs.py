"""The time and peak memory of a block of code, or of whole commands in turn."""

import contextlib
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import psutil

Cost = tuple[float, float]


@contextlib.contextmanager
def watching(process: psutil.Process, costs: list[Cost]) -> Iterator[None]:
    """Appends the block's seconds and the process's peak resident MiB, sampled every 5 ms."""
    sizes, over = [0], threading.Event()

    def sample() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            while sizes.append(process.memory_info().rss) or not over.wait(0.005):
                pass

    (watcher := threading.Thread(target=sample)).start()
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - start
        over.set()
        watcher.join()
        costs.append((seconds, max(sizes) / 2**20))


def run(command: list[str], costs: list[Cost]) -> None:
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:  # noqa: SIM117
        with watching(process, costs):
            if process.wait():
                raise RuntimeError(f"{command} failed")


def our_command(*arguments: object) -> list[str]:
    return [*map(str, (Path(sys.executable).with_name("napari-turbulence"), *arguments)), "--overwrite"]


def shown(costs: list[Cost]) -> str:
    return "{:.1f} s, {:.0f} MiB".format(*np.median(costs, axis=0))


def beside_the_first(commands: Mapping[str, list[str]], rounds: int) -> list[list[str]]:
    """For each command: its name, its cost, and its time and memory over the first command's."""
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    # In turns, so that a change in the machine's load falls on all alike.
    for _ in range(rounds):
        for name, command in commands.items():
            run(command, costs[name])
    theirs = np.array(next(iter(costs.values())))
    return [
        [name, shown(found), *(f"{ratio:.2f}" for ratio in np.median(found / theirs, axis=0))]
        for name, found in costs.items()
    ]
