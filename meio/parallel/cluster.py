"""Runs tasks on a Dask distributed cluster, whose workers have the same meio installed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from meio.errors import InputError, UnavailableError
from meio.parallel.tasks import Failure, Result, Task, attempt

_CONNECT_SECONDS = 10


class DaskCluster:
    """The scheduler gives a dead worker's tasks to another, so each result still comes exactly once."""

    def __init__(self, address: str) -> None:
        self._address = address

    def run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
        try:
            from distributed import Client, as_completed
        except ImportError:
            raise UnavailableError(
                "Dask is not installed; run: pip install 'dask[distributed]' (meio's extra 'dask')"
            ) from None
        try:
            client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: cannot reach {self._address} ({error}); start it, or correct the address"
            ) from None
        with client:
            # A partial keeps Dask from taking the task's own tuples and strings for parts of its graph.
            positions = {
                client.submit(partial(attempt, function, task), pure=False): position
                for position, task in enumerate(tasks)
            }
            for future in as_completed(list(positions), loop=client.loop):
                try:
                    outcome = future.result()
                except Exception as error:  # Such as a task that killed every worker that it was given to.
                    outcome = Failure(f"{type(error).__name__}: {error}")
                yield positions.pop(future), outcome
