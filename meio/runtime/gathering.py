"""Runs tasks of which every one is needed."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain

from meio.errors import MeioError
from meio.runtime.local_workers import LocalProcesses
from meio.runtime.tasks import Executor, Failure, Progress, Result, Task


def results_of(
    executor: Executor,
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    progress: Progress | None,
    name: Callable[[Task], str],
    meanwhile: Callable[[], object] | None = None,
) -> list[Result]:
    """All results, in the tasks' order. A task that fails is an error, which gives its `name`.

    If local processes run the tasks, this one is free, and calls `meanwhile`. That must not touch what they are sent.
    """
    found: dict[int, Result] = {}
    with closing(executor.run(function, tasks)) as outcomes:
        early = _taken_during(meanwhile, outcomes) if meanwhile and isinstance(executor, LocalProcesses) else []
        for position, outcome in chain(early, outcomes):
            if isinstance(outcome, Failure):
                raise MeioError(f"{name(tasks[position])} failed: {outcome.reason}")
            found[position] = outcome
            if progress:
                progress(len(found), len(tasks))
    return [found[position] for position in range(len(tasks))]


def _taken_during(work: Callable[[], object], outcomes: Iterator[Result]) -> list[Result]:
    """An executor hands out tasks only while its outcomes are taken, so a thread takes them until the work ends."""
    has_ended = threading.Event()

    def take() -> list[Result]:
        taken = []
        for outcome in outcomes:
            taken.append(outcome)
            if has_ended.is_set():
                break
        return taken

    with ThreadPoolExecutor(1) as thread:
        taking = thread.submit(take)
        try:
            work()
        finally:
            has_ended.set()
        return taking.result()
