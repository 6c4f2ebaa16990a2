"""Gurobi, through the one Pyomo writer that takes MILP, QCP and NLP alike."""

from __future__ import annotations

import io
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from meio.errors import UnavailableError, suggest
from meio.formulations.formulation import Model
from meio.model.inventory.plan import Status
from meio.solvers.base import NEVER, Answer, Options, Solver, bad_option, cannot_take, time_left, with_extra
from meio.solvers.course import Course

_STATUSES: dict[str, Status] = {
    "OPTIMAL": "optimal",
    "LOCALLY_OPTIMAL": "locally_optimal",
    "TIME_LIMIT": "time_limit",
    "INTERRUPTED": "interrupted",
    "INFEASIBLE": "infeasible",
}
_NO_LICENCE, _SIZE_LIMIT = 10009, 10010
_OLDEST_VERSION, _FIRST_WITH_WHERES = 12, 13


class Gurobi(Solver):
    """A global solver for every formulation, under the user's own licence."""

    name, package, install = "gurobi", "gurobipy", "pip install gurobipy (meio's extra 'gurobi')"
    libraries = ("gurobipy",)
    is_familiar = takes_start = True
    narrowing_options = (
        ("(Optimality|Feasibility|Int_?Feas|Bar_?(QCP)?_?Conv|PSD)_?Tol", 1e-5),
        ("Optimality_?Target", 0),
        ("Cutoff|Func_?Nonlinear", NEVER),
    )

    def solve(self, model: Model, options: Options) -> Answer:
        import gurobipy
        from pyomo.common.tee import capture_output

        if gurobipy.gurobi.version()[0] < _OLDEST_VERSION:
            raise UnavailableError(f"gurobi needs gurobipy {_OLDEST_VERSION} or later; run: pip install -U gurobipy")
        with capture_output(log := io.StringIO(), capture_fd=True):
            try:
                answer = _solve(model, options)
            except gurobipy.GurobiError as error:
                status: Status = "license_limit" if error.errno in (_NO_LICENCE, _SIZE_LIMIT) else "error"
                answer = Answer(status, f"error {error.errno}", message=f"Gurobi says: {error}")
        return replace(answer, log=log.getvalue())


def _solve(model: Model, options: Options) -> Answer:
    from gurobipy import GRB, GurobiError
    from pyomo.common.errors import DeveloperError
    from pyomo.contrib.solver.solvers.gurobi.gurobi_direct_minlp import GurobiMINLPWriter

    started = time.perf_counter()
    try:
        written, variables, *_ = GurobiMINLPWriter().write(model)
    except (ValueError, TypeError, NotImplementedError, DeveloperError) as error:
        raise cannot_take("gurobi", error) from None
    with written:
        settings = {
            "MIPGap": options.gap,
            "TimeLimit": time_left(options.time_limit, started),
            "Threads": options.threads,
            "Seed": options.seed,
            # The default tolerance of 1e-6 lets the bound sag by more than the default gap.
            "FeasibilityTol": 1e-8,
            "IntFeasTol": 1e-8,
        }
        for name, value in with_extra(settings, options).items():
            _set_option(written, name, value)
        for variable, twin in variables.items() if options.has_start else ():
            if variable.value is not None:
                twin.Start = variable.value
        course = Course()

        def hear(model: Any, where: int) -> None:
            if where == GRB.Callback.MIP:
                is_at_root = model.cbGet(GRB.Callback.MIP_NODCNT) == 0
                course.note(model.cbGet(GRB.Callback.MIP_OBJBST), model.cbGet(GRB.Callback.MIP_OBJBND), is_at_root)

        # Older versions cannot be told to spare the calls that it does not need.
        written.optimize(hear, **({"wheres": [GRB.Callback.MIP]} if GRB.VERSION_MAJOR >= _FIRST_WITH_WHERES else {}))
        if written.Status == GRB.INF_OR_UNBD:  # Presolve cannot tell the two apart.
            written.setParam("DualReductions", 0)
            written.optimize()
        own = next((name for name in dir(GRB.Status) if getattr(GRB.Status, name) == written.Status), "")
        if found := written.SolCount > 0:
            for variable, twin in variables.items():
                variable.set_value(twin.X, skip_validation=True)
        bound = None
        with suppress(AttributeError, GurobiError):
            bound = written.ObjBound
        answer = Answer(_STATUSES.get(own, "feasible" if found else "error"), own, found, bound, course.seconds)
        return course.completing(answer, int(written.NodeCount))


def _set_option(written: Any, name: str, value: Any) -> None:
    from gurobipy import GRB, GurobiError

    # Some versions only warn of a name that they do not know.
    known = {name.lower(): name for name in dir(GRB.Param) if not name.startswith("_")}
    if name.lower().replace("_", "") not in known:
        raise bad_option("gurobi", {name: value}, f"it has no such parameter; {suggest(name, known.values())}")
    try:
        written.setParam(name, value)
    except (GurobiError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise bad_option("gurobi", {name: value}, error) from None
