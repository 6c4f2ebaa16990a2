"""BARON, through the user's own executable. It is tested against a stand-in, never against BARON itself."""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from meio.errors import InputError
from meio.formulations.formulation import Model
from meio.model.inventory.plan import Status
from meio.solvers.base import NEVER, Answer, Options, Solver, bad_option, lines_with, time_left
from meio.solvers.models.programs import Ended, run_process, scratch_folder, text_of

if TYPE_CHECKING:
    from meio.formulations.model_files import Names

# Positions in the one line of BARON's time file, and the codes of its solver status.
_LOWER_BOUND, _SOLVER_STATUS, _MODEL_STATUS, _MISSING_BOUNDS, _ITERATIONS = 5, 7, 8, 9, 10
_STOPS: dict[str, Status] = {"4": "time_limit", "6": "interrupted", "11": "license_limit"}
_TROUBLES = {
    "2": "it ran out of memory",
    "3": "it reached its limit of iterations",
    "5": "the problem is numerically too sensitive",
    "7": "it lacks the memory to start",
    "9": "it gave up",
    "10": "it found a syntax error in its input",
}
_SYNTAX_ERROR = "10"
_NORMAL, _OPTIMAL, _INFEASIBLE, _FEASIBLE = "1", "1", "2", "4"
BEST_SOLUTION = "The best solution found is"
_TIME_LEFT = "time_left"
"""Holds the limit's place in the file, since it is known only once the file is written."""
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?"


class Baron(Solver):
    """A global solver for every formulation, under the user's own licence."""

    name = "baron"
    install = "get it from minlp.com, and put it on PATH or name it in MEIO_BARON"
    is_familiar = takes_start = True
    narrowing_options = ((r"BoxTol|\w+FeasTol", 1e-5), ("CutOff", NEVER))
    executable: str | None = None

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        # BARON tells its version only while solving, so the executable's size and date stand for it.
        if (executable := self._program(extra or {})) is None:
            return None
        facts = os.stat(executable)
        return f"executable of {facts.st_size} bytes, dated {int(facts.st_mtime)}"

    def solve(self, model: Model, options: Options) -> Answer:
        from meio.formulations.model_files import write_model

        started, own, program = time.perf_counter(), dict(options.extra), str(self._program({}))
        for name, value in own.items():
            if not re.fullmatch(r"\w+", name) or re.search(r'[;{}"\r\n]', str(value)):
                raise InputError(f"baron cannot take the option {name}={value}; leave out ; {{ }} and quotes")
        settings = {"MaxTime": _TIME_LEFT, "EpsR": options.gap, "threads": options.threads or 1}
        settings |= {"seed": options.seed} if options.seed else {}
        settings = {name: value for name, value in settings.items() if name.lower() not in map(str.lower, own)}
        settings |= own | {"ResName": "res.lst", "TimName": "tim.lst", "times": 1}
        with scratch_folder() as folder:
            names = write_model(model, path := folder / "model.bar", settings)
            left = time_left(options.time_limit, started)
            path.write_bytes(path.read_bytes().replace(_TIME_LEFT.encode(), str(-1 if left is None else left).encode()))
            # It looks for its licence on PATH, and that usually lies beside the program.
            search_path = os.pathsep.join([*os.get_exec_path(), os.path.dirname(program)])
            ended = run_process([program, path.name], folder, left, environment=os.environ | {"PATH": search_path})
            times, results = text_of(folder / "tim.lst").split(), text_of(folder / "res.lst")
        return _answer(ended, times, results, names, own)

    def _program(self, extra: Mapping[str, Any]) -> str | None:
        found = shutil.which(str(extra.get("executable") or self.executable or os.environ.get("MEIO_BARON") or "baron"))
        return found and os.path.abspath(found)


