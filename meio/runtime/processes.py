"""Starts every process that meio needs, and sees that none outlives its use or its parent."""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, Any

POLL_SECONDS = 0.1
"""The longest single wait. On Windows, Ctrl-C is noticed only between waits."""

BROKEN_PIPE = (OSError, EOFError, ValueError, pickle.UnpicklingError)
"""What sending or receiving raises once the process at the other end is gone."""

_PARENT_VARIABLE = "MEIO_PARENT_PROCESS"


class Child(subprocess.Popen[bytes]):
    """A process that is killed, with all that it started, when it is closed or its ``with`` block ends.

    It prints to a `log`; or it has none, and exchanges objects by `send` and `receive`. If it `is_quiet`, what it
    then prints is dropped. Ctrl-C at the terminal does not reach one that `is_detached`.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        environment: Mapping[str, str] | None = None,
        *,
        folder: Path | None = None,
        log: Path | None = None,
        is_quiet: bool = False,
        is_detached: bool = False,
    ) -> None:
        self._is_detached, self._descendants = is_detached, set[Any]()
        with log.open("wb") if log else nullcontext() as file:
            super().__init__(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL if log else subprocess.PIPE,
                stdout=file or subprocess.PIPE,
                stderr=subprocess.DEVNULL if is_quiet else file,
                start_new_session=is_detached,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) if is_detached else 0,
            )

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(self, message: bytes) -> None:
        """Hand it bytes, which it reads with ``pickle.load`` from the first of its `pipes_to_parent`."""
        assert self.stdin
        pickle.dump(message, self.stdin)
        self.stdin.flush()

    def receive(self) -> Any:
        """Wait for the next object that it pickles into the second of its `pipes_to_parent`."""
        assert self.stdout
        return pickle.load(self.stdout)

    def ends_within(self, seconds: float) -> bool:
        """Wait for its end, for so long at most."""
        end = time.monotonic() + seconds
        while self.poll() is None and time.monotonic() < end:
            with suppress(subprocess.TimeoutExpired):
                self.wait(POLL_SECONDS)
        return self.poll() is not None

    def descendants(self) -> set[Any]:
        """All that it has been seen to start, as psutil's processes. They are remembered, in case it ends first."""
        if self.poll() is None:
            self._descendants.update(_descendants(self.pid))
        return self._descendants

    def ask_to_stop(self, signal_number: int) -> None:
        """Send it a signal. Windows would kill it outright; there the console sends it Ctrl-C along with meio."""
        if sys.platform != "win32":
            self.send_signal(signal_number)

    def close(self) -> None:
        """Kill it and its descendants, and release its pipes."""
        descendants = self.descendants()
        if self._is_detached and sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        self.kill()
        if descendants:  # Otherwise psutil need not be loaded.
            _kill(descendants)
        with suppress(OSError):
            super().__exit__(None, None, None)


def python_command(module: str, **variables: str) -> tuple[list[str], dict[str, str]]:
    """The command and the environment of a `Child` that runs a module, with this process's own import path."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    # The child cannot ask for its parent: in a virtual environment on Windows, a launcher stands between them.
    environment = {**os.environ, **variables, "PYTHONPATH": path, _PARENT_VARIABLE: str(os.getpid())}
    return [sys.executable, "-P", "-m", module], environment


def is_worker() -> bool:
    """Whether this is one of several processes that share some work: meio's own, Dask's, or any other pool's."""
    pools = sys.modules.get("multiprocessing")
    return _PARENT_VARIABLE in os.environ or bool(pools and pools.parent_process())


def usable_processors(quota_file: Path = Path("/sys/fs/cgroup/cpu.max")) -> int:
    """How many processors this process may keep busy, within its affinity and its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # Without a quota, the first word is "max".
        quota, period = map(int, quota_file.read_text(encoding="ascii").split())
        count = min(count, max(quota // period, 1))
    return count


def end_with_parent(farewell: Callable[[], None] = lambda: None) -> None:
    """In a child of `python_command`: when the parent is gone, call `farewell`, and end with all descendants.

    It polls. A thread that waited on a pipe from the parent would deadlock Windows as soon as NumPy or SciPy
    was imported (https://github.com/numpy/numpy/issues/24290).
    """
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(int(os.environ[_PARENT_VARIABLE]))
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(POLL_SECONDS)
        farewell()
        kill_descendants()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def pipes_to_parent() -> tuple[IO[bytes], IO[bytes]]:
    """In a `Child` with no log: the files to read and to write. Nothing that it prints from now on mixes with them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return pipes


def kill_descendants() -> None:
    """Kill the processes that this one started, and theirs."""
    _kill(_descendants(os.getpid()))


def _descendants(pid: int) -> list[Any]:
    import psutil

    with suppress(psutil.NoSuchProcess):
        return list(psutil.Process(pid).children(recursive=True))
    return []


def _kill(processes: Iterable[Any]) -> None:
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            process.kill()
