"""What every executor takes and gives."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from meio.errors import MeioError

Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""Hears how many tasks are done, and of how many."""


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a task that raised, or whose process died."""

    reason: str


class Executor(ABC):
    """Tasks and results travel by pickle, and no disk is shared.

    Inside a ``with`` block, an executor keeps its processes or its connection from one `run` to the next.
    """

    _is_kept = False
    _latest: weakref.ref[Generator[Any, None, None]] | None = None

    def __enter__(self) -> Self:
        self._is_kept = True
        return self

    def __exit__(self, *_: object) -> None:
        self._is_kept = False
        self._cancel()
        self._release()

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Generator[tuple[int, Result | Failure], None, None]:
        """Yield each task's position and outcome exactly once, in any order.

        The outstanding tasks are cancelled when the generator is dropped or closed, when the next `run`
        is called, and when the ``with`` block ends.
        """

        def outcomes() -> Generator[tuple[int, Result | Failure], None, None]:
            try:
                yield from self._run(function, tasks)
            finally:
                if not self._is_kept:
                    self._release()

        self._cancel()
        self._latest = weakref.ref(generator := outcomes())
        return generator

    def _cancel(self) -> None:
        if self._latest and (generator := self._latest()):
            generator.close()

    @abstractmethod
    def _run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
        """A generator that cancels what is outstanding when it is closed."""

    def _release(self) -> None:  # noqa: B027
        """End whatever is kept between runs."""


def attempt(function: Callable[[Task], Result], task: Task) -> Result | Failure:
    """Run one task, so that its error costs no other task its result."""
    try:
        return function(task)
    except MeioError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
