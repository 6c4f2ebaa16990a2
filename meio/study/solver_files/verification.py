"""Checks a saved plan, or an outside solver's solution, against a network and its true optimum."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meio.arrays import Bools, Floats
from meio.errors import InputError
from meio.formatting import amount, printable
from meio.formulations.formulation import find_formulation
from meio.io.documents import read_document
from meio.io.files import PathLike
from meio.io.formats.network_version_3 import fingerprint
from meio.io.formats.plan_file import read_plan
from meio.model.inventory.evaluation import describe, times_of_plan, under_eq_12_of, violations
from meio.model.inventory.feasible import SOLVER_NOISE, FeasibleTimes
from meio.model.inventory.limit_uses import broken_limits
from meio.model.inventory.loss import LossName
from meio.model.inventory.plan import Plan
from meio.model.inventory.plan_figures import restated, wrong_figures
from meio.model.inventory.stock import ServiceTimes, longest_external_times
from meio.model.network.network import Network
from meio.result import Result, Section
from meio.solvers.base import Answer, Options
from meio.solvers.solving import run
from meio.solvers.statuses import judge
from meio.study.solver_files.claims import formulation_of, wrong_cost
from meio.study.solver_files.solutions import Solution, read_solution
from meio.tabular import (
    MONEY,
    TEXT,
    Column,
    Row,
    Table,
    columns_of,
)


@dataclass(frozen=True)
class Verification(Result):
    """What `verify` found.

    Attributes
    ----------
    violations
        Each constraint that is broken, each stated figure that the service times do not give, and a solver's
        own word that its values are no solution.
    plan
        The service times, evaluated afresh.
    claimed_cost
        The cost that the file states, if it does.
    optimum
        The built-in solver's plan for the same network and loss function; see its status. Where that plan is
        unproven and the verified one is cheaper, it is the verified one, with the solver's bound.
    """

    violations: tuple[str, ...]
    plan: Plan
    claimed_cost: float | None
    optimum: Plan

    @property
    def is_valid(self) -> bool:
        """Whether nothing is violated."""
        return not self.violations

    @property
    def distance(self) -> float | None:
        """The share of a valid plan's true cost by which it exceeds the optimum's; None for a tuned plan."""
        if not self.is_valid or self.plan.tuning or self.plan.cost is None or self.optimum.cost is None:
            return None
        return max(self.plan.cost - self.optimum.cost, 0) / self.plan.cost if self.plan.cost else 0.0

    def tables(self) -> dict[str, Table]:
        """Return ``plans``, the verified one and the best known, and ``violations``."""
        plans = {"verified": self.plan, "best known": self.optimum}
        rows: list[Row] = [[name, plan.status, plan.cost, plan.lower_bound] for name, plan in plans.items()]
        if self.plan.tuning:  # Its cost counts negative safety stock as income, and no optimum applies.
            rows = [["verified", self.plan.status, None, None]]
        return {
            "plans": Table([*columns_of(TEXT, "plan", "status"), *columns_of(MONEY, "cost", "lower_bound")], rows),
            "violations": Table([Column("violation")], [[text] for text in self.violations]),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data, without the plans' stages."""
        return {
            "valid": self.is_valid,
            "violations": list(self.violations),
            "cost": self.plan.cost,
            "claimed_cost": self.claimed_cost,
            "distance": self.distance,
            "loss": self.plan.loss,
            "optimum": self.optimum.cost,
            "optimum_status": self.optimum.status,
            "lower_bound": self.optimum.lower_bound,
        }

    def sections(self) -> list[Section]:
        """Return the verdict, the violations, and the true cost against the optimum."""
        verdict = "valid: no constraint is violated" if self.is_valid else "not valid:"
        return [Section(text="\n  ".join([verdict, *map(printable, self.violations)]) + f"\n{self._costs()}")]

    def _costs(self) -> str:
        plan, optimum = self.plan, self.optimum
        if plan.tuning:
            return "simulation set its stocks, so no optimum applies; `meio simulate --plan` tests its service"
        claimed = "" if self.claimed_cost is None else f"; the file says {amount(self.claimed_cost)}"
        own = f"true cost {amount(plan.cost)}, by the {plan.loss} loss{claimed}"
        distance = "" if self.distance is None else f"; distance {self.distance:.4%}"
        if optimum.status == "optimal":
            return f"{own}\noptimum {amount(optimum.cost)}{distance}"
        if self.is_valid and plan.cost == optimum.cost:
            distance = ", which is this plan"
        bound = "" if optimum.lower_bound is None else f"; the optimum is at least {amount(optimum.lower_bound)}"
        return f"{own}\nbest known ({optimum.status}) {amount(optimum.cost)}{distance}{bound}"


