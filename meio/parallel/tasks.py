"""What every executor takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from meio.errors import MeioError

Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""Hears how many tasks are done, and of how many."""


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a task that raised, or whose process died."""

    reason: str


class Executor(Protocol):
    """Tasks and results travel by pickle, and no disk is shared."""

    def run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
        """Yield each task's position and outcome exactly once, in any order."""


def attempt(function: Callable[[Task], Result], task: Task) -> Result | Failure:
    """Run one task, so that its error costs no other task its result."""
    try:
        return function(task)
    except MeioError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
