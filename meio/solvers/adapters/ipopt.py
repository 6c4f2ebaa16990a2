"""Ipopt, through cyipopt, from several feasible starts. It finds local optima, and proves nothing."""

from __future__ import annotations

import re
import time
from contextlib import closing, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meio.errors import InputError, UnsupportedError
from meio.formulations.formulation import Model
from meio.model.inventory.plan import Status
from meio.solvers.base import Answer, Options, Solver, bad_option, time_left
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


class Ipopt(Solver):
    """A local NLP solver. Its option ``starts`` is the number of starting points."""

    name, package = "ipopt", "cyipopt"
    install = "install Ipopt (Debian: coinor-libipopt-dev), then pip install cyipopt (meio's extra 'ipopt')"
    libraries = ("cyipopt", "meio.solvers.adapters.derivatives")
    is_familiar = takes_start = True
    takes_integers = is_global = False

    def solve(self, model: Model, options: Options) -> Answer:
        from meio.solvers.adapters.derivatives import CompiledModel

        settings = _SETTINGS | dict(options.extra)
        starts = settings.pop("starts", DEFAULT_STARTS)
        if not isinstance(starts, int) or starts < 1:
            raise InputError(f"starts: is {starts!r}; give a whole number of 1 or more")
        started = time.perf_counter()
        compiled = CompiledModel(model)
        if not all(variable.is_continuous() for variable in compiled.variables):
            raise UnsupportedError("the model has integer variables, and ipopt has none; use scip")
        options = replace(options, time_limit=time_left(options.time_limit, started))
        return _multistart(model, compiled, settings, starts, options)


def _multistart(
    model: Model, compiled: CompiledModel, settings: dict[str, Any], starts: int, options: Options
) -> Answer:
    from meio.formulations.points import set_point
    from meio.model.inventory.feasible import FeasibleTimes

    started = time.perf_counter()
    deadline = started + (np.inf if options.time_limit is None else options.time_limit)
    compiled.intermediate = lambda *_: time.perf_counter() < deadline  # type: ignore[attr-defined]
    (low, high), (row_low, row_high) = _limits(compiled.variables), _limits(compiled.rows)

    network, random = model.blueprint.network, np.random.default_rng(options.seed)
    feasible = FeasibleTimes(network, model.blueprint.formulation.loss)
    found: list[tuple[bool, float, str, Floats]] = []
    stopped: Status | None = None
    own = log = ""
    try:
        for start in range(-options.has_start, starts - options.has_start):
            # After any given start: stock everywhere, then only at the ends, then anywhere.
            if start >= 0:
                shares = np.full(len(network), start) if start < 2 else random.random(len(network))
                set_point(model, feasible.at(shares))
            first = np.array([variable.value or 0.0 for variable in compiled.variables]).clip(low, high)
            last, info, output = _descend(compiled, first, settings)
            own, log = info["status_msg"].decode(), log + output
            if info["status"] == _INVALID_OPTION:
                raise bad_option("ipopt", options.extra, output.partition("Exception message:")[2] or own)
            points = [(last, info["status"] in _CONVERGED), (first, False)] if info["status"] > _NEVER_STARTED else []
            for point, converged in points:
                rows = compiled.constraints(point)
                if (np.maximum(row_low - rows, rows - row_high) <= _FEASIBILITY * np.maximum(1, abs(rows))).all():
                    found.append((not converged, compiled.objective(point), own, point))
            if time.perf_counter() >= deadline:
                stopped = "time_limit"
                break
    except KeyboardInterrupt:
        stopped = "interrupted"
    seconds = time.perf_counter() - started
    if not found:
        return Answer(stopped or "error", own, seconds=seconds, log=log, message=f"Ipopt reached no plan. {own}")
    unconverged, _, own, best = min(found, key=lambda result: result[:2])
    for variable, value in zip(compiled.variables, best.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    status = stopped or ("feasible" if unconverged else "locally_optimal")
    message = f"Ipopt converged from no start, so this may be a starting point. {own}" if unconverged else ""
    return Answer(status, own, True, seconds=seconds, log=log, message=message)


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
