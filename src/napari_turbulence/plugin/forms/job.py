"""Background work. The worker thread never touches a widget: the panel polls it from the GUI thread."""

import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ...base.errors import Cancelled
from ...base.memory import return_freed_memory
from ...base.parallel import Progress
from .call import Call

#: Runs on the GUI thread after the work, typically to publish layers, and returns the status message.
Finish = Callable[[], str]


@dataclass(frozen=True)
class Task:
    """What a button does."""

    #: Runs on the worker thread, and returns the function that completes the task on the GUI thread.
    work: Callable[[Progress], Finish]
    #: The layers that it reads. Removing one of them stops the task.
    inputs: Collection[Any] = ()
    #: The call that `work` makes, if there is just one. Its return value becomes the widget's `result`.
    call: Call | None = None
    #: Runs on the GUI thread at each poll, and at least once after the work has ended in any way.
    on_poll: Callable[[], object] = lambda: None


class Job:
    """A task running on a thread of its own, which starts at once.

    Attributes
    ----------
    task : Task
        The task.
    future : Future
        Receives the task's `Finish`, or its exception.
    progress : tuple
        The latest report: a description, the amount done, and the total (0 if unknown).
    stop_reason : str or None
        The status message, if the job was asked to stop.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.future: Future[Finish] = Future()
        self.progress = ("Starting", 0, 0)
        self.stop_reason: str | None = None
        threading.Thread(target=self._run, name="napari-turbulence").start()

    def stop(self, reason: str = "Cancelled.") -> None:
        """Make the work raise `Cancelled` at its next progress report."""
        self.stop_reason = self.stop_reason or reason

    def _run(self) -> None:
        try:
            self.future.set_result(self.task.work(self._on_progress))
        except BaseException as error:
            self.future.set_exception(error)
        return_freed_memory()

    def _on_progress(self, description: str, done: int, total: int) -> None:
        if self.stop_reason or not threading.main_thread().is_alive():
            raise Cancelled
        self.progress = description, done, total