def verify(
    network: Network,
    solution: Plan | PathLike,
    *,
    formulation: str | None = None,
    model: PathLike | None = None,
    time_limit: float | None = 60,
) -> Verification:
    """Report a solution's violated constraints, its true cost, and its distance from the optimum.

    Parameters
    ----------
    solution
        A plan, a saved plan, or the solution file of SCIP, Gurobi, HiGHS, CBC, GLPK, CPLEX, BARON or an AMPL solver.
    formulation
        Sets the loss function, where neither the plan nor the export's name map does.
    model
        The exported model, if it does not lie beside the solution under the same stem.
    time_limit
        Seconds for finding the optimum.
    """
    options = Options(time_limit=time_limit)
    loss = find_formulation(formulation).loss if formulation else None
    if not isinstance(solution, Plan) and _is_saved_plan(Path(solution)):
        solution = read_plan(solution)
    if isinstance(solution, Plan):
        network = under_eq_12_of(solution, network)
        loss, times, claimed = loss or solution.loss, times_of_plan(network, solution), solution.cost
        plan = replace(restated(network, solution, loss), tuning=solution.tuning)
        # A tuned plan's own stock is held to the limits, and not the formulas'.
        broken = violations(network, times, None if plan.tuning else loss) + wrong_figures(network, solution, loss)
    else:
        found = read_solution(Path(solution), None if model is None else Path(model))
        if found.network not in (None, fingerprint(network)):  # It may have been exported with Eq. 12 as printed.
            network = network.with_settings(as_printed=True)
        times, claimed = _times_of_solution(network, found, Path(solution)), found.listing.objective
        loss = loss or formulation_of(found).loss
        if not (broken := violations(network, times, loss, is_noisy=True)):
            times = _without_noise(network, times, loss)
            broken = broken_limits(network, times, loss) + wrong_cost(network, found, times)
        if disclaimer := found.listing.disclaimer:
            broken.insert(0, f"the solver says that this is no solution: {disclaimer!r}")
        plan = describe(network, times, loss)
    optimum = run(network, "mnl1" if loss == "exact" else "mnl2", "builtin", options).plan
    if not (broken or plan.tuning) and optimum.status != "optimal" and (plan.cost or 0) < (optimum.cost or math.inf):
        own = judge(plan, Answer(optimum.status, bound=optimum.lower_bound), options.gap)
        optimum = replace(own, message="the verified plan is cheaper than any that builtin found in the time")
    return Verification(tuple(broken), replace(plan, status="infeasible") if broken else plan, claimed, optimum)


def _is_saved_plan(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".html"):
        raise InputError(f"{path}: is a report, not a saved plan; save the plan as .json or .csv")
    return suffix == ".csv" or (suffix == ".json" and "SolutionInfo" not in read_document(path))


def _times_of_solution(network: Network, solution: Solution, path: Path) -> ServiceTimes:
    parameters, listing = network.parameters, solution.listing
    owners = {
        "SI": np.ones(len(network), dtype=bool),
        "S": parameters.has_internal,
        "SE": parameters.has_external,
    }
    strays = [
        name
        for name in listing.values
        if (match := re.fullmatch(r"(SI|S|SE)_(\d{1,9})", name))
        and not (0 < int(match[2]) <= len(network) and owners[match[1]][int(match[2]) - 1])
    ]
    if strays or solution.network not in (None, fingerprint(network)):
        raise InputError(
            f"{path}: solves a model of another network, or of other settings; give those it was exported with"
        )

    def values(symbol: str, required: Bools) -> Floats:
        names = [f"{symbol}_{row + 1}" for row in range(len(network))]
        missing = [name for name, needed in zip(names, required, strict=True) if needed and name not in listing.values]
        if missing and not listing.omits_zeros:
            raise InputError(f"{path}: has no value for {missing[0]}; it is cut off, or for another network")
        return np.array([listing.values.get(name, 0.0) for name in names])

    # With no deviation of demand, SE is in no constraint, and so not in the file.
    inbound = values("SI", owners["SI"])
    external = np.where(
        parameters.external_sd > 0,
        values("SE", parameters.external_sd > 0),
        longest_external_times(network, inbound),
    )
    return ServiceTimes(inbound, values("S", parameters.has_internal), external)


def _without_noise(network: Network, times: ServiceTimes, loss: LossName) -> ServiceTimes:
    """Remove solver noise, but keep an SI or SE that is really other than the cheapest."""
    clean = FeasibleTimes(network, loss).near(times.internal)

    def settled(given: Floats, cleaned: Floats) -> Floats:
        return np.where(np.abs(given - cleaned) <= 2 * SOLVER_NOISE, cleaned, given)

    return ServiceTimes(
        *map(
            settled,
            (times.inbound, times.internal, times.external),
            (clean.inbound, clean.internal, clean.external),
        )
    )
