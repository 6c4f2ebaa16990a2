"""A second process, which looks for plans on one core while this one raises the bound.

Each report is stamped with the work that it had done, and is taken in when this process has done its own share of work.
So a run takes the same steps however fast either process goes.
"""

from __future__ import annotations

import math
import pickle
import queue
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import IO

from meio.arrays import Floats
from meio.runtime import processes
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.core import Core

# A report is due when this process has worked for the other's start, and then this many times as much as the other.
_START_WORK, _LAG = 0.6, 1.3
_WORK_BETWEEN_REPORTS = 0.02

_Report = tuple[float, Floats | None]
"""The second process's work so far, and its best values if they are new."""


class SecondProcess:
    """It serves one core at a time. If its process cannot start, or dies, it serves none from then on."""

    def __init__(self, clock: Clock, threads: int | None, longest_wait: float = 5.0) -> None:
        """After one wait of `longest_wait` seconds, reports are taken in whenever they come."""
        self._clock, self._threads, self._longest_wait = clock, threads, longest_wait
        self._has_failed = False
        self.core: Core | None = None
        """The one that it serves."""
        self._process: processes.Child | None = None
        self._inbox: queue.SimpleQueue[_Report | None] = queue.SimpleQueue()
        self._plans: deque[tuple[float, Floats]] = deque()
        self._began = self._reported = 0.0
        self._is_punctual = True

    def __enter__(self) -> SecondProcess:
        return self

    def __exit__(self, *_: object) -> None:
        """A run that is cut short takes the second process's best values, due or not."""
        if core := self.core:
            self._listen()
            values = self._latest(math.inf)
            self.leave(core)
            if values is not None:
                core.take(values, Clock())

    def start(self, core: Core) -> None:
        """Serve this core, if there is a processor to spare."""
        if self.core or self._has_failed:
            return
        # Whoever runs solves side by side has already shared the processors out.
        threads = self._threads or (1 if processes.is_worker() else processes.usable_processors())
        if threads < 2 or getattr(sys, "frozen", False):
            self._has_failed = True
            return
        try:
            self._process = processes.Child(*processes.python_command(__name__), is_quiet=True)
        except (OSError, TypeError):  # An embedded Python may have no `sys.executable`.
            self._has_failed = True
            return
        self.core, self._began, self._reported, self._inbox = core, self._clock.work, 0.0, queue.SimpleQueue()
        threading.Thread(target=_exchange, args=(self._process, pickle.dumps(core), self._inbox), daemon=True).start()

    def due(self) -> Floats | None:
        """The second process's best values by now, if they are new. It waits if that process has fallen behind."""
        work, since = (self._clock.work - self._began - _START_WORK) / _LAG, self._clock.elapsed
        self._listen()
        while self._is_punctual and self._reported <= work:
            self._clock.check()
            self._listen(min(processes.POLL_SECONDS, self._clock.remaining))
            self._is_punctual = self._clock.elapsed < since + self._longest_wait
        values = self._latest(work if self._is_punctual else math.inf)
        if self._has_failed and self.core:
            self.leave(self.core)
        return values

    def leave(self, core: Core) -> None:
        """End the process, if it serves this core."""
        if self.core is core and (process := self._process):
            process.close()
            self.core = self._process = None
            self._plans.clear()

    def _listen(self, seconds: float = 0.0) -> None:
        with suppress(queue.Empty):
            while report := self._inbox.get(timeout=seconds):
                (self._reported, values), seconds = report, 0.0
                if values is not None:
                    self._plans.append((self._reported, values))
            self._has_failed, self._reported, self._is_punctual = True, math.inf, False

    def _latest(self, work: float) -> Floats | None:
        values = None
        while self._plans and self._plans[0][0] <= work:
            _, values = self._plans.popleft()
        return values


def _exchange(process: processes.Child, request: bytes, inbox: queue.SimpleQueue[_Report | None]) -> None:
    with suppress(*processes.BROKEN_PIPE):
        process.send(request)
        while True:
            inbox.put(process.receive())
    inbox.put(None)


class _ReportingClock(Clock):
    """Says how far it has got whenever it is asked the time, so that a long LP keeps nobody waiting."""

    def __init__(self, pipe: IO[bytes]) -> None:
        super().__init__()
        self._pipe, self._told = pipe, -math.inf

    def check(self) -> None:
        if self.work >= self._told + _WORK_BETWEEN_REPORTS:
            self.tell(None)

    def tell(self, values: Floats | None) -> None:
        pickle.dump((self.work, values), self._pipe)
        self._pipe.flush()
        self._told = self.work


def _serve() -> None:
    from meio.runtime.memory import keep_freed_memory
    from meio.solvers.builtin.iterated_local_search import IteratedLocalSearch

    requests, pipe = processes.pipes_to_parent()
    processes.end_with_parent()
    keep_freed_memory()
    core: Core = pickle.loads(pickle.load(requests))
    core.clock = clock = _ReportingClock(pipe)
    cost = core.cost
    for _ in IteratedLocalSearch(core, seed=1).steps():
        clock.tell(core.values if core.cost < cost else None)
        cost = core.cost


if __name__ == "__main__":
    _serve()
