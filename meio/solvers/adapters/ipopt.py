"""Ipopt, through cyipopt or its own program, from several feasible starts. It finds only local optima."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from meio.errors import InputError, UnsupportedError
from meio.formulations.formulation import Model
from meio.solvers.adapters.ampl import AmplProgram
from meio.solvers.base import Answer, Options, Solver, bad_option, time_left
from meio.solvers.course import Course
from meio.solvers.models.programs import scratch_folder, text_of

if TYPE_CHECKING:
    from meio.arrays import Floats
    from meio.solvers.adapters.derivatives import CompiledModel

DEFAULT_STARTS = 5
_SETTINGS = {
    "sb": "yes",
    "print_level": 0,
    "file_print_level": 5,
    "max_iter": 1000,
    "constr_viol_tol": 1e-7,
    # A radicand must never step below zero.
    "bound_relax_factor": 0.0,
    # The defaults push the start so far inside that all starts end alike.
    "mu_init": 1e-2,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
}
_CONVERGED, _INVALID_OPTION = (0, 1), -12
_NEVER_STARTED = -10
"""At this status and below, Ipopt gave up on the problem itself, and returns its start."""
_FEASIBILITY = 1e-6
_STOPS = ("time_limit", "interrupted")


class Ipopt(Solver):
    """A local NLP solver. Its option ``starts`` is the number of starting points."""

    name, package = "ipopt", "cyipopt"
    install = "put the program ipopt on PATH (conda-forge has it), or pip install cyipopt (meio's extra 'ipopt')"
    is_familiar = takes_start = gives_duals = True
    takes_integers = is_global = False
    executable: str | None = None
    """A program to run even where cyipopt is installed."""

    @property
    def libraries(self) -> tuple[str, ...]:  # type: ignore[override]
        return () if self._program() else ("cyipopt", "meio.solvers.adapters.derivatives")

    def version(self, extra: Mapping[str, Any] | None = None) -> str | None:
        return program.version() if (program := self._program()) else super().version()

    def solve(self, model: Model, options: Options) -> Answer:
        started, own = time.perf_counter(), dict(options.extra)
        starts = own.pop("starts", DEFAULT_STARTS)
        if not isinstance(starts, int) or starts < 1:
            raise InputError(f"starts: is {starts!r}; give a whole number of 1 or more")
        descend = partial(program.solve, model) if (program := self._program()) else _InProcess(model).descend
        options = replace(options, time_limit=time_left(options.time_limit, started), extra=own)
        return _multistart(model, descend, starts, options)

    def _program(self) -> AmplProgram | None:
        if self.executable is None and find_spec("cyipopt"):
            return None
        return AmplProgram("ipopt", self.executable)


def _multistart(model: Model, descend: Callable[[Options], Answer], starts: int, options: Options) -> Answer:
    import pyomo.environ as pyo

    from meio.formulations.points import set_point
    from meio.model.inventory.feasible import FeasibleTimes

    network, random = model.blueprint.network, np.random.default_rng(options.seed)
    feasible = FeasibleTimes(network, model.blueprint.formulation.loss)
    variables, duals = list(model.component_data_objects(pyo.Var)), _suffix(model)
    course, answers, found = Course(), list[Answer](), []
    try:
        for start in range(-options.has_start, starts - options.has_start):
            # After any given start: stock everywhere, then only at the ends, then anywhere.
            if start >= 0:
                shares = np.full(len(network), start) if start < 2 else random.random(len(network))
                set_point(model, feasible.at(shares))
            left = None if options.time_limit is None else max(options.time_limit - course.seconds, 0.0)
            answers.append(answer := descend(replace(options, time_limit=left)))
            if answer.has_solution:
                rank = answer.status != "locally_optimal", pyo.value(model.cost)
                found.append((rank, answer, [variable.value for variable in variables], list(duals.items())))
                course.note(math.inf if rank[0] else rank[1])
            if answer.status in _STOPS:
                break
    except KeyboardInterrupt:
        answers.append(Answer("interrupted"))
    last, log = answers[-1], "".join(answer.log for answer in answers)
    stopped = last.status if last.status in _STOPS else None
    if not found:
        message = f"Ipopt reached no plan. {last.solver_status}"
        return Answer(stopped or "error", last.solver_status, seconds=course.seconds, log=log, message=message)
    (unconverged, _), best, values, prices = min(found, key=lambda result: result[0])
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)
    duals.update(prices)
    status, own = stopped or ("feasible" if unconverged else "locally_optimal"), best.solver_status
    message = f"Ipopt converged from no start, so this may be a starting point. {own}" if unconverged else ""
    return Answer(status, own, True, None, course.seconds, log, message, trajectory=course.trajectory)


class _InProcess:
    """Ipopt through cyipopt, on a model that is compiled once for all starts."""

    def __init__(self, model: Model) -> None:
        from meio.solvers.adapters.derivatives import CompiledModel

        self._model, self._compiled = model, CompiledModel(model)
        if not all(variable.is_continuous() for variable in self._compiled.variables):
            raise UnsupportedError("the model has integer variables, and ipopt has none; use scip")

    def descend(self, options: Options) -> Answer:
        """Go from the variables' values to a local optimum; or keep the better of the two ends that is feasible."""
        compiled = self._compiled
        deadline = time.perf_counter() + (np.inf if options.time_limit is None else options.time_limit)
        compiled.intermediate = lambda *_: time.perf_counter() < deadline  # type: ignore[attr-defined]
        first = np.array([variable.value or 0.0 for variable in compiled.variables]).clip(*_limits(compiled.variables))
        last, info, log = _descend(compiled, first, _SETTINGS | dict(options.extra))
        own = info["status_msg"].decode()
        if info["status"] == _INVALID_OPTION:
            raise bad_option("ipopt", options.extra, log.partition("Exception message:")[2] or own)
        points = list(filter(self._is_feasible, [last, first] if info["status"] > _NEVER_STARTED else []))
        if info["status"] in _CONVERGED and points and points[0] is last:
            self._load(last, info.get("mult_g", np.zeros(len(compiled.rows))))
            return Answer("locally_optimal", own, True, log=log)
        if points:
            self._load(min(points, key=compiled.objective), None)
        return Answer("time_limit" if time.perf_counter() >= deadline else "feasible", own, bool(points), log=log)

    def _is_feasible(self, point: Floats) -> bool:
        rows, (low, high) = self._compiled.constraints(point), _limits(self._compiled.rows)
        return bool((np.maximum(low - rows, rows - high) <= _FEASIBILITY * np.maximum(1, abs(rows))).all())

    def _load(self, point: Floats, multipliers: Floats | None) -> None:
        for variable, value in zip(self._compiled.variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        if multipliers is not None:
            _suffix(self._model).update(zip(self._compiled.rows, (-multipliers).tolist(), strict=True))


def _suffix(model: Model) -> Any:
    """Where the duals go; somewhere out of sight, if nobody wants them."""
    import pyomo.environ as pyo

    return model.dual if isinstance(model.component("dual"), pyo.Suffix) else pyo.ComponentMap()


def _descend(compiled: CompiledModel, start: Floats, settings: dict[str, Any]) -> tuple[Floats, dict[str, Any], str]:
    """One run of Ipopt. Its log goes through a file: it holds Python's lock, so a pipe would fill and hang."""
    import cyipopt
    from pyomo.common.tee import redirect_fd

    if not start.size:
        return start, {"status": 0, "status_msg": b"The model leaves nothing to choose."}, ""
    limits = (*_limits(compiled.variables), *_limits(compiled.rows))
    with scratch_folder() as folder:
        log, console = folder / "ipopt.log", folder / "console"
        console.touch()
        with (
            redirect_fd(1, str(console), synchronize=False),
            closing(cyipopt.Problem(len(start), len(compiled.rows), compiled, *limits)) as problem,
        ):
            given = settings | {"output_file": str(log)}
            refused = next(({name: value} for name, value in given.items() if not _takes(problem, name, value)), None)
            if not refused:
                last, info = problem.solve(start)
        if refused:
            raise bad_option("ipopt", refused, _last_complaint(text_of(console)))
        return last, info, text_of(log)


def _limits(items: list[Any]) -> tuple[Floats, Floats]:
    low = [-np.inf if item.lb is None else item.lb for item in items]
    return np.array(low, dtype=float), np.array([np.inf if item.ub is None else item.ub for item in items], dtype=float)


def _last_complaint(console: str) -> str:
    complaints = re.findall(r"(?m)^(?:Tried to set|Setting:).*", console)
    return complaints[-1] if complaints else "it takes only numbers and text"


def _takes(problem: Any, name: str, value: Any) -> bool:
    # Ipopt insists on a float for a real option, and a command line gives 1 for 1.0.
    for attempt in [value, float(value)] if isinstance(value, int) else [value]:
        with suppress(TypeError, OverflowError):
            problem.add_option(name, attempt)
            return True
    return False
