"""Runs tasks on a Dask distributed cluster, whose workers have the same meio installed."""

from __future__ import annotations

import inspect
import queue
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from meio.errors import InputError, MeioWarning, UnavailableError
from meio.runtime.plugins import with_extensions
from meio.runtime.tasks import Executor, Failure, Result, Task, attempt

_SECONDS_BETWEEN_LOOKS = 0.5


class DaskCluster(Executor):
    """The scheduler gives a dead worker's tasks to another, so each result still comes exactly once."""

    def __init__(self, address: str, connect_seconds: float = 10, patience: float = 5.0) -> None:
        """The user hears of a cluster that has had no workers for `patience` seconds. One may be restarting."""
        self._address, self._connect_seconds, self._patience = address, connect_seconds, patience
        self._client: Any = None
        self._checked_workers: set[str] = set()
        self._warning_due = float("inf")

    def _run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
        self._client = self._client or self._connect()
        self._warning_due = time.monotonic() + self._patience
        function = with_extensions(function)
        # A partial keeps Dask from taking the task's own tuples and strings for parts of its graph.
        calls = [partial(attempt, function, task) for task in tasks]
        # Dask blames every task that a dying worker held. Run alone, only the one at fault dies again.
        for suspect in (yield from self._together(enumerate(calls))):
            if (yield from self._together([(suspect, calls[suspect])])):
                yield suspect, Failure("it killed each worker that ran it; see the workers' logs, and their memory")

    def _release(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise UnavailableError(
                "Dask is not installed; run: pip install 'dask[distributed]' (meio's extra 'dask')"
            ) from None
        try:
            return Client(self._address, timeout=self._connect_seconds, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: cannot reach {self._address} ({error}); start it, or correct the address"
            ) from None

    def _together(self, calls: Iterable[tuple[int, Callable[[], Any]]]) -> Generator[tuple[int, Any], None, list[int]]:
        """Yield the outcomes by position, and return the positions of the calls whose workers died."""
        from distributed import KilledWorker

        positions: dict[Any, int] = {}
        suspects = []
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._check_workers()
        try:
            for position, call in calls:
                positions[future := self._client.submit(call, pure=False)] = position
                future.add_done_callback(finished.put)
            while positions:
                batch = []
                with suppress(queue.Empty):
                    batch.append(finished.get(timeout=_SECONDS_BETWEEN_LOOKS))
                    batch += [finished.get() for _ in range(finished.qsize())]
                self._check_workers()  # No result of a worker that joined late is passed on unchecked.
                for future in batch:
                    try:
                        outcome = self._result(future)
                    except KilledWorker:
                        suspects.append(positions.pop(future))
                        continue
                    except Exception as error:
                        outcome = Failure(f"{type(error).__name__}: {error}")
                    yield positions.pop(future), outcome
        finally:
            if positions and self._client.status == "running":
                self._client.cancel(list(positions))
        return suspects

    def _result(self, future: Any) -> Any:
        """A finished task's result may have died with its worker, and then waits for another."""
        while True:
            with suppress(TimeoutError):
                return future.result(timeout=self._patience)
            self._check_workers()

    def _check_workers(self) -> None:
        """Say so if there have been none for a while, and compare each new one's meio with this one."""
        try:
            workers = set(self._client.nthreads())
        except OSError as error:
            raise InputError(f"scheduler: lost {self._address} ({error}); start it again") from None
        if workers:
            self._warning_due = time.monotonic() + self._patience
        elif time.monotonic() > self._warning_due:
            self._warning_due = float("inf")
            message = f"scheduler: {self._address} has no workers, so meio waits; run: dask worker {self._address}"
            warnings.warn(message, MeioWarning, stacklevel=2)
        if new := workers - self._checked_workers:
            _compare_installations(self._client, new)
            self._checked_workers |= new


def _installation() -> str:
    """Workers run this from its source text, which suits any Python, with any meio or with none."""
    import hashlib
    from pathlib import Path

    try:
        import meio
    except ImportError:
        return "no meio"
    sources = sorted(b"\n".join(path.read_bytes().splitlines()) for path in Path(meio.__path__[0]).rglob("*.py"))
    return f"meio {meio.__version__} (code {hashlib.sha256(b''.join(sources)).hexdigest()[:8]})"


def _compare_installations(client: Any, workers: set[str]) -> None:
    """Refuse a worker with other code. Its results could differ, and a task that it cannot unpickle kills it."""
    own, question = _installation(), ("exec(source) or _installation()", {"source": inspect.getsource(_installation)})
    for worker, other in sorted(client.run(eval, *question, workers=list(workers), on_error="ignore").items()):
        if other != own:
            raise InputError(
                f"scheduler: the worker {worker} has {other}, and this is {own}; "
                "install the same meio on every worker, and restart them"
            )
