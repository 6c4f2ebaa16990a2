"""The process of one benchmark run. It reads its job, and writes ``result.json`` in its working folder."""

from __future__ import annotations

import importlib
import json
import os
import pickle
import re
import shutil
import signal
import sys
import traceback
import warnings
from pathlib import Path
from typing import Any

from meio.errors import InputError, MeioWarning, UnavailableError, UnsupportedError
from meio.io.formats.network_json import network_from_document
from meio.runtime.processes import end_with_parent, kill_descendants
from meio.solvers.base import Options, Run
from meio.solvers.registry import SOLVERS
from meio.solvers.solving import run

FOLDER_PREFIX = "meio-run-"
JOB_FILE = "job.pickle"
STARTED_FILE = "started"
"""Appears once imports and reading are over, which is when the deadline starts to count."""

_MODEL_LAYER = ("meio.solvers.models.runs", "meio.formulations.model_files")
_FROM_THE_PLAN = ("status", "cost", "lower_bound", "build_seconds", "solver_status", "message", "log")
_FROM_THE_RUN = ("variables", "constraints", "nonzeros", "integers", "nodes", "root_bound")


def peak_memory_mb() -> float:
    """The most memory that this process has held, where the system tells; else 0."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text("utf-8")) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def _solve(job: dict[str, Any]) -> dict[str, Any]:
    try:
        job["extensions"].adopt()
        problem = (
            pickle.loads(job["model"]) if job["model"] else network_from_document(job["network"], "the instance", "")
        )
        solver = job["configuration"].adapter()
        SOLVERS[name := solver.name.lower()] = solver
        # No solver is charged for the time that its libraries take to load.
        for module in (*(_MODEL_LAYER if solver.takes_models else ()), *solver.libraries):
            importlib.import_module(module)
        Path(STARTED_FILE).touch()
        return _figures(run(problem, job["formulation"], name, Options(**job["options"])))
    except (InputError, UnavailableError, UnsupportedError) as error:
        status = {UnavailableError: "unavailable", UnsupportedError: "unsupported"}.get(type(error), "error")
        return {"status": status, "message": str(error)}
    except Exception as error:  # Most likely a plug-in's, whose author needs the traceback.
        return {"status": "error", "message": f"{type(error).__name__}: {error}", "log": traceback.format_exc()}


def _figures(result: Run) -> dict[str, Any]:
    plan, answer = result.plan, result.answer
    seconds = plan.seconds if answer.seconds is None else answer.seconds
    # The row's course is on the clock of its `solve_seconds`, which leaves the building out.
    course = result.trajectory and [
        (min(max(at - plan.build_seconds, 0.0), seconds), cost, bound) for at, cost, bound in result.trajectory
    ]
    return {
        **{name: getattr(plan, name) for name in _FROM_THE_PLAN},
        **{name: getattr(result, name) for name in _FROM_THE_RUN},
        "solve_seconds": seconds,
        "claimed_status": answer.status,
        "claimed_bound": answer.bound,
        "trajectory": course,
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
    outcome = _solve(pickle.loads(Path(JOB_FILE).read_bytes()))
    Path("result.json").write_bytes(json.dumps(outcome | {"peak_memory_mb": peak_memory_mb()}, default=float).encode())
