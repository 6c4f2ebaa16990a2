"""Starts meio's own processes, and sees that none outlives its parent."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

POLL_SECONDS = 0.1
"""The longest single wait. On Windows, Ctrl-C is noticed only between waits."""

_PARENT_VARIABLE = "MEIO_PARENT_PROCESS"
_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")


def python_command(module: str) -> tuple[list[str], dict[str, str]]:
    """The command and the environment that run a module as a child, with this process's own import path."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    # The child cannot ask for its parent: in a virtual environment on Windows, a launcher stands between them.
    environment = {**os.environ, "PYTHONPATH": path, _PARENT_VARIABLE: str(os.getpid())}
    return [sys.executable, "-P", "-m", module], environment


def is_worker() -> bool:
    """Whether this is one of several processes that share some work: meio's own, Dask's, or any other pool's."""
    pools = sys.modules.get("multiprocessing")
    return _PARENT_VARIABLE in os.environ or bool(pools and pools.parent_process())


def usable_processors() -> int:
    """How many processors this process may keep busy, within its affinity and its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # Without a quota, the first word is "max".
        quota, period = map(int, _QUOTA_FILE.read_text(encoding="ascii").split())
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
        kill_all(descendants(os.getpid()))
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def descendants(pid: int) -> list[Any]:
    """The processes that a process started, and theirs. Once it has ended, they can no longer be found."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        return list(psutil.Process(pid).children(recursive=True))
    return []


def kill_all(processes: Iterable[Any]) -> None:
    """Kill those of psutil's processes that still run."""
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def kill_tree(process: subprocess.Popen[bytes]) -> None:
    """Kill a child that still runs, and all that it started."""
    if process.poll() is None:
        family = descendants(process.pid)
        process.kill()
        kill_all(family)
