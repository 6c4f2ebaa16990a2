"""Any other solver that Pyomo knows, named as ``pyomo:NAME``."""

from __future__ import annotations

import inspect
import io
import math
import re
import subprocess
import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from meio.errors import InputError, suggest
from meio.formulations.formulation import Degree, Model
from meio.model.inventory.plan import Status
from meio.solvers.adapters.ampl import LOCAL, AmplProgram
from meio.solvers.base import Answer, Options, Solver, bad_option, lines_with, one_line, time_left, with_extra
from meio.solvers.models.programs import deadline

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
# Pyomo's interfaces do not say what they take. These are the ones that fall short of square roots.
_DEGREES = {
    r"(appsi_)?(cbc|glpk|highs)|cuopt|sas": Degree.LINEAR,
    r"(appsi_)?(cplex|gurobi|xpress|mosek)(_direct|_persistent)?(_v2)?": Degree.QUADRATIC,
}
_LICENCE = (
    r"size.limit|too large for|community edition|too many rows and col|licen[cs]e (has )?(expired|limit)|no licen[cs]e"
)
_MISSING = "no executable|cannot load|failed to import|no module|not installed"
_COMPLAINT = "unknown|unrecogni|invalid|illegal|not (a )?valid|does not exist|no match"


class PyomoSolver(Solver):
    """The solver gets the time limit, the user's own options, and the gap and threads if its interface names them."""

    install = ""
    executable: str | None = None

    def __init__(self, name: str) -> None:
        self.name, self.package = name, name.removeprefix(PREFIX)
        self.install = self.install or f"install {self.package}, and put it on PATH"
        known = (degree for pattern, degree in _DEGREES.items() if re.fullmatch(pattern, self.package))
        self.degree, self.is_global = next(known, Degree.NONLINEAR), not re.fullmatch(LOCAL, self.package)

    def configured(self, name: str, executable: str | None = None, is_local: bool | None = None) -> Solver:
        if executable is not None and not is_known_to_pyomo(self.package):
            return AmplProgram(self.name, executable).configured(name, None, is_local)
        return super().configured(name, executable, is_local)

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept

        with LoggingIntercept(io.StringIO(), "pyomo"):
            solver = self.plug_in()
            if solver.available(exception_flag=False):
                number = solver.version() if hasattr(solver, "version") else None
                return f"{self.package} {'.'.join(map(str, number or ()))}".strip()
        if self.package not in pyo.SolverFactory:
            raise InputError(
                f"Pyomo knows no solver {self.package!r}; {suggest(self.package, sorted(pyo.SolverFactory))}"
            )
        return None

    @cached_property
    def takes_start(self) -> bool:  # type: ignore[override]
        return bool(getattr(self.plug_in(), "warm_start_capable", bool)())

    def solve(self, model: Model, options: Options) -> Answer:
        log, started, solver = io.StringIO(), time.perf_counter(), self.plug_in()
        _write_out_named_expressions(model)
        try:
            results = self._results(solver, model, options, log)
            own = str(results.solver.termination_condition)
            found = own not in ("infeasible", "intermediateNonInteger") and _load(results, model)
        except subprocess.TimeoutExpired:
            return Answer("time_limit", "killed", log=log.getvalue())
        except KeyboardInterrupt:
            return Answer("interrupted", "killed", log=log.getvalue())
        except InputError:
            raise
        except Exception as error:  # Pyomo's plug-ins raise all kinds.
            self._refuse_if_complained_of(options.extra, log.getvalue())
            if options.extra and self._fails_with(options.extra) and not self._fails_with({}):
                raise bad_option(self.name, options.extra, f"{error} {log.getvalue()[-300:]}") from None
            return self._failure(model, type(error).__name__, one_line(error), log.getvalue())
        self._refuse_if_complained_of(options.extra, log.getvalue())
        status = _STATUSES.get(own, "feasible" if found else "error")
        if options.time_limit is not None and time.perf_counter() - started >= options.time_limit:
            # Some interfaces call any ending with a solution optimal. If it is, the bound will show it.
            status = "time_limit" if status in ("optimal", "feasible", "error") else status
        if status == "error":
            return self._failure(model, own, f"it ended with {own!r}", log.getvalue())
        problem = results.problem(0)
        bound = problem.lower_bound if _reports_own_bound(solver, model) else self._bound(problem, log.getvalue())
        return Answer(status, own, found, bound if isinstance(bound, int | float) else None, log=log.getvalue())

    def _bound(self, problem: Any, log: str) -> float | None:
        """Plug-ins copy the objective into the bound, so a bound that equals it may not be the solver's."""
        bound = problem.lower_bound
        return bound if isinstance(bound, int | float) and bound != problem.upper_bound else None

    def plug_in(self) -> Any:
        import pyomo.environ as pyo

        return pyo.SolverFactory(self.package, **({"executable": self.executable} if self.executable else {}))

    def _results(self, solver: Any, model: Model, options: Options, log: io.StringIO) -> Any:
        from pyomo.common.log import LoggingIntercept
        from pyomo.common.tee import capture_output

        with capture_output(log, capture_fd=True), LoggingIntercept(log, "pyomo"):
            common = {"rel_gap": options.gap, "mip_gap": options.gap, "threads": options.threads}
            for name, value in common.items():
                if value is not None and name in getattr(solver, "config", ()):
                    solver.config[name] = value
            settings = with_extra(self.settings(options), options)
            arguments = {"tee": True, "load_solutions": False, "options": settings}
            arguments |= {"warmstart": True} if options.has_start else {}
            if (seconds := _hand_over(solver, model, options.time_limit)) is not None:
                arguments["timelimit"] = seconds
            return solver.solve(model, **_taken_by(solver, arguments, self.name))

    def _failure(self, model: Model, own: str, reason: str, log: str) -> Answer:
        """Say what went wrong, with its likely cause."""
        if re.search(_LICENCE, reason + log[-2000:], re.IGNORECASE):
            message = (
                f"{self.name} is held back by its licence: {lines_with(_LICENCE, reason) or lines_with(_LICENCE, log)}"
            )
            return Answer("license_limit", own, log=log, message=message)
        formulation, message = model.blueprint.formulation, f"{self.name} failed: {reason.rstrip('.')}"
        if re.search(_MISSING, reason, re.IGNORECASE):
            message += ". It needs a program or a library that is not installed"
        elif own == "TypeError":
            message += ". Its interface cannot be called with a model alone"
        elif formulation.degree > Degree.LINEAR:
            message += f". {formulation.name} is not convex, which many solvers cannot take; try milp-cells"
        return Answer("error", own, log=log, message=message)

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
            self._results(self.plug_in(), model, Options(time_limit=10, extra=settings), io.StringIO())
        except Exception:
            return True
        return False


