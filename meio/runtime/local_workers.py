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
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from meio.runtime.processes import POLL_SECONDS, end_with_parent, kill_tree, python_command
from meio.runtime.tasks import Executor, Failure, Result, Task, attempt

_TIDY_SECONDS = 1.0
"""How long a worker that is told to stop may take to end its solver and remove its scratch files."""


class LocalProcesses(Executor):
    """Runs tasks on up to `jobs` processes."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[_Worker] = []

    def _run(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result | Failure]]:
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
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    def call(self, request: tuple[Callable[[Any], Any], Any]) -> Any:
        message = pickle.dumps(pickle.dumps(request))
        with self._lock:
            if self._is_closed:
                return Failure("the run was stopped")
            if self._process is None or self._process.poll() is not None:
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
            reply = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            _end(process)
            return Failure(f"its process died with exit code {process.returncode}")
        return pickle.loads(reply)

    def retire(self) -> subprocess.Popen[bytes] | None:
        """Take no more tasks, and give up the process."""
        with self._lock:
            self._is_closed = True
            return self._process


def _close(workers: Iterable[_Worker]) -> None:
    processes = [process for worker in workers if (process := worker.retire())]
    if sys.platform != "win32":  # There it would kill a worker outright, and leave its solver running.
        for process in processes:
            process.terminate()
        deadline = time.monotonic() + _TIDY_SECONDS
        while time.monotonic() < deadline and any(process.poll() is None for process in processes):
            time.sleep(0.005)
    for process in processes:
        _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        kill_tree(process)


def _stop_task() -> None:
    if sys.platform != "win32":
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_TIDY_SECONDS)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    end_with_parent(_stop_task)
    # Whatever a task reads or prints must not mix with the requests and replies.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            request = pickle.load(requests)
            outcome = attempt(lambda message: attempt(*pickle.loads(message)), request)
            reply = attempt(pickle.dumps, outcome)
            pickle.dump(pickle.dumps(reply) if isinstance(reply, Failure) else reply, replies)
            replies.flush()


if __name__ == "__main__":
    _serve()
