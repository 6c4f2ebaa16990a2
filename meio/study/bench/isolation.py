"""Runs one benchmark job in a process of its own, under a deadline and a memory cap, and leaves nothing running."""

from __future__ import annotations

import importlib.metadata
import json
import os
import pickle
import platform
import re
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import psutil

import meio
from meio.runtime.plugins import Extensions
from meio.runtime.processes import POLL_SECONDS, Child, python_command
from meio.solvers.models.programs import deadline as solver_deadline
from meio.study.bench.configurations import Configuration
from meio.study.bench.one_run import FOLDER_PREFIX, JOB_FILE, STARTED_FILE

_START_SECONDS = 120
_LONGEST_LOG = 200_000
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Job:
    """One run. It carries its network, so it can go to a machine with another disk."""

    network: dict[str, Any]
    formulation: str
    configuration: Configuration
    options: dict[str, Any]
    """The fields of `Options`."""
    memory_limit_mb: float
    extensions: Extensions
    model: bytes | None = None
    """The pickle of a user's own model, to be solved in place of the network."""

    @property
    def deadline(self) -> float:
        """Seconds after which the run is killed. A solver's own adapter gets the first chance to stop it."""
        least = getattr(self.configuration.adapter(), "least_time_limit", 0)
        return solver_deadline(max(self.options["time_limit"], least)) + 3


def run_isolated(job: Job) -> dict[str, Any]:
    """Return the run's figures and log, whatever happens to its process."""
    with tempfile.TemporaryDirectory(prefix=FOLDER_PREFIX, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / JOB_FILE).write_bytes(pickle.dumps(vars(job)))
        threads = dict.fromkeys(_THREAD_VARIABLES, str(job.options["threads"]))
        command = python_command("meio.study.bench.one_run", TMPDIR=name, **threads)
        # Ctrl-C is for the harness alone: a run that it cut short must not be saved as a result.
        with Child(*command, folder=folder, log=folder / "output", is_detached=True) as process:
            verdict, peak = _watch(process, folder, job)
        try:
            result: dict[str, Any] = json.loads((folder / "result.json").read_bytes())
        except (OSError, ValueError):
            message = f"the run's process crashed with exit code {process.returncode}"
            logs = [folder / "output", *folder.glob("*/solver.log")]
            result = verdict or {"status": "error", "message": message}
            result["log"] = "".join(log.read_text("utf-8", "replace") for log in logs)
    log = result.get("log", "")
    if len(log) > _LONGEST_LOG:
        result["log"] = f"{log[: _LONGEST_LOG // 2]}\n[...]\n{log[-_LONGEST_LOG // 2 :]}"
    return result | {
        "peak_memory_mb": round(max(peak, result.get("peak_memory_mb", 0)), 1),
        **environment_facts(),
    }


@cache
def environment_facts() -> dict[str, Any]:
    """The versions and the hardware of the machine that runs the job."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text("utf-8")):
            processor = found[1]
    memory = psutil.virtual_memory().total / 2**30
    libraries = {name: importlib.metadata.version(name) for name in ("pyomo", "numpy", "scipy", "highspy")}
    hardware = f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"
    return {
        "versions": {"meio": meio.__version__, "python": platform.python_version(), **libraries},
        "hardware": f"{name}: {hardware}" if (name := os.environ.get("MEIO_MACHINE")) else hardware,
    }


def _watch(process: Child, folder: Path, job: Job) -> tuple[dict[str, Any] | None, float]:
    """Wait for the process. Return why it was killed, if it was, and the peak memory of all its family."""
    own = psutil.Process(process.pid)
    deadline, started, peak = time.monotonic() + _START_SECONDS, False, 0.0
    while not process.ends_within(POLL_SECONDS):
        peak = max(peak, sum(map(_megabytes, [own, *process.descendants()])))
        if not started and (folder / STARTED_FILE).exists():
            deadline, started = time.monotonic() + job.deadline, True
        if peak > job.memory_limit_mb:
            return {"status": "error", "message": f"killed at the memory limit of {job.memory_limit_mb:g} MB"}, peak
        if time.monotonic() > deadline:
            verdict = {"status": "time_limit", "message": "killed at the hard deadline", "solve_seconds": job.deadline}
            return verdict, peak
    return None, peak


def _megabytes(process: psutil.Process) -> float:
    try:
        return float(process.memory_info().rss / 1e6) if process.is_running() else 0.0
    except psutil.Error:
        return 0.0
