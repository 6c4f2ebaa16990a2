"""The process of one benchmark run. It reads ``job.json`` and writes ``result.json`` in its working folder."""

from __future__ import annotations

import importlib
import json
import os
import re
import shutil
import signal
import sys
import threading
import warnings
from pathlib import Path
from typing import Any

from meio.errors import InputError, MeioWarning, UnavailableError, UnsupportedError
from meio.io.formats.network_json import network_from_document
from meio.solvers.base import Options
from meio.solvers.processes import kill_tree
from meio.solvers.solving import run

FOLDER_PREFIX = "meio-run-"
STARTED_FILE = "started"
"""Appears once imports and reading are over, which is when the deadline starts to count."""

_MODEL_LAYER = ("meio.solvers.model_runs", "meio.formulations.model_files")
_LIBRARIES = {
    "builtin": ("scipy.sparse.csgraph", "meio.solvers.builtin.refinement", "meio.solvers.builtin.tables"),
    "ipopt": (*_MODEL_LAYER, "cyipopt", "meio.solvers.adapters.derivatives"),
    "gurobi": (*_MODEL_LAYER, "gurobipy"),
}


def peak_memory_mb() -> float:
    """The most memory that this process has held, where the system tells; else 0."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def _solve(job: dict[str, Any]) -> dict[str, Any]:
    network = network_from_document(job["network"], "the instance", "")
    # No solver is charged for the time that its libraries take to load.
    for module in _LIBRARIES.get(job["solver"], _MODEL_LAYER):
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


def _die_with_parent() -> None:
    """Standard input closes when the harness dies. Take any solver's processes along."""
    os.read(sys.stdin.fileno(), 1)
    kill_tree(os.getpid(), spare_root=True)
    if Path.cwd().name.startswith(FOLDER_PREFIX):
        shutil.rmtree(Path.cwd(), ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_die_with_parent, daemon=True).start()
    warnings.simplefilter("ignore", MeioWarning)
    outcome = _solve(json.loads(Path("job.json").read_text()))
    Path("result.json").write_text(json.dumps(outcome | {"peak_memory_mb": peak_memory_mb()}))
