"""CBC, through its own program. Pyomo only finds it, because its plug-in makes up bounds and sets no deadline."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from meio.formulations.formulation import Model
from meio.model.inventory.plan import Status
from meio.solvers.adapters.pyomo_any import PyomoSolver
from meio.solvers.base import NEVER, Answer, Options, bad_option, lines_with, time_left
from meio.solvers.course import CBC_PLANS, plans_in
from meio.solvers.models.programs import run_process, scratch_folder, text_of

HEADING = re.compile(r"(.*) - objective value +(\S+)")
"""The first line of a solution file: CBC's verdict, and the objective."""

_STATUSES: dict[str, Status] = {
    "Optimal": "optimal",
    "Stopped on time": "time_limit",
    "Stopped on ctrl-c": "interrupted",
    "Infeasible": "infeasible",
    "Integer infeasible": "infeasible",
}
_COMPLAINT = "^(No|Short|Multiple) match|is illegal for|valid range is|Possible options for"
_ROUNDING = 5e-4
"""The summary gives the bound to three decimals."""


class Cbc(PyomoSolver):
    """A MILP solver. It takes any long enough beginning of an option's name."""

    install = "Debian: apt-get install coinor-cbc"
    is_familiar = takes_start = True
    narrowing_options = (
        (r"inc\w*", 1e-5),
        (r"(dual|primal|integer|pre|zero)T\w*", 1e-6),
        (r"(cuto|fix|tighten|objective|reallyO|rhs|maxIt|d?extra|more|mipO|special)\w*", NEVER),
        (r"direction|reverse|max(i|im\w*)?", NEVER),
    )

    def solve(self, model: Model, options: Options) -> Answer:
        from meio.formulations.model_files import start_values, write_model

        started, program = time.perf_counter(), self.plug_in().executable()
        actions = [f"-{name}" for name, value in options.extra.items() if not str(value).strip()]
        own = _arguments({name: value for name, value in options.extra.items() if str(value).strip()})
        with scratch_folder() as folder:
            # CBC only complains of a bad option and carries on, so each is tried by itself first.
            for name, value in options.extra.items():
                trial = run_process([program, *_arguments({name: value}), "-quit"], folder, 10)
                if complaint := lines_with(_COMPLAINT, trial.log):
                    raise bad_option(self.name, {name: value}, complaint)
            names = write_model(model, folder / "model.lp")
            left = time_left(options.time_limit, started)
            # CBC takes a seed of 0 to mean the time of day.
            common = {"ratioGap": options.gap, "threads": options.threads, "randomCbcSeed": options.seed + 1}
            command = [program, *_arguments(common | {"timeMode": "elapsed", "seconds": left}), *own]
            command += ["-import", folder / "model.lp", *actions]
            if options.has_start:
                rows = (f"{at} {name} {value!r}\n" for at, (name, value) in enumerate(start_values(names).items()))
                (folder / "start").write_bytes("".join(rows).encode())
                command += ["-mipstart", folder / "start"]
            command += ["-solve"]
            command += ["-printingOptions", "all", "-solution", folder / "solution"]
            ended = run_process(command, folder, left, working_folder=Path.cwd())
            solution = text_of(folder / "solution")
        if not (heading := HEADING.match(solution)):
            return ended.failure(self.name)
        verdict, values = heading[1], solution_values(solution)
        if found := holds_a_plan(verdict) and values.keys() >= names.variables.keys():
            names.load(values)
        status = _STATUSES.get(verdict.partition(" (")[0], "feasible" if found else "error")
        answer = Answer(status, verdict, found, reported_bound(ended.log, float(heading[2])))
        return ended.completing(_with_course(answer, ended.log))


def _with_course(answer: Answer, log: str) -> Answer:
    """Read the lines on each better solution, on the tree, and on the root."""
    bounds = re.findall(r"Cbc0010I After \d+ nodes.* best possible (\S+) \((\S+) seconds\)", log)
    points = plans_in(log, CBC_PLANS)
    points += [(float(at), None, float(bound)) for bound, at in bounds]
    root = re.search(r"Cbc0013I At root node, .* to (\S+) in", log)
    nodes = int(found[1]) if (found := re.search(r"Enumerated nodes: +(\d+)", log)) else 0
    return replace(
        answer, nodes=nodes, root_bound=float(root[1]) if root and nodes else answer.bound, trajectory=points
    )


def holds_a_plan(verdict: str) -> bool:
    """Whether the values under this heading are a solution. CBC also prints a relaxation's, or its last point."""
    return verdict.startswith(("Optimal", "Stopped")) and "no integer solution" not in verdict


def solution_values(solution: str) -> dict[str, float]:
    """Read the rows of number, name, value and reduced cost. CBC stars those that break a bound."""
    return {name: float(value) for name, value in re.findall(r"(?m)^[ *]*\d+ +(\w+) +([-+\d.e]+) +\S+ *$", solution)}


def _arguments(settings: Mapping[str, Any]) -> list[str]:
    words = (word for name, value in settings.items() if value is not None for word in (f"-{name}", str(value)))
    return [word for word in words if word.strip()]


def reported_bound(log: str, objective: float) -> float | None:
    summary = re.search(r"(?m)^Lower bound: +(-?[\d.]+)$", log)
    # The gap has more digits than the summary, and a search that was restarted reports nothing else.
    if gaps := re.findall(r"Cbc0011I Exiting as integer gap of (\S+)", log):
        bound = objective - max(0.0, *map(float, gaps))
        return min(bound, float(summary[1]) + _ROUNDING) if summary else bound
    if summary:
        return float(summary[1]) - _ROUNDING
    is_solved = "(?m)^Result - Optimal solution found$" if "\nResult - " in log else r"(?m)^Optimal objective "
    return objective if re.search(is_solved, log) else None
