"""Any other solver that Pyomo knows, named as ``pyomo:NAME``."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from meio.errors import InputError, suggest
from meio.formulations.registry import Degree
from meio.inventory.plan import Status
from meio.solvers.base import Answer, ModelSolver, Options

if TYPE_CHECKING:
    from meio.formulations.shared import Model

PREFIX = "pyomo:"
_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "locally_optimal",
    "maxTimeLimit": "time_limit",
    "userInterrupt": "interrupted",
    "infeasible": "infeasible",
    "licensingProblems": "license_limit",
}
# Pyomo has no common names for these, so each known solver's own are listed.
_OPTION_NAMES = {
    "cbc": {"gap": "ratioGap", "time_limit": "seconds", "threads": "threads", "seed": "randomCbcSeed"},
    "glpk": {"gap": "mipgap", "time_limit": "tmlim", "seed": "seed"},
    "cplex": {"gap": "mipgap", "time_limit": "timelimit", "threads": "threads", "seed": "randomseed"},
}
_LINEAR = ("cbc", "glpk", "highs", "appsi_highs", "appsi_cbc")
_INSTALL = {"cbc": "Debian: apt-get install coinor-cbc", "glpk": "Debian: apt-get install glpk-utils"}


class PyomoSolver(ModelSolver):
    """Its plan counts as optimal only if Pyomo reports a bound, and meio knows how to set the solver's gap."""

    def __init__(self, name: str) -> None:
        self.name, self.package = name, name.removeprefix(PREFIX)
        self.install = _INSTALL.get(self.package, f"install {self.package}, and put it on PATH")
        self.degree = Degree.LINEAR if self.package in _LINEAR else Degree.NONLINEAR
        self._option_names = _OPTION_NAMES.get(self.package, {})

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept

        with LoggingIntercept(io.StringIO(), "pyomo"):
            solver = pyo.SolverFactory(self.package)
            if solver.available(exception_flag=False):
                return f"{self.package} {'.'.join(map(str, solver.version() or ()))}".strip()
        if self.package not in pyo.SolverFactory:
            raise InputError(
                f"Pyomo knows no solver {self.package!r}; {suggest(self.package, sorted(pyo.SolverFactory))}"
            )
        return None

    def solve(self, model: Model, options: Options) -> Answer:
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept
        from pyomo.common.tee import capture_output

        seconds = None if options.time_limit is None else max(math.ceil(options.time_limit), 1)
        # CBC takes a seed of 0 to mean the time of day.
        common = {
            "gap": options.gap,
            "time_limit": seconds,
            "threads": options.threads,
            "seed": options.seed + 1,
        }
        settings = {own: common[name] for name, own in self._option_names.items() if common[name] is not None}
        limit = {} if seconds is None or self._option_names else {"timelimit": seconds}
        log = io.StringIO()
        try:
            with capture_output(log, capture_fd=True), LoggingIntercept(log, "pyomo"):
                results = pyo.SolverFactory(self.package).solve(
                    model, tee=True, load_solutions=False, options=settings | dict(options.extra), **limit
                )
                own = str(results.solver.termination_condition)
                found = len(results.solution) > 0 and own not in ("infeasible", "intermediateNonInteger")
                found = found and len(results.solution(0).variable) > 0
                if found:
                    model.solutions.load_from(results)
        except Exception as error:  # Pyomo's plug-ins raise all kinds.
            return Answer("error", type(error).__name__, log=log.getvalue(), message=f"{self.name} failed: {error}")
        status = _STATUSES.get(own, "feasible" if found else "error")
        if own == "intermediateNonInteger" or "TIME LIMIT EXCEEDED" in log.getvalue():
            status = "time_limit"
        return Answer(
            status,
            own,
            found,
            self._bound(results.problem(0), status, settings | dict(options.extra)),
            log=log.getvalue(),
        )

    def _bound(self, problem: Any, status: Status, settings: Mapping[str, Any]) -> float | None:
        """Plug-ins copy the objective into the bound, or keep a stale one. "Optimal" is good to the gap set."""
        bound, objective = problem.lower_bound, problem.upper_bound
        bounds = [bound] if isinstance(bound, int | float) and bound != objective else []
        if status == "optimal" and self._option_names and isinstance(objective, int | float):
            bounds.append(objective - abs(objective) * float(settings[self._option_names["gap"]]))
        return max(bounds, default=None)
