"""Runs a solver as a process of its own, so that its crash or hang is an answer rather than the end."""

from __future__ import annotations

import math
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from meio.model.inventory.plan import Status
from meio.runtime.processes import Child
from meio.solvers.base import Answer

GRACE_SECONDS = 5.0
"""How long a solver may take to wind up, after its time limit (plus a tenth) or after Ctrl-C."""


def deadline(time_limit: float) -> float:
    """The seconds, by the clock, after which a solver with this time limit is killed."""
    return 1.1 * time_limit + GRACE_SECONDS


@dataclass(frozen=True)
class Ended:
    """How a process ended, and what it printed."""

    exit_code: int
    log: str
    stopped: Status | None
    """Set if meio stopped it: at Ctrl-C, or for overrunning."""
    seconds: float = 0.0

    def completing(self, answer: Answer) -> Answer:
        """The process's own answer, with its log, and with the true reason if meio stopped it."""
        # Ctrl-C must also end the runs that would follow. The bound still shows if the plan is optimal.
        is_finished = answer.status == "infeasible" or (answer.status == "optimal" and self.stopped != "interrupted")
        status = answer.status if is_finished else self.stopped or answer.status
        seconds = self.seconds if answer.seconds is None else answer.seconds
        return replace(answer, status=status, seconds=seconds, log=self.log)

    def failure(self, solver: str) -> Answer:
        """The answer of a process that left no result."""
        if self.stopped:
            return Answer(self.stopped, "killed", log=self.log, message=f"{solver} was stopped, and left no plan")
        last_line = (self.log.strip().splitlines() or [""])[-1]
        message = f"{solver} ended with exit code {self.exit_code} and no result: {last_line}"
        return Answer("error", f"exit code {self.exit_code}", log=self.log, message=message)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder for a solver's files. Windows may hold one for a moment after a kill, which must not fail the run."""
    with tempfile.TemporaryDirectory(prefix="meio-", ignore_cleanup_errors=True) as name:
        yield Path(name)


def text_of(path: Path) -> str:
    """What a solver wrote to a file, if it did."""
    return path.read_text("utf-8", "replace") if path.exists() else ""


def run_process(
    command: Sequence[str | Path],
    folder: Path,
    time_limit: float | None,
    *,
    environment: Mapping[str, str] | None = None,
    working_folder: Path | None = None,
) -> Ended:
    """Run a command, with its log in `folder`, until it ends, overruns its time limit, or is interrupted."""
    log_path, started = folder / "solver.log", time.perf_counter()
    stopped: Status | None = None
    # A solver that counts processor time overruns on a busy machine. Asked to stop in time, it keeps its plan.
    patience = math.inf if time_limit is None else deadline(time_limit) - GRACE_SECONDS / 2
    with Child(command, environment, folder=working_folder or folder, log=log_path) as process:
        try:
            if not process.ends_within(patience):
                stopped = "time_limit"
                _interrupt(process, GRACE_SECONDS / 2)
        except KeyboardInterrupt:
            stopped = "interrupted"
            _interrupt(process, GRACE_SECONDS)
    return Ended(process.returncode, text_of(log_path), stopped, time.perf_counter() - started)


def _interrupt(process: Child, seconds: float) -> None:
    process.descendants()  # Once it has ended, they could no longer be found.
    process.ask_to_stop(signal.SIGINT)
    process.ends_within(seconds)
