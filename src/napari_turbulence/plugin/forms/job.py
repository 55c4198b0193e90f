"""Work on a thread of its own. It touches no widget: the panel polls it."""

import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any, NamedTuple

from ...base.errors import Cancelled
from ...base.memory import return_freed_memory
from ...base.parallel import Progress

#: Runs on the GUI thread once the work is done, and returns what to tell the user.
Finish = Callable[[], str]


class Task(NamedTuple):
    work: Callable[[Progress], Finish]
    #: The layers that it reads. Removing one stops it.
    inputs: Collection[Any] = ()
    #: The call that it makes, if it is one, whose result a script gets.
    call: Any = None
    #: Runs on the GUI thread from time to time, and once more however the work ends.
    meanwhile: Callable[[], object] = lambda: None


class Job:
    def __init__(self, task: Task) -> None:
        self.inputs, self.meanwhile = task.inputs, task.meanwhile
        self.outcome: Future[Finish] = Future()
        self.progress = ("Starting", 0, 0)
        #: Why it was told to stop, if it was.
        self.stopped: str | None = None
        self._work = task.work
        threading.Thread(target=self._run, name="napari-turbulence").start()

    def stop(self, reason: str = "Cancelled.") -> None:
        self.stopped = self.stopped or reason

    def _run(self) -> None:
        try:
            self.outcome.set_result(self._work(self._report))
        except BaseException as error:
            self.outcome.set_exception(error)
        return_freed_memory()

    def _report(self, step: str, done: int, total: int) -> None:
        if self.stopped or not threading.main_thread().is_alive():
            raise Cancelled
        self.progress = step, done, total
