"""Any other solver that Pyomo knows, named as ``pyomo:NAME``."""

from __future__ import annotations

import io
import math
import re
import subprocess
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from meio.errors import InputError, suggest
from meio.formulations.registry import Degree
from meio.inventory.plan import Status
from meio.solvers.base import Answer, ModelSolver, Options, bad_option, lines_with, time_left
from meio.solvers.models.programs import deadline

if TYPE_CHECKING:
    from meio.formulations.shared import Model

PREFIX = "pyomo:"
_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "locally_optimal",
    "maxTimeLimit": "time_limit",
    "intermediateNonInteger": "time_limit",
    "userInterrupt": "interrupted",
    "infeasible": "infeasible",
    "licensingProblems": "license_limit",
}
_LINEAR = ("cbc", "glpk", "highs", "appsi_highs", "appsi_cbc")
_COMPLAINT = "unknown|unrecogni|invalid|illegal|not (a )?valid|does not exist|no match"


class PyomoSolver(ModelSolver):
    """Pyomo has no common names for options, so the solver gets only the time limit and the user's own."""

    def __init__(self, name: str) -> None:
        self.name, self.package = name, name.removeprefix(PREFIX)
        self.install = getattr(self, "install", f"install {self.package}, and put it on PATH")
        self.degree = Degree.LINEAR if self.package in _LINEAR else Degree.NONLINEAR

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept

        with LoggingIntercept(io.StringIO(), "pyomo"):
            solver = self._plug_in()
            if solver.available(exception_flag=False):
                return f"{self.package} {'.'.join(map(str, solver.version() or ()))}".strip()
        if self.package not in pyo.SolverFactory:
            raise InputError(
                f"Pyomo knows no solver {self.package!r}; {suggest(self.package, sorted(pyo.SolverFactory))}"
            )
        return None

    def takes_start(self) -> bool:
        return bool(getattr(self._plug_in(), "warm_start_capable", bool)())

    def solve(self, model: Model, options: Options) -> Answer:
        log = io.StringIO()
        try:
            settings, start = (
                self._settings(options) | dict(options.extra),
                {"warmstart": True} if options.has_start else {},
            )
            results = self._results(model, settings, options.time_limit, log, **start)
            own = str(results.solver.termination_condition)
            found = len(results.solution) > 0 and own not in ("infeasible", "intermediateNonInteger")
            if found := found and len(results.solution(0).variable) > 0:
                model.solutions.load_from(results)
        except subprocess.TimeoutExpired:
            return Answer("time_limit", "killed", log=log.getvalue())
        except KeyboardInterrupt:
            return Answer("interrupted", "killed", log=log.getvalue())
        except Exception as error:  # Pyomo's plug-ins raise all kinds.
            self._refuse_if_complained_of(options.extra, log.getvalue())
            if options.extra and self._fails_with(options.extra) and not self._fails_with({}):
                raise bad_option(self.name, options.extra, f"{error} {log.getvalue()[-300:]}") from None
            return Answer("error", type(error).__name__, log=log.getvalue(), message=f"{self.name} failed: {error}")
        self._refuse_if_complained_of(options.extra, log.getvalue())
        status = _STATUSES.get(own, "feasible" if found else "error")
        return Answer(status, own, found, self._bound(results.problem(0), log.getvalue()), log=log.getvalue())

    def _settings(self, options: Options) -> dict[str, Any]:
        """The gap, threads and seed, by the solver's own names."""
        return {}

    def _bound(self, problem: Any, log: str) -> float | None:
        """Plug-ins copy the objective into the bound, so a bound that equals it may not be the solver's."""
        bound = problem.lower_bound
        return bound if isinstance(bound, int | float) and bound != problem.upper_bound else None

    def _plug_in(self) -> Any:
        import pyomo.environ as pyo

        return pyo.SolverFactory(self.package)

    def _results(
        self, model: Model, settings: Mapping[str, Any], time_limit: float | None, log: io.StringIO, **start: bool
    ) -> Any:
        from pyomo.common.log import LoggingIntercept
        from pyomo.common.tee import capture_output

        with capture_output(log, capture_fd=True), LoggingIntercept(log, "pyomo"):
            solver = self._plug_in()
            limit = {} if time_limit is None else {"timelimit": _hand_over(solver, model, time_limit)}
            return solver.solve(model, tee=True, load_solutions=False, options=dict(settings), **limit, **start)

    def _refuse_if_complained_of(self, extra: Mapping[str, Any], log: str) -> None:
        """Many solvers complain of an option in their log, and carry on without it."""
        for name, value in extra.items():
            if complaint := lines_with(rf"^(?=.*\b{re.escape(name)}\b)(?=.*({_COMPLAINT}))", log):
                raise bad_option(self.name, {name: value}, complaint)

    def _fails_with(self, settings: Mapping[str, Any]) -> bool:
        """Whether these options make the solver fail even on a model of one variable."""
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, 2))
        model.floor, model.cost = pyo.Constraint(expr=model.x >= 1), pyo.Objective(expr=model.x)
        try:
            self._results(model, settings, 10, io.StringIO())
        except Exception:
            return True
        return False


def _hand_over(solver: Any, model: Model, time_limit: float) -> int:
    """Charge the hand-over to the time limit, as far as a plug-in lets it be told apart. Return what is left."""
    started = time.perf_counter()

    def seconds_left() -> int:
        return max(math.ceil(time_left(time_limit, started) or 0), 1)

    if create_command_line := getattr(solver, "create_command_line", None):
        # Pyomo calls this between writing the file and starting the program. It puts `_timelimit` into the
        # command, and afterwards kills the program at that same figure.
        def command_line(*arguments: Any) -> Any:
            solver._timelimit = seconds_left()
            command = create_command_line(*arguments)
            solver._timelimit = deadline(solver._timelimit)
            return command

        solver.create_command_line = command_line
    elif hasattr(solver, "set_instance"):
        solver.set_instance(model)
    return seconds_left()
