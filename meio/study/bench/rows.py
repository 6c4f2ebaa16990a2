"""A benchmark's results: a row for each run, on disk the moment that it ends."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from meio.errors import InputError
from meio.formulations.formulation import find_formulation
from meio.io import versions
from meio.io.files import read_bytes, write_text
from meio.solvers.base import Trajectory
from meio.solvers.registry import find_solver

RESULTS_FILE, REFERENCES_FILE = "results.jsonl", "references.jsonl"
NOT_RUN = ("unavailable", "unsupported", "license_limit")
"""The statuses of rows that stay out of every mean."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """One run. docs/bench.md explains each field."""

    key: str
    instance: str
    formulation: str
    solver: str
    seed: int = 0
    repeat: int = 0
    status: str
    cost: float | None = None
    lower_bound: float | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    peak_memory_mb: float | None = None
    flags: tuple[str, ...] = ()
    true_cost: float | None = None
    true_bound: float | None = None
    claimed_status: str | None = None
    claimed_bound: float | None = None
    solver_status: str = ""
    message: str = ""
    stages: int
    variables: int | None = None
    constraints: int | None = None
    nonzeros: int | None = None
    integers: int | None = None
    nodes: int | None = None
    root_bound: float | None = None
    first_plan_seconds: float | None = None
    primal_integral: float | None = None
    primal_dual_integral: float | None = None
    network: str
    loss: str
    underestimates: bool = False
    is_global: bool = True
    options: dict[str, Any]
    solver_version: str | None
    versions: dict[str, str] = field(default_factory=dict)
    hardware: str = ""
    log_file: str | None = None
    trajectory: Trajectory | None = None

    @property
    def slot(self) -> tuple[str, str, str, int, int]:
        """What was run, whatever the options and versions."""
        return self.network, self.formulation, self.solver, self.seed, self.repeat


def read_rows(path: Path) -> list[Row]:
    """Read saved rows, passing over a last line that a kill tore."""
    *lines, last = read_bytes(path).split(b"\n")
    rows = []
    for number, line in enumerate([*lines, last], start=1):
        try:
            record = json.loads(line)
            version = record.pop("version", None)
            versions.RESULT.check(f"{path} line {number}", record.pop("format", None), version)
            record |= _implied_by_version_1(record) if version == 1 else {}
            rows.append(Row(**record | {"flags": tuple(record["flags"])}))
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError):
            if line.strip() and any(later.strip() for later in [*lines, last][number:]):
                raise InputError(f"{path} line {number}: is not a benchmark result; delete that line") from None
    return rows


def _implied_by_version_1(record: dict[str, Any]) -> dict[str, Any]:
    """That version knew only meio's own formulations and solvers."""
    return {
        "seed": record["options"].get("seed", 0),
        "underestimates": find_formulation(record["formulation"]).underestimates,
        "is_global": find_solver(record["solver"]).is_global,
    }


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    """Replace the file's rows atomically."""
    write_text(path, "".join(map(_line, rows)))


def append_row(path: Path, row: Row) -> None:
    """Add a row, and return only when it is on the disk."""
    with path.open("ab") as file:
        file.write(_line(row).encode())
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Keep a second benchmark out of the folder. The system frees the lock however the process ends."""
    try:
        handle = _lock(folder)
    except (BlockingIOError, FileExistsError):
        raise InputError(f"{folder}: another benchmark is running there; wait, or choose another folder") from None
    try:
        yield
    finally:
        os.close(handle)


def _lock(folder: Path) -> int:
    if sys.platform == "win32":
        return os.open(folder / ".running", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(handle)
        raise
    return handle


def _line(row: Row) -> str:
    return json.dumps(versions.RESULT.stamp | asdict(row)) + "\n"
