"""Pyomo's own methods, MindtPy and GDPopt, which hand their subproblems to another solver: here, to SCIP.

They take their settings as arguments, and leave their solution in the model.
"""

from __future__ import annotations

import io
import itertools
import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from meio.errors import MeioError
from meio.formulations.formulation import Degree, Model
from meio.model.inventory.plan import Status
from meio.solvers.adapters.scip import solve_in_process
from meio.solvers.base import Answer, Options, Solver, bad_option, one_line

_SUBSOLVERS = ("mip_solver", "nlp_solver", "minlp_solver", "local_minlp_solver")
_LEAST_SECONDS_A_SUBPROBLEM = 1.0
_NUMBERS = itertools.count(1)


class Subproblems:
    """Solves a method's subproblems, and sees what the method itself would pass over."""

    def __init__(self, options: Options) -> None:
        self._options, self._started = options, time.perf_counter()
        self.latest: Model | None = None
        """The last subproblem that had a solution."""
        self.is_late = False
        self.failure: str | None = None

    @contextmanager
    def registered(self) -> Iterator[str]:
        """Be a solver of Pyomo's for a while, under the name that this gives."""
        import pyomo.environ as pyo

        class PlugIn:
            def __init__(self, **_: Any) -> None:
                self.options: dict[str, Any] = {}

            available = license_is_valid = staticmethod(lambda *_, **__: True)
            solve = staticmethod(self._solve)

        pyo.SolverFactory.register(name := f"meio_scip_{next(_NUMBERS)}")(PlugIn)
        try:
            yield name
        finally:
            pyo.SolverFactory.unregister(name)

    def _solve(self, model: Model, **_: Any) -> Any:
        import pyomo.environ as pyo
        from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

        limit, spent = self._options.time_limit, time.perf_counter() - self._started
        left = None if limit is None else max(limit - spent, _LEAST_SECONDS_A_SUBPROBLEM)
        answer = solve_in_process(model, replace(self._options, time_limit=left, extra={}, has_start=False))
        self.latest = model if answer.has_solution else self.latest
        if answer.status == "interrupted":
            raise KeyboardInterrupt
        if answer.status not in ("optimal", "infeasible"):
            # GDPopt would take any other ending for a proof that the subproblem has no solution.
            self.is_late, self.failure = answer.status == "time_limit", answer.solver_status
            raise _Unfinished
        results = SolverResults()
        results.solver.status = SolverStatus.ok
        results.solver.termination_condition = TerminationCondition[answer.status]
        if answer.has_solution:
            objective = next(model.component_data_objects(pyo.Objective, active=True))
            ends = [answer.bound, pyo.value(objective)]
            results.problem.lower_bound, results.problem.upper_bound = ends[:: int(objective.sense)]
        return results


class _Unfinished(BaseException):
    """Ends a method whose subproblem was not solved. MindtPy would swallow an ordinary exception."""


