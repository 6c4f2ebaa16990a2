"""Gurobi, through the one Pyomo interface that takes MILP, QCP and NLP alike."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from meio.errors import InputError, suggest
from meio.inventory.plan import Status
from meio.solvers.base import Answer, ModelSolver, Options

if TYPE_CHECKING:
    from meio.formulations.shared import Model

_STATUSES: dict[str, Status] = {
    "convergenceCriteriaSatisfied": "optimal",
    "maxTimeLimit": "time_limit",
    "interrupted": "interrupted",
    "provenInfeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
}
_NO_LICENCE, _SIZE_LIMIT = 10009, 10010


class Gurobi(ModelSolver):
    """A global solver for every formulation, under the user's own licence."""

    name, package, install = "gurobi", "gurobipy", "pip install gurobipy (meio's extra 'gurobi')"

    def solve(self, model: Model, options: Options) -> Answer:
        import gurobipy
        from pyomo.common.tee import capture_output
        from pyomo.contrib.solver.common.factory import SolverFactory
        from pyomo.contrib.solver.common.results import SolutionStatus

        # The default tolerance of 1e-6 lets the bound sag by more than the default gap.
        settings = {"Seed": options.seed, "FeasibilityTol": 1e-8, "IntFeasTol": 1e-8, **options.extra}
        # Gurobi only warns of a name that it does not know.
        known = {name.lower(): name for name in dir(gurobipy.GRB.Param)}
        if unknown := [name for name in options.extra if name.lower().replace("_", "") not in known]:
            raise InputError(f"gurobi does not take the option {unknown[0]}; {suggest(unknown[0], known.values())}")
        banner = io.StringIO()
        try:
            with capture_output(banner, capture_fd=True):
                solver = SolverFactory("gurobi_direct_minlp")
                if not (availability := solver.available()):
                    return Answer("license_limit", str(availability), message="Gurobi finds no valid licence")
                results = solver.solve(
                    model,
                    time_limit=options.time_limit,
                    rel_gap=options.gap,
                    threads=options.threads,
                    solver_options=settings,
                    load_solutions=False,
                    raise_exception_on_nonoptimal_result=False,
                )
        except gurobipy.GurobiError as error:
            status: Status = "license_limit" if error.errno in (_NO_LICENCE, _SIZE_LIMIT) else "error"
            return Answer(status, f"error {error.errno}", log=banner.getvalue(), message=f"Gurobi says: {error}")
        found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
        if found:
            results.solution_loader.load_vars()
        own = results.termination_condition.name
        status = _STATUSES.get(own, "feasible" if found else "error")
        return Answer(status, own, found, results.objective_bound, results.timing_info.gurobi_time, results.solver_log)
