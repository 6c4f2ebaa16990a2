"""The process of one benchmark run. It reads ``job.json`` and writes ``result.json`` in its working folder."""

from __future__ import annotations

import importlib
import json
import os
import re
import shutil
import signal
import sys
import warnings
from pathlib import Path
from typing import Any

from meio.errors import InputError, MeioWarning, UnavailableError, UnsupportedError
from meio.io.formats.network_json import network_from_document
from meio.runtime.processes import end_with_parent, kill_descendants
from meio.solvers.base import Options
from meio.solvers.registry import find_solver
from meio.solvers.solving import run

FOLDER_PREFIX = "meio-run-"
STARTED_FILE = "started"
"""Appears once imports and reading are over, which is when the deadline starts to count."""

_MODEL_LAYER = ("meio.solvers.models.runs", "meio.formulations.model_files")


def peak_memory_mb() -> float:
    """The most memory that this process has held, where the system tells; else 0."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text("utf-8")) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def _solve(job: dict[str, Any]) -> dict[str, Any]:
    network = network_from_document(job["network"], "the instance", "")
    # No solver is charged for the time that its libraries take to load.
    solver = find_solver(job["solver"])
    for module in (*(_MODEL_LAYER if solver.takes_models else ()), *solver.libraries):
        importlib.import_module(module)
    Path(STARTED_FILE).touch()
    try:
        result = run(network, job["formulation"], job["solver"], Options(**job["options"]))
    except (InputError, UnavailableError, UnsupportedError) as error:
        status = {UnavailableError: "unavailable", UnsupportedError: "unsupported"}.get(type(error), "error")
        return {"status": status, "message": str(error)}
    plan = result.plan
    return {
        "status": plan.status,
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "build_seconds": plan.build_seconds,
        "solve_seconds": plan.seconds if result.answer.seconds is None else result.answer.seconds,
        "claimed_status": result.answer.status,
        "claimed_bound": result.answer.bound,
        "solver_status": plan.solver_status,
        "message": plan.message,
        "variables": result.variables,
        "constraints": result.constraints,
        "log": plan.log,
    }


def _clear_up() -> None:
    """The harness has died, and cannot remove the run's folder or end its processes."""
    kill_descendants()
    if (folder := Path.cwd()).name.startswith(FOLDER_PREFIX):
        os.chdir(folder.parent)  # Windows keeps a working folder.
        shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    end_with_parent(_clear_up)
    warnings.simplefilter("ignore", MeioWarning)
    outcome = _solve(json.loads(Path("job.json").read_bytes()))
    Path("result.json").write_bytes(json.dumps(outcome | {"peak_memory_mb": peak_memory_mb()}).encode())
