"""Chooses where tasks run. The rest of meio imports this module alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from meio.errors import InputError
from meio.runtime.cluster import DaskCluster
from meio.runtime.local_workers import LocalProcesses
from meio.runtime.processes import usable_processors
from meio.runtime.tasks import Executor, Failure, Progress, Result, Task, attempt

__all__ = ["Executor", "Failure", "Progress", "choose_executor"]


class InProcess(Executor):
    """Runs the tasks here, one after another."""

    def _run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
        for position, task in enumerate(tasks):
            yield position, attempt(function, task)


def choose_executor(jobs: int | None, scheduler: str | None) -> Executor:
    """Dask if a scheduler's address is given; else `jobs` local processes, by default one for each usable core."""
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise InputError(f"jobs: is {jobs}; give a whole number of 1 or more")
    if scheduler is not None:
        return DaskCluster(scheduler)
    if (jobs := jobs or usable_processors()) == 1:
        return InProcess()
    return LocalProcesses(jobs)
