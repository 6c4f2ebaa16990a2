"""Runs a solver as a process of its own, so that its crash or hang is an answer rather than the end."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError
from meio.inventory.plan import Status
from meio.processes import kill_tree
from meio.solvers.base import Answer, time_left

if TYPE_CHECKING:
    from meio.formulations.shared import Model

GRACE_SECONDS = 5.0
"""How long a solver may take to wind up, after its time limit (plus a tenth) or after Ctrl-C."""

_TIME_OPTIONS = {"scip": "limits/time", "highs": "time_limit"}


@dataclass(frozen=True)
class Ended:
    """How a process ended, and what it printed."""

    exit_code: int
    log: str
    stopped: Status | None
    """Set if it was interrupted, or killed for overrunning."""

    def failure(self, solver: str) -> Answer:
        """The answer of a process that left no result."""
        if self.stopped:
            return Answer(
                self.stopped,
                "killed",
                log=self.log,
                message=f"{solver} did not stop by itself, and left no plan",
            )
        last_line = (self.log.strip().splitlines() or [""])[-1]
        message = f"{solver} ended with exit code {self.exit_code} and no result: {last_line}"
        return Answer("error", f"exit code {self.exit_code}", log=self.log, message=message)


def run_process(command: Sequence[str], folder: Path, time_limit: float | None) -> Ended:
    """Run a command in a folder until it ends, overruns its time limit, or is interrupted."""
    log_path = folder / "solver.log"
    stopped: Status | None = None
    # Standard input stays open and silent: a worker takes its closing to mean that meio has died.
    with (
        log_path.open("wb") as log,
        subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=log, stderr=log) as process,
    ):
        try:
            process.wait(None if time_limit is None else 1.1 * time_limit + GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            stopped = "time_limit"
        except KeyboardInterrupt:
            stopped = "interrupted"
            with suppress(subprocess.TimeoutExpired, ValueError):
                process.send_signal(signal.SIGINT)
                process.wait(GRACE_SECONDS)
        finally:
            if process.poll() is None:
                kill_tree(process.pid)
    return Ended(process.returncode, log_path.read_text(errors="replace"), stopped)


def solve_in_worker(
    solver: str,
    model: Model,
    suffix: str,
    settings: Mapping[str, Any],
    statuses: Mapping[str, Status],
    time_limit: float | None,
) -> Answer:
    """Hand a model file to the solver's worker, and load what it finds."""
    from meio.formulations.model_files import write_model

    started = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="meio-") as name:
        folder = Path(name)
        names = write_model(model, folder / f"model{suffix}")
        (folder / "model.col").write_text("\n".join(names.variables) + "\n")
        if (time_limit := time_left(time_limit, started)) is not None:
            settings = {_TIME_OPTIONS[solver]: time_limit, **settings}
        (folder / "job.json").write_text(json.dumps({"model": f"model{suffix}", "settings": settings}, default=str))
        worker = Path(__file__).parent / "worker.py"
        ended = run_process([sys.executable, "-P", str(worker), solver], folder, time_limit)
        try:
            result = json.loads((folder / "result.json").read_text())
        except (OSError, ValueError):
            return ended.failure(solver)
    if "bad_option" in result:
        raise InputError(
            f"{solver} does not take the option {result['bad_option']}; see its manual for names and values"
        )
    names.load(result["values"] or {})
    status = statuses.get(result["status"], "feasible" if result["values"] else "error")
    return Answer(status, result["status"], result["values"] is not None, result["bound"], result["seconds"], ended.log)