def is_known_to_pyomo(package: str) -> bool:
    """Whether Pyomo has an interface of this name. It takes any other for a program with AMPL's."""
    import pyomo.environ as pyo

    return package in pyo.SolverFactory


def _hand_over(solver: Any, model: Model, time_limit: float | None) -> int | None:
    """Charge the hand-over to the time limit, as far as a plug-in lets it be told apart. Return what is left."""
    started = time.perf_counter()

    def seconds_left() -> int:
        return max(math.ceil(time_left(time_limit, started) or 0), 1)

    if (create_command_line := getattr(solver, "create_command_line", None)) and time_limit is not None:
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
    return None if time_limit is None else seconds_left()


def _taken_by(solver: Any, arguments: dict[str, Any], name: str) -> dict[str, Any]:
    """The arguments that a plug-in takes: by its signature, or by the settings that it declares."""
    parameters = inspect.signature(solver.solve).parameters
    if not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        known = set(parameters)
    elif hasattr(solver, "CONFIG") and not hasattr(solver, "_presolve"):
        known = {*solver.CONFIG, *arguments["options"]}
        arguments = arguments | arguments["options"]
    else:
        return arguments
    if "timelimit" in arguments and "timelimit" not in known:
        arguments = arguments | {"time_limit": arguments["timelimit"]}
    if lost := [one for one in arguments["options"] if "options" not in known and one not in known]:
        raise bad_option(name, {lost[0]: arguments["options"][lost[0]]}, "its interface takes no options.")
    return {key: value for key, value in arguments.items() if key in known}


def _load(results: Any, model: Model) -> bool:
    """Put the solution into the model, if there is one and the plug-in has not done so itself."""
    if len(results.solution) > 0:
        if found := len(results.solution(0).variable) > 0:
            model.solutions.load_from(results)
        return found
    is_solved = str(results.solver.termination_condition) in (
        "optimal",
        "locallyOptimal",
        "globallyOptimal",
        "feasible",
    )
    return is_solved and any(variable.value is not None for variable in model.inbound_service_time.values())


def _reports_own_bound(solver: Any, model: Model) -> bool:
    """Whether the bound comes from the solver's library, and so counts even if it equals the objective.

    Pyomo's newer interfaces have a field for it. The older ones copy the objective for a model with no integers,
    which is a bound only if the model is linear.
    """
    from pyomo.solvers.plugins.solvers.direct_or_persistent_solver import DirectOrPersistentSolver

    if isinstance(solver, DirectOrPersistentSolver):
        import pyomo.environ as pyo

        rows = model.component_data_objects(pyo.Constraint, active=True)
        return all(part.polynomial_degree() in (0, 1) for part in (model.cost.expr, *(row.body for row in rows)))
    return hasattr(solver, "config") and "executable" not in solver.config


def _write_out_named_expressions(model: Model) -> None:
    """Some interfaces know no named expression, such as ``safety_stock``. The cells have none."""
    import pyomo.environ as pyo
    from pyomo.core.expr import replace_expressions

    for block in model.block_data_objects(active=True):
        for item in block.component_data_objects((pyo.Constraint, pyo.Objective), active=True, descend_into=False):
            if block.local_name != "cells":
                item.set_value(replace_expressions(item.expr, {}, remove_named_expressions=True))
