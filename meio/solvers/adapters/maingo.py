"""MAiNGO, through maingopy. It runs in a process of its own, because nothing interrupts it."""

from __future__ import annotations

import math
import re
import time
from typing import Any

from meio.errors import UnsupportedError
from meio.formulations.formulation import Formulation, Model
from meio.model.inventory.plan import Status
from meio.solvers.base import NEVER, Answer, Options, bad_option, lines_with
from meio.solvers.models.trees import SUFFIX, Trees, built
from meio.solvers.models.worker import Found, Job, WorkerSolver

_FUNCTIONS = ("pow", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_SHIFT = 1e-14
"""``sqrt(x)`` becomes ``sqrt(x + SHIFT) - sqrt(SHIFT)``, at most 1e-7 less. MAiNGO's local solvers fail at a slope
that is infinite, and so would never reach a net lead time of 0."""
# MAiNGO's limit by the clock is at least this. Its limit on processor time has no such floor.
_LEAST_CLOCK_SECONDS, _NO_LIMIT = 10, -1


class Maingo(WorkerSolver):
    """An open global solver for the NLPs and the QCP. It uses one thread, and has no seed."""

    package, install = "maingopy", "pip install maingopy (meio's extra 'maingo')"
    suffix, least_time_limit = SUFFIX, _LEAST_CLOCK_SECONDS
    is_familiar = takes_start = True
    narrowing_options = (
        ("delta(Ineq|Eq)", 1e-5),
        ("relNodeTol", 1e-9),
        ("PRE_pureMultistart", 0),
        ("growing_.*", NEVER),
    )

    def __init__(self, name: str = "maingo") -> None:
        """It also stands in for ``pyomo:appsi_maingo``, which hands MAiNGO its numbers in single precision."""
        self.name = name

    def objection(self, formulation: Formulation, whole_periods: bool = False) -> str | None:
        if formulation.has_disjunctions or formulation.underestimates:
            return f"{formulation.name} needs a MILP solver's search, and {self.name} has none"
        return None

    def settings(self, options: Options) -> dict[str, Any]:
        return {
            "epsilonR": options.gap,
            # Its defaults stop at an absolute gap of 0.01, and let the bound sag by more than meio's default gap.
            "epsilonA": 1e-9,
            "deltaIneq": 1e-8,
            "deltaEq": 1e-8,
            "loggingDestination": 1,
            "writeResultFile": 0,
        }

    def solve(self, model: Model, options: Options) -> Answer:
        answer = super().solve(model, options)
        # It takes any value, and says only in its log that it has put another in its place.
        for name, value in options.extra.items():
            if complaint := lines_with(rf"^ *{re.escape(name)} has to be", answer.log):
                raise bad_option("maingo", {name: value}, complaint)
        return answer

    def solve_file(self, job: Job) -> Found:
        import maingopy

        trees = Trees.read(job.path)
        if not trees.variables:
            return Answer("optimal", "nothing to choose", True, trees.objective, 0.0), {}
        problem = _problem(trees, job)  # MAiNGO keeps no reference to it.
        solver, left = maingopy.MAiNGO(problem), job.time_left()
        seconds = _NO_LIMIT if left is None else min(math.ceil(left), 2**31 - 1)
        limits = {"maxTime": seconds, "maxwTime": seconds if left is None else max(seconds, _LEAST_CLOCK_SECONDS)}
        for name, value in (settings := limits | dict(job.settings)).items():
            number = {"true": 1, "false": 0}.get(str(value).lower(), value)
            if not isinstance(number, int | float):
                raise bad_option("maingo", {name: value}, "it takes only numbers, true and false.")
            if not solver.set_option(name, float(number)):
                raise bad_option("maingo", {name: value}, "it has no such option.")
        started = time.perf_counter()
        own = solver.solve().name
        spent = time.perf_counter() - started
        try:
            values = dict(zip((name for name, *_ in trees.variables), solver.get_solution_point(), strict=True))
        except maingopy.MAiNGOException:
            values = {}
        # Its status says only whether it has a point, and not why it stopped.
        used = {"maxTime": solver.get_cpu_solution_time(), "maxwTime": spent}
        is_late = any(0 <= int(settings[name]) <= taken * 1.01 for name, taken in used.items())
        stopped: Status = "time_limit" if is_late else "feasible" if values else "error"
        status: Status = "optimal" if own == "GLOBALLY_OPTIMAL" else "infeasible" if own == "INFEASIBLE" else stopped
        return Answer(
            status, own, bool(values), solver.get_final_LBD(), spent, nodes=int(solver.get_iterations())
        ), values


def _problem(trees: Trees, job: Job) -> Any:
    import maingopy

    if any(not math.isfinite(high - low) for _, low, high, _ in trees.variables):
        raise UnsupportedError("maingo needs both bounds on every variable; give them to your own variables")
    # maingopy rounds a plain number to single precision when it meets a variable, and then rules out true plans.
    number = maingopy.FFVar
    functions = {name: getattr(maingopy, name) for name in _FUNCTIONS} | {
        "number": lambda value: number(float(value)),
        "sum": lambda parts: sum(parts[1:], parts[0]),
        "abs": maingopy.fabs,
        "sqrt": lambda radicand: (
            maingopy.sqrt(maingopy.max(radicand, number(0.0)) + number(_SHIFT)) - number(math.sqrt(_SHIFT))
        ),
    }

    class Problem(maingopy.MAiNGOmodel):  # type: ignore[misc]
        def get_variables(self) -> list[Any]:
            kinds = maingopy.VT_CONTINUOUS, maingopy.VT_INTEGER
            return [
                maingopy.OptimizationVariable(maingopy.Bounds(low, high), kinds[is_integer], name)
                for name, low, high, is_integer in trees.variables
            ]

        def get_initial_point(self) -> list[float]:
            point = [min(max(job.start.get(name, low), low), high) for name, low, high, _ in trees.variables]
            return point if job.start else []

        def evaluate(self, variables: list[Any]) -> Any:
            result, equal, below = maingopy.EvaluationContainer(), [], []
            for low, tree, high in trees.rows:
                body = built(tree, variables, functions)
                if low == high:
                    equal.append(body - number(high))
                else:
                    below += [body - number(high)] if math.isfinite(high) else []
                    below += [number(low) - body] if math.isfinite(low) else []
            result.objective = built(trees.objective, variables, functions)
            result.eq, result.ineq = equal, below
            return result

    return Problem()