def best_solution(results: str) -> dict[str, float]:
    """Read a result file's rows of name, lower bound, value and upper bound. One with no line end may be cut off."""
    table = results.partition(BEST_SOLUTION)[2]
    rows = re.findall(rf"(?m)^[ \t]*(\w+)[ \t]+\S+[ \t]+({_NUMBER})[ \t]+\S+[ \t\r]*\n", table)
    return {name: _number(value) for name, value in rows}


def _answer(ended: Ended, times: list[str], results: str, names: Names, given: Mapping[str, Any]) -> Answer:
    solver_status, model_status = times[_SOLVER_STATUS : _MODEL_STATUS + 1] if len(times) > _MODEL_STATUS else ("", "")
    if _STOPS.get(solver_status) == "license_limit" or re.search("Licensing error|exceeds demo size", ended.log):
        message = "BARON's licence does not cover this model"
        if re.search("No BARON license file found", ended.log, re.IGNORECASE):
            message = "BARON found no licence; put baronlice.txt beside the program, or in a folder on PATH"
        return Answer("license_limit", "licensing error", log=ended.log, message=message)
    complaint = lines_with("error|unknown|unrecogni|illegal|invalid", ended.log + results)
    if given and (solver_status == _SYNTAX_ERROR or (not solver_status and "syntax error" in complaint.lower())):
        raise bad_option("baron", given, complaint or _TROUBLES[_SYNTAX_ERROR])
    if not solver_status:
        return ended.failure("baron")
    own = f"solver status {solver_status}, model status {model_status}"
    status = _STOPS.get(solver_status, "feasible" if model_status == _FEASIBLE else "error")
    if solver_status == _NORMAL:
        status = "optimal" if model_status == _OPTIMAL else "infeasible" if model_status == _INFEASIBLE else status
    found = model_status in (_OPTIMAL, _FEASIBLE)
    if found:
        values = {name.lower(): value for name, value in best_solution(results).items()}
        if not values.keys() >= {name.lower() for name in names.variables}:
            return Answer(
                "error", own, log=ended.log, message="BARON's result file is cut off, so its plan is not used"
            )
        names.load({name: values[name.lower()] for name in names.variables})
    bound = _number(times[_LOWER_BOUND]) if re.fullmatch(_NUMBER, times[_LOWER_BOUND]) else None
    message = f"BARON stopped because {_TROUBLES[solver_status]}. {complaint}" if solver_status in _TROUBLES else ""
    missing, iterations = [*times[_MISSING_BOUNDS : _ITERATIONS + 1], "0", ""][:2]
    if missing != "0":
        status, bound = "feasible" if status == "optimal" else status, None
        message = f"BARON lacks {missing} bounds, so it proves nothing; give both to your own variables. {message}"
    answer = Answer(status, own, found, bound, message=message.rstrip())
    return ended.completing(_with_course(answer, ended.log, int(iterations) if iterations.isdigit() else None))


def _with_course(answer: Answer, log: str, iterations: int | None) -> Answer:
    """Read the table of iterations. Its columns differ between versions, so the heading says which is which."""
    heading = re.search(r"(?m)^ *Iteration .*Time \(s\).*Lower bound +Upper bound.*", log)
    if heading is None:
        return replace(answer, nodes=iterations)
    columns = re.findall(r"Open nodes|Time \(s\)|\w+ bound|\w+", heading[0])
    points, root_bound = [], None
    for line in re.findall(r"(?m)^[* ]*(\d+\+? .*)", log[heading.end() :]):
        row = dict(zip(columns, line.split(), strict=False))
        words = [row.get(name, "") for name in ("Time (s)", "Upper bound", "Lower bound")]
        seconds, cost, bound = (_number(word) if re.fullmatch(_NUMBER, word) else None for word in words)
        if seconds is not None:
            points.append((seconds, cost, bound))
            root_bound = bound if row["Iteration"].rstrip("+") == "1" else root_bound
    return replace(answer, nodes=iterations, root_bound=root_bound, trajectory=points)


def _number(text: str) -> float:
    return float(text.upper().replace("D", "E"))
