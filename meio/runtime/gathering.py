"""Runs tasks of which every one is needed."""

from collections.abc import Callable, Sequence

from meio.errors import MeioError
from meio.runtime.tasks import Executor, Failure, Progress, Result, Task


def results_of(
    executor: Executor,
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    progress: Progress | None,
    name: Callable[[Task], str],
) -> list[Result]:
    """All results, in the tasks' order. A task that fails is an error, which gives its `name`."""
    found: dict[int, Result] = {}
    for position, outcome in executor.run(function, tasks):
        if isinstance(outcome, Failure):
            raise MeioError(f"{name(tasks[position])} failed: {outcome.reason}")
        found[position] = outcome
        if progress:
            progress(len(found), len(tasks))
    return [found[position] for position in range(len(tasks))]
