"""Runs tuning's tasks in a fixed order, within its time, and keeps the best plan so far."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import TypeVar

from meio.arrays import Floats
from meio.errors import MeioError
from meio.runtime.executors import Executor, Failure

Task = TypeVar("Task")
Result = TypeVar("Result")

StepProgress = Callable[[str, int, int], None]
"""Hears the name of the step, how many of its parts are done, and of how many."""


class Purpose(IntEnum):
    """Each has random numbers of its own. Those of `meio.simulate`, and so of the check, are 0."""

    SEARCH = 1
    COMPARE = 2
    FIT = 3


class OutOfTimeError(Exception):
    """The time limit came before a step had any result."""


class TaskRunner:
    """One run of tuning.

    Attributes
    ----------
    best, fitted_periods
        The base stocks to return if the run stops now, and the periods that their customers' part rests on.
    was_hurried
        Whether the time limit has cut any step short.
    """

    def __init__(self, executor: Executor, seed: int, time_limit: float | None, progress: StepProgress | None) -> None:
        self._executor, self.seed, self._progress = executor, seed, progress
        self._started, self._time_limit = time.monotonic(), math.inf if time_limit is None else time_limit
        self.best: Floats | None = None
        self.fitted_periods, self.was_hurried = 0, False

    def seconds_until(self, share: float) -> float:
        """The time left before this share of the limit is used."""
        return share * self._time_limit - (time.monotonic() - self._started)

    def is_past(self, share: float) -> bool:
        """Whether a step that should end at this share of the limit must stop now."""
        is_late = self.seconds_until(share) <= 0
        self.was_hurried |= is_late
        return is_late

    def report(self, step: str, done: int, total: int) -> None:
        """Show progress."""
        if self._progress:
            self._progress(step, done, total)

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], step: str = "", until: float = 1.0
    ) -> Iterator[Result]:
        """Yield results in the tasks' order, so that no sum depends on the workers; stop at a share of the limit."""
        if self.is_past(1.0):
            raise OutOfTimeError
        early: dict[int, Result] = {}
        done = 0
        if step:
            self.report(step, done, len(tasks))
        for position, outcome in self._executor.run(function, tasks):
            if isinstance(outcome, Failure):
                raise MeioError(f"a simulation failed while tuning: {outcome.reason}")
            early[position] = outcome
            while done in early:
                yield early.pop(done)
                done += 1
            if step:
                self.report(step, done, len(tasks))
            if 0 < done < len(tasks) and self.is_past(until):
                return
