"""Solves a model file with a solver's library in a process of its own, because a library can crash or hang.

Run as a module, this is that process. It reads ``job.json`` and writes ``result.json`` in its working folder.
"""

from __future__ import annotations

import importlib
import json
import sys
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError, UnsupportedError
from meio.runtime.processes import end_with_parent, python_command
from meio.solvers.base import Answer, lines_with, time_left
from meio.solvers.models import trees
from meio.solvers.models.programs import run_process, scratch_folder, text_of

if TYPE_CHECKING:
    from meio.formulations.model_files import Names
    from meio.formulations.shared import Model

Found = tuple[Answer, dict[str, float]]
"""What an adapter's ``solve_file(job)`` returns: its answer, and the values by name."""


@dataclass(frozen=True)
class Job:
    """What an adapter's ``solve_file(job)`` is given."""

    path: str
    settings: Mapping[str, Any]
    time_limit: float | None
    sent: float
    """The time of day from which the limit counts."""
    start: Mapping[str, float] = field(default_factory=dict)
    """The values to start from, by name; empty for none."""

    def time_left(self) -> float | None:
        """What starting the process and reading the model have left of the limit."""
        return time_left(self.time_limit, time.perf_counter() - max(time.time() - self.sent, 0))


def solve_in_worker(
    adapter: str, model: Model, suffix: str, settings: Mapping[str, Any], time_limit: float | None, has_start: bool
) -> Answer:
    """Hand a model file to ``solve_file`` in the adapter's module, and load what it finds."""
    from meio.formulations.model_files import start_values

    started = time.perf_counter()
    with scratch_folder() as folder:
        names = write_for_worker(model, folder / f"model{suffix}")
        start = start_values(names) if has_start else {}
        job = Job(f"model{suffix}", settings, time_left(time_limit, started), time.time(), start)
        (folder / "job.json").write_bytes(json.dumps(vars(job), default=str).encode())
        command, environment = python_command(__name__)
        ended = run_process([*command, adapter], folder, job.time_limit, environment=environment)
        try:
            result = json.loads(text_of(folder / "result.json"))
        except ValueError:
            return ended.failure(adapter)
    if "refusal" in result:
        raise InputError(f"{result['refusal']} {lines_with('ERROR: +(?!Error <)', ended.log)}".rstrip())
    if "unsupported" in result:
        raise UnsupportedError(result["unsupported"])
    names.load(result["values"])
    return ended.completing(Answer(**result["answer"]))


def write_for_worker(model: Model, path: Path) -> Names:
    """Write a model as trees or in a solver's format, with the file from which SCIP takes the names of a .nl."""
    from meio.formulations.model_files import Labeler, write_model

    if path.suffix == trees.SUFFIX:
        trees.write_trees(model, path, labeler := Labeler(model))
        return labeler.names
    names = write_model(model, path)
    path.with_suffix(".col").write_bytes(("\n".join(names.variables) + "\n").encode())
    return names


def _serve(adapter: str) -> None:
    end_with_parent()
    job = Job(**json.loads(Path("job.json").read_bytes()))
    try:
        answer, values = importlib.import_module(f"meio.solvers.adapters.{adapter}").solve_file(job)
        result = {"answer": asdict(answer), "values": values}
    except InputError as error:
        result = {"refusal": str(error)}
    except UnsupportedError as error:
        result = {"unsupported": str(error)}
    Path("result.json").write_bytes(json.dumps(result).encode())


if __name__ == "__main__":
    _serve(sys.argv[1])