class Decomposition(Solver):
    """``pyomo:mindtpy``. Its cuts hold only on a convex model, so on meio's it proves nothing."""

    install, package, is_global = "part of Pyomo", "pyomo", False
    libraries, is_familiar = ("pyscipopt",), True
    family, method_option, usual_method = "mindtpy", "strategy", "OA"

    def __init__(self, name: str = "") -> None:
        self.name = name or self.family

    def method(self, extra: Mapping[str, Any]) -> str:
        """The method that an option names, or the solver's name, as in ``pyomo:mindtpy.ecp``."""
        return str(extra.get(self.method_option) or self.name.partition(".")[2] or self.usual_method).lower()

    def proves(self, extra: Mapping[str, Any]) -> bool:
        """Whether the method's bound holds on a nonconvex model."""
        return False

    def solve(self, model: Model, options: Options) -> Answer:
        from pyomo.common.log import LoggingIntercept
        from pyomo.common.tee import capture_output

        subproblems, log = Subproblems(options), io.StringIO()
        if not self.proves(options.extra):
            _smooth_roots(model)
        with subproblems.registered() as subsolver, LoggingIntercept(log, "pyomo", logging.INFO), capture_output(log):
            plug_in, arguments = self._plug_in(subsolver, options)
            try:
                answer = self._answer(plug_in.solve(model, **arguments), options)
            except _Unfinished:
                failure = f"SCIP ended a subproblem with {subproblems.failure!r}"
                answer = (
                    Answer("time_limit", "maxTimeLimit") if subproblems.is_late else Answer("error", message=failure)
                )
            except KeyboardInterrupt:
                answer = Answer("interrupted", "interrupted")
            except MeioError:
                raise
            except Exception as error:  # Pyomo's methods raise all kinds.
                answer = Answer("error", type(error).__name__, message=f"{self.name} failed: {one_line(error)}")
        if not answer.has_solution and answer.status in ("time_limit", "interrupted", "feasible"):
            answer = replace(answer, has_solution=_copy_values(subproblems.latest, model))
        if answer.status == "feasible" and not self.proves(options.extra):
            method = self.method(options.extra).upper()
            message = f"{method} proves nothing on a nonconvex model"
            if not answer.has_solution:
                message = f"{method} found no plan, since its cuts hold only on a convex model; use scip"
            answer = replace(answer, message=message)
        return replace(answer, log=log.getvalue())

    def _plug_in(self, subsolver: str, options: Options) -> tuple[Any, dict[str, Any]]:
        import pyomo.environ as pyo

        method, known = self.method(options.extra), [name for name in pyo.SolverFactory if f"{self.family}." in name]
        if f"{self.family}.{method}" not in known:
            methods = ", ".join(name.partition(".")[2].upper() for name in known)
            raise bad_option(self.name, {self.method_option: method}, f"its methods are {methods}.")
        plug_in = pyo.SolverFactory(f"{self.family}.{method}")
        plug_in.CONFIG = config = plug_in.CONFIG()
        arguments: dict[str, Any] = {name: subsolver for name in _SUBSOLVERS if name in config}
        for name in arguments:
            config.get(name).set_domain(str)  # MindtPy lists the solvers that it was tried with.
        if options.time_limit is not None:
            arguments["time_limit"] = max(math.ceil(options.time_limit), 1)
        elif config.time_limit:
            arguments["time_limit"] = 2**31
        for name, value in options.extra.items():
            if name != self.method_option:
                try:
                    config().set_value({name: value})
                except ValueError as error:
                    raise bad_option(self.name, {name: value}, error) from None
                arguments[name] = value
        return plug_in, arguments

    def _answer(self, results: Any, options: Options) -> Answer:
        own, problem = str(results.solver.termination_condition), results.problem(0)
        found = isinstance(problem.upper_bound, int | float) and math.isfinite(problem.upper_bound)
        status: Status = "time_limit" if own == "maxTimeLimit" else "feasible"
        if not self.proves(options.extra):
            return Answer(status, own, found)
        status = "optimal" if own == "optimal" else "infeasible" if own == "infeasible" else status
        return Answer(status, own, found, problem.lower_bound)


def _smooth_roots(model: Model) -> None:
    """A tangent to a square root at 0 would divide by zero. With no integers, the methods take no tangents."""
    import pyomo.environ as pyo

    from meio.solvers.adapters.derivatives import SmoothRoots

    if model.blueprint.formulation.degree == Degree.NONLINEAR and not all(
        variable.is_continuous() for variable in model.component_data_objects(pyo.Var)
    ):
        for item in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
            item.set_value(SmoothRoots().walk_expression(item.expr))


def _copy_values(source: Model | None, model: Model) -> bool:
    """Take a subproblem's point, if its integers are whole. It may have understated the stock, which meio works out."""
    import pyomo.environ as pyo

    from meio.formulations.choices import EVERYWHERE
    from meio.formulations.points import put

    if source is None:
        return False
    for variable in model.component_data_objects(pyo.Var, descend_into=EVERYWHERE):
        twin = pyo.ComponentUID(variable).find_component_on(source)
        if twin is not None and twin.value is not None:
            if variable.is_integer() and abs(twin.value - round(twin.value)) > 1e-6:
                return False
            put(variable, round(twin.value) if variable.is_integer() else twin.value)
    return True
