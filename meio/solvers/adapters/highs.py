"""HiGHS, through highspy. It runs in a process of its own, because it fixes its threads once a process."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from meio.formulations.registry import Degree
from meio.inventory.plan import Status
from meio.solvers.base import Answer, ModelSolver, Options
from meio.solvers.processes import solve_in_worker

if TYPE_CHECKING:
    from meio.formulations.shared import Model

_STATUSES: dict[str, Status] = {
    "Optimal": "optimal",
    "Time limit reached": "time_limit",
    "Interrupted by user": "interrupted",
    "Infeasible": "infeasible",
}


class Highs(ModelSolver):
    """A MILP solver."""

    name, package, install = "highs", "highspy", "pip install highspy"
    degree = Degree.LINEAR

    def solve(self, model: Model, options: Options) -> Answer:
        settings: dict[str, Any] = {
            "mip_rel_gap": options.gap,
            "mip_feasibility_tolerance": 1e-8,
            "random_seed": options.seed,
            "threads": options.threads,
        }
        settings = {name: value for name, value in settings.items() if value is not None} | dict(options.extra)
        return solve_in_worker(self.name, model, ".lp", settings, _STATUSES, options.time_limit)
