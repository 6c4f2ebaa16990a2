"""Tells the search when to stop: at its time limit, or at Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTimeError(Exception):
    """Unwinds the search, which then returns the best that it has."""


class Clock:
    """A deadline, and a flag that Ctrl-C raises."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._started = time.perf_counter()
        self._limit = math.inf if time_limit is None else time_limit
        self.interrupted = False
        self._most_work = math.inf
        self.work = 0.0
        """An estimate of the seconds spent, from counts of operations. Unlike the time, it is the same in every run."""

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """Seconds left for searching."""
        return 0.0 if self.interrupted or self.work >= self._most_work else max(self._limit - self.elapsed, 0.0)

    def reserve(self, seconds: float) -> None:
        """Stop this much earlier, to leave time for reading the plan back."""
        self._limit -= seconds

    @contextmanager
    def allowing(self, work: float) -> Iterator[None]:
        """Within the block, it is also time to stop after so much more work."""
        earlier, self._most_work = self._most_work, min(self._most_work, self.work + work)
        try:
            yield
        finally:
            self._most_work = earlier

    def check(self) -> None:
        """Raise `OutOfTimeError` if it is time to stop."""
        if not self.remaining:
            raise OutOfTimeError

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one interrupts as usual."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def request_stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
