"""Local worker processes.

Unlike a `multiprocessing` pool, these need no ``__main__`` guard in the caller's script, a crash fails only
its own task, and they end when their parent does, even by ``kill -9``.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from meio.parallel.tasks import Failure, Result, Task, attempt


class LocalProcesses:
    """Runs tasks on up to `jobs` processes."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs

    def run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
        waiting = iter(range(len(tasks)))
        finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        workers = [_Worker() for _ in range(min(self._jobs, len(tasks)))]

        def serve(worker: _Worker) -> None:
            for position in waiting:
                if worker.is_closed:
                    return
                finished.put((position, attempt(worker.call, (function, tasks[position]))))

        for worker in workers:
            threading.Thread(target=serve, args=(worker,), daemon=True).start()
        try:
            for _ in tasks:
                yield finished.get()
        finally:
            for worker in workers:
                worker.close()


def python_command(module: str) -> tuple[list[str], dict[str, str]]:
    """The command and the environment that run a module with this process's own import path."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return [sys.executable, "-P", "-m", module], {**os.environ, "PYTHONPATH": path}


class _Worker:
    """One process, started when first needed and again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self.is_closed = False

    def call(self, request: tuple[Callable[[Any], Any], Any]) -> Any:
        message = pickle.dumps(pickle.dumps(request))
        with self._lock:
            if self.is_closed:
                return Failure("the run was stopped")
            if self._process is None:
                command, environment = python_command(__name__)
                self._process = subprocess.Popen(
                    command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE
                )
            process = self._process
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(message)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._stop()
            return Failure(f"its process died with exit code {process.wait()}")

    def close(self) -> None:
        self.is_closed = True
        self._stop()

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a task prints must not mix with the results.
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            with open(0, "rb", closefd=False) as stream:
                while True:
                    requests.put(pickle.load(stream))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        results.write(pickle.dumps(attempt(lambda message: attempt(*pickle.loads(message)), requests.get())))
        results.flush()


if __name__ == "__main__":
    _serve()
