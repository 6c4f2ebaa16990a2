"""What the benchmarks share: the data's folder, fresh processes, and the table that they print."""

import importlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from meio.study.bench.isolation import environment_facts
from meio.study.bench.one_run import peak_memory_mb


def data_folder() -> Path:
    """The folder that holds ``willems2008/`` and ``generated/``."""
    if not os.environ.get("MEIO_DATA"):
        sys.exit("set MEIO_DATA to the folder that holds willems2008/ and generated/")
    return Path(os.environ["MEIO_DATA"])


def in_fresh_process(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """Run a measurement with libraries loaded and nothing else, and add its peak memory as ``mb``."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, *arguments).result()


def _measure(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    for module in ("scipy.sparse.csgraph", "meio.solvers.solving", "meio.solvers.builtin.refinement"):
        importlib.import_module(module)
    return function(*arguments) | {"mb": peak_memory_mb()}


def whole_command(*arguments: object) -> tuple[float, float, str]:
    """The seconds of a `meio` command, the most megabytes of all its processes together, and its first line."""
    started, most = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as errors:
        command = [sys.executable, "-m", "meio", *map(str, arguments)]
        process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=printed, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                most = max(most, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        printed.seek(0)
        errors.seek(0)
        first_line = printed.readline().strip()
        # A tuning that misses its target is still a result. A crash has the same exit code.
        if process.returncode and not first_line.startswith("short_of_target"):
            sys.exit(f"{' '.join(command)} failed: {errors.read()}")
        return seconds, most / 1e6, first_line


class Scorecard:
    """Prints a Markdown table a row at a time, and exits 1 at the end if a target was missed."""

    def __init__(self) -> None:
        facts = environment_facts()
        print(f"{facts['hardware']}; {facts['versions']}\n\n| work | target | measured | met |\n|---|---|---|---|")
        self._all_met = True

    def row(self, work: str, target: str, measured: str, met: bool) -> None:
        """Record one result."""
        print(f"| {work} | {target} | {measured} | {'yes' if met else 'NO'} |", flush=True)
        self._all_met &= met

    def finish(self) -> None:
        """Exit."""
        sys.exit(not self._all_met)
