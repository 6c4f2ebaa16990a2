"""Solves a model file with a solver's library in a process of its own, because a library can crash or hang.

Run as a module, this is that process. It finds the solver and its job in its working folder, and writes its result.
"""

from __future__ import annotations

import inspect
import json
import os
import pickle
import sys
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError, UnsupportedError
from meio.formulations.formulation import Model
from meio.runtime.catalogue import import_file
from meio.runtime.processes import end_with_parent, python_command
from meio.solvers.base import Answer, Options, Solver, lines_with, time_left, with_extra
from meio.solvers.models import trees
from meio.solvers.models.programs import run_process, scratch_folder, text_of

if TYPE_CHECKING:
    from meio.formulations.model_files import Names

Found = tuple[Answer, dict[str, float]]
"""What `WorkerSolver.solve_file` returns: its answer, and the values by name."""


@dataclass(frozen=True)
class Job:
    """What `WorkerSolver.solve_file` is given."""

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


class WorkerSolver(Solver):
    """A solver whose library reads a model file in a process of its own. Any module or file may define one."""

    suffix = ".lp"
    """Of the file: a format of `meio.export`, or `trees.SUFFIX`."""
    least_time_limit = 0.0
    """The shortest limit by the clock that it can keep. It is not killed sooner, which would lose its plan."""

    def solve_file(self, job: Job) -> Found:
        """Solve the file, in the worker."""
        raise NotImplementedError(f"{self.name} has no solve_file")

    def solve(self, model: Model, options: Options) -> Answer:
        from meio.formulations.model_files import start_values

        started, module = time.perf_counter(), type(self).__module__
        if module == "__main__":  # The worker would run the whole script again.
            raise UnsupportedError(f"{self.name} runs in a process of its own; define it in a file that you import")
        with scratch_folder() as folder:
            names = write_for_worker(model, path := folder / f"model{self.suffix}")
            start = start_values(names) if options.has_start else {}
            settings = with_extra(self.settings(options), options)
            job = Job(path.name, settings, time_left(options.time_limit, started), time.time(), start)
            (folder / "job.json").write_bytes(json.dumps(vars(job), default=str).encode())
            (folder / "solver.pickle").write_bytes(pickle.dumps(self))
            command, environment = python_command(__name__)
            command += [module, os.path.abspath(inspect.getfile(type(self)))]
            patience = None if job.time_limit is None else max(job.time_limit, self.least_time_limit)
            ended = run_process(command, folder, patience, environment=environment)
            try:
                result = json.loads(text_of(folder / "result.json"))
            except ValueError:
                return ended.failure(self.name)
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


def _serve(module: str, path: str) -> None:
    end_with_parent()
    import_file(module, path)
    job = Job(**json.loads(Path("job.json").read_bytes()))
    try:
        answer, values = pickle.loads(Path("solver.pickle").read_bytes()).solve_file(job)
        result = {"answer": asdict(answer), "values": values}
    except InputError as error:
        result = {"refusal": str(error)}
    except UnsupportedError as error:
        result = {"unsupported": str(error)}
    Path("result.json").write_bytes(json.dumps(result).encode())


if __name__ == "__main__":
    _serve(*sys.argv[1:])
