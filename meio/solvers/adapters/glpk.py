"""GLPK, through its own program. Pyomo only finds it, because its plug-in loses the bound and sets no deadline."""

from __future__ import annotations

import math
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING

from meio.formulations.formulation import Model
from meio.model.inventory.plan import Status
from meio.solvers.adapters.pyomo_any import PyomoSolver
from meio.solvers.base import NEVER, Answer, Options, bad_option, lines_with, time_left
from meio.solvers.models.programs import Ended, run_process, scratch_folder, text_of

if TYPE_CHECKING:
    from meio.formulations.model_files import Names

_STATUSES: dict[str, Status] = {
    "TIME LIMIT EXCEEDED": "time_limit",
    "HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION": "infeasible",
    "MIP GAP TOLERANCE REACHED": "optimal",
}
_MOST_SECONDS = 2_000_000
"""GLPK counts milliseconds in 32 bits."""


class Glpk(PyomoSolver):
    """A MILP solver, which counts time in whole seconds. An option with an empty value is a switch."""

    install = "Debian: apt-get install glpk-utils"
    is_familiar, takes_start = True, False
    narrowing_options = (("max|minisat|objbnd|r|read", NEVER),)

    def solve(self, model: Model, options: Options) -> Answer:
        from meio.formulations.model_files import write_model

        started = time.perf_counter()
        with scratch_folder() as folder:
            names = write_model(model, folder / "model.lp")
            left = time_left(options.time_limit, started)
            settings = {"mipgap": options.gap, "seed": options.seed + 1}
            settings |= {} if left is None else {"tmlim": min(max(math.ceil(left), 1), _MOST_SECONDS)}
            command = [self.plug_in().executable()]
            for name, value in (settings | dict(options.extra)).items():
                command += [f"--{name}", *([] if value is None or not str(value).strip() else [str(value)])]
            command += ["--lp", folder / "model.lp", "--wglp", folder / "problem", "--write", folder / "solution"]
            ended = run_process(command, folder, left, working_folder=Path.cwd())
            problem, solution = text_of(folder / "problem"), text_of(folder / "solution")
        if options.extra and not problem and not ended.stopped:  # It did not get as far as reading the model.
            reason = lines_with("invalid|specified|not allowed|unable", ended.log) or ended.log[-300:]
            raise bad_option(self.name, options.extra, reason)
        if not solution.rstrip().endswith("e o f"):
            return ended.failure(self.name)
        return ended.completing(_answer(ended, problem, solution, names))


def _answer(ended: Ended, problem: str, solution: str, names: Names) -> Answer:
    """The line ``s`` has the kind of solution, the size, one or two statuses, and the objective."""
    lines = [line.split() for line in solution.splitlines()]
    kind, _, _, *states, objective = next(words[1:] for words in lines if words[:1] == ["s"])
    own = next(" ".join(words[2:]) for words in lines if words[:2] == ["c", "Status:"])
    if found := states[0] in ("o", "f"):
        columns = dict(re.findall(r"(?m)^n j (\d+) (\S+)$", problem))
        rows = (words for words in lines if words[:1] == ["j"])
        names.load({columns[words[1]]: float(words[3 if kind == "bas" else 2]) for words in rows})
    if states in (["o"], ["f", "f"]):
        return Answer("optimal", own, True, float(objective))
    stops = (status for pattern, status in _STATUSES.items() if re.search(pattern, ended.log))
    progress = re.findall(r"(?m)^\+ *\d+: mip = .*>= +(\S+)", ended.log)
    bound = float(progress[-1]) if progress and progress[-1] != "tree" else None
    return Answer(next(stops, "feasible" if found else "error"), own, found, bound)
