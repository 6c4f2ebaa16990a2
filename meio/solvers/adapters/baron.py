"""BARON, through the user's own executable. It is tested against a stand-in, never against BARON itself."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meio.errors import InputError
from meio.inventory.plan import Status
from meio.solvers.base import Answer, ModelSolver, Options
from meio.solvers.processes import Ended, run_process

if TYPE_CHECKING:
    from meio.formulations.model_files import Names
    from meio.formulations.shared import Model

# Positions in the one line of BARON's time file, and the codes of its solver status.
_LOWER_BOUND, _SOLVER_STATUS, _MODEL_STATUS = 5, 7, 8
_STOPS: dict[str, Status] = {"4": "time_limit", "6": "interrupted", "11": "license_limit"}
_NORMAL, _OPTIMAL, _INFEASIBLE, _FEASIBLE = "1", "1", "2", "4"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?"


class Baron(ModelSolver):
    """A global solver for every formulation, under the user's own licence."""

    name = package = "baron"
    install = "get it from minlp.com, and put it on PATH or name it in MEIO_BARON"

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        # BARON tells its version only while solving, so the executable's size and date stand for it.
        if (executable := _executable(extra or {})) is None:
            return None
        facts = os.stat(executable)
        return f"executable of {facts.st_size} bytes, dated {int(facts.st_mtime)}"

    def solve(self, model: Model, options: Options) -> Answer:
        from meio.formulations.model_files import write_model

        settings = {
            "MaxTime": -1 if options.time_limit is None else options.time_limit,
            "EpsR": options.gap,
            "threads": options.threads or 1,
            **{name: value for name, value in options.extra.items() if name != "executable"},
            "ResName": "res.lst",
            "TimName": "tim.lst",
            "times": 1,
        }
        for name, value in settings.items():
            if not re.fullmatch(r"\w+", name) or re.search(r'[;{}"\r\n]', str(value)):
                raise InputError(f"baron cannot take the option {name}={value}; leave out ; {{ }} and quotes")
        with tempfile.TemporaryDirectory(prefix="meio-") as place:
            folder = Path(place)
            names = write_model(model, folder / "model.bar", settings)
            ended = run_process([str(_executable(options.extra)), "model.bar"], folder, options.time_limit)
            times, results = (
                file.read_text(errors="replace") if file.exists() else ""
                for file in (folder / "tim.lst", folder / "res.lst")
            )
        return _answer(ended, times.split(), results, names)


def _executable(extra: Mapping[str, Any]) -> str | None:
    found = shutil.which(str(extra.get("executable") or os.environ.get("MEIO_BARON") or "baron"))
    return found and os.path.abspath(found)


def _answer(ended: Ended, times: list[str], results: str, names: Names) -> Answer:
    solver_status, model_status = times[_SOLVER_STATUS : _MODEL_STATUS + 1] if len(times) > _MODEL_STATUS else ("", "")
    if _STOPS.get(solver_status) == "license_limit" or re.search("Licensing error|exceeds demo size", ended.log):
        return Answer(
            "license_limit",
            "licensing error",
            log=ended.log,
            message="BARON's licence does not cover this model",
        )
    if not solver_status:
        return ended.failure("baron")
    own = f"solver status {solver_status}, model status {model_status}"
    status = _STOPS.get(solver_status, "feasible" if model_status == _FEASIBLE else "error")
    if solver_status == _NORMAL:
        status = "optimal" if model_status == _OPTIMAL else "infeasible" if model_status == _INFEASIBLE else status
    found = model_status in (_OPTIMAL, _FEASIBLE)
    if found:
        values = _best_solution(results)
        if not values.keys() >= {name.lower() for name in names.variables}:
            return Answer(
                "error", own, log=ended.log, message="BARON's result file is cut off, so its plan is not used"
            )
        names.load({name: values[name.lower()] for name in names.variables})
    bound = _number(times[_LOWER_BOUND]) if re.fullmatch(_NUMBER, times[_LOWER_BOUND]) else None
    return Answer(status, own, found, bound, log=ended.log)


def _best_solution(results: str) -> dict[str, float]:
    """Rows are name, lower bound, value and upper bound. A row with no line end may have lost digits."""
    table = results.partition("The best solution found is")[2]
    rows = re.findall(rf"(?m)^[ \t]*(\w+)[ \t]+\S+[ \t]+({_NUMBER})[ \t]+\S+[ \t\r]*\n", table)
    return {name.lower(): _number(value) for name, value in rows}


def _number(text: str) -> float:
    return float(text.upper().replace("D", "E"))
