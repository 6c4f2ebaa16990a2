"""Local worker processes.

Unlike a `multiprocessing` pool, these need no ``__main__`` guard in the caller's script, a crash fails only
its own task, and they end when their parent does, even by ``kill -9``.
"""

from __future__ import annotations

import itertools
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from meio.runtime.plugins import with_extensions
from meio.runtime.processes import BROKEN_PIPE, POLL_SECONDS, Child, end_with_parent, pipes_to_parent, python_command
from meio.runtime.tasks import Executor, Failure, Result, Task, attempt

_TIDY_SECONDS = 1.0
"""How long a worker that is told to stop may take to end its solver and remove its scratch files."""


class LocalProcesses(Executor):
    """Runs tasks on up to `jobs` processes."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[_Worker] = []

    def _run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
        function = with_extensions(function)
        waiting, busy = enumerate(tasks), set[_Worker]()
        finished: queue.SimpleQueue[tuple[_Worker, int, Any]] = queue.SimpleQueue()

        def serve(worker: _Worker, position: int, task: Task) -> None:
            finished.put((worker, position, attempt(worker.call, (function, task))))

        def hand_out() -> None:
            for position, task in itertools.islice(waiting, self._jobs - len(busy)):
                busy.add(worker := self._idle.pop() if self._idle else _Worker())
                threading.Thread(target=serve, args=(worker, position, task), daemon=True).start()

        try:
            hand_out()
            while busy:
                try:
                    worker, position, outcome = finished.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                busy.remove(worker)
                self._idle.append(worker)
                hand_out()
                yield position, outcome
        finally:
            _close(busy)

    def _release(self) -> None:
        _close(self._idle)
        self._idle = []


class _Worker:
    """One process, started when first needed and again after a crash."""

    def __init__(self) -> None:
        self._process: Child | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    def call(self, request: tuple[Callable[[Any], Any], Any]) -> Any:
        message = pickle.dumps(request)
        with self._lock:
            if self._is_closed:
                return Failure("the run was stopped")
            if self._process is None or self._process.poll() is not None:
                self._process = Child(*python_command(__name__))
            process = self._process
        try:
            process.send(message)
            reply = process.receive()
        except BROKEN_PIPE:
            process.close()
            return Failure(f"its process died with exit code {process.returncode}")
        return pickle.loads(reply)

    def retire(self) -> Child | None:
        """Take no more tasks, and give up the process."""
        with self._lock:
            self._is_closed = True
            return self._process


def _close(workers: Iterable[_Worker]) -> None:
    processes = [process for worker in workers if (process := worker.retire())]
    for process in processes:
        process.ask_to_stop(signal.SIGTERM)
    deadline = time.monotonic() + (0 if sys.platform == "win32" else _TIDY_SECONDS)
    for process in processes:
        process.ends_within(deadline - time.monotonic())
        process.close()


def _stop_task() -> None:
    if sys.platform != "win32":
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_TIDY_SECONDS)


def _serve() -> None:
    requests, replies = pipes_to_parent()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    end_with_parent(_stop_task)
    with suppress(*BROKEN_PIPE):
        while True:
            request = pickle.load(requests)
            outcome = attempt(lambda message: attempt(*pickle.loads(message)), request)
            reply = attempt(pickle.dumps, outcome)
            pickle.dump(pickle.dumps(reply) if isinstance(reply, Failure) else reply, replies)
            replies.flush()


if __name__ == "__main__":
    _serve()
