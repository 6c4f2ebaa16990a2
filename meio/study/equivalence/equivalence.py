"""Gathers the evidence on whether MNL2 equals MQC, and prices the quadratic loss."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Literal

from meio.errors import InputError
from meio.formatting import amount
from meio.formulations.build import formulate
from meio.formulations.formulation import FORMULATIONS
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.plan import Plan, Status
from meio.model.network.network import Network
from meio.result import Result, Section
from meio.runtime.executors import Progress
from meio.solvers.base import Options
from meio.solvers.registry import check_pair, find_solver
from meio.solvers.solving import missed_fill_rates, run
from meio.study.equivalence.point_mapping import PointMapping, map_points
from meio.tabular import (
    MONEY,
    SHARE,
    STAGE,
    TEXT,
    Column,
    Kind,
    Table,
    columns_of,
)

_OPTIMUM_TOLERANCE = 1e-5
_MOST_FILL_RATES = 20


@dataclass(frozen=True)
class Optimum:
    """What a solver made of one model. `objective` is the model's own, and is set only if it finished."""

    formulation: str
    solver: str
    status: Status
    objective: float | None
    seconds: float


@dataclass(frozen=True)
class FillRate:
    """A stage's fill rate under the quadratic-loss plan: as promised, and as the exact loss values it."""

    location: str
    material: str
    promised: float
    delivered: float
    is_missed: bool


@dataclass(frozen=True)
class QuadraticLoss:
    """What the quadratic loss costs against ``mnl1``. `is_proven` says whether both costs are optima."""

    exact_cost: float
    quadratic_cost: float
    cost_difference: float
    is_proven: bool
    fill_rates: tuple[FillRate, ...]


@dataclass(frozen=True)
class Equivalence(Result):
    """The verdict of `check`, and the evidence that it rests on."""

    verdict: Literal["equivalent", "different", "inconclusive"]
    evidence: tuple[str, ...]
    differences: tuple[str, ...] = ()
    mapping: PointMapping | None = None
    optima: tuple[Optimum, ...] = ()
    quadratic_loss: QuadraticLoss | None = None

    def tables(self) -> dict[str, Table]:
        """Return ``optima``, and the ``fill rates`` under the quadratic loss."""
        solves = [Column("formulation", heading="model"), *columns_of(TEXT, "solver", "status")]
        figures = [Column("objective", MONEY, "optimum"), Column("seconds", Kind("{:.2f}".format, unit="seconds"))]
        service = [Column("promised", SHARE), Column("delivered", replace(SHARE, show="{:.2%}".format))]
        missed = Column("is_missed", replace(TEXT, show=lambda is_missed: "MISS" * is_missed), "")
        fill_rates = self.quadratic_loss.fill_rates if self.quadratic_loss else ()
        return {
            "optima": Table.of(self.optima, [*solves, *figures]),
            "fill rates": Table.of(fill_rates, [*STAGE, *service, missed]),
        }

    def sections(self) -> list[Section]:
        """Return the verdict with its evidence, the optima, and the worst fill rates."""
        tables = self.tables()
        sections = [
            Section(text="\n  ".join([f"{self.verdict}, on this evidence:", *self.evidence, *self.differences]))
        ]
        if self.optima:
            sections.append(
                Section("Optima", "A solve that did not finish is no evidence either way.", tables["optima"])
            )
        if (loss := self.quadratic_loss) and (count := len(loss.fill_rates)):
            text = (
                f"Its plan costs {amount(loss.quadratic_cost)}, against {amount(loss.exact_cost)} for mnl1: "
                f"a difference of {amount(loss.cost_difference)}{'' if loss.is_proven else ' (not proven optima)'}.\n"
                f"{sum(one.is_missed for one in loss.fill_rates):,} of {count:,} fill rates are missed"
                + (f"; the worst {_MOST_FILL_RATES} follow, and --json has all." if count > _MOST_FILL_RATES else ".")
            )
            worst = tables["fill rates"].first(_MOST_FILL_RATES, key=lambda row: row[3] - row[2])
            sections.append(Section("The quadratic loss", text, worst))
        return sections


def check(
    network: Network,
    *,
    time_limit: float = 10,
    solver: str | None = "scip",
    points: int = 10,
    seed: int = 0,
    progress: Progress | None = None,
) -> Equivalence:
    """Test numerically, on the Pyomo models themselves, that MNL2 and MQC are the same problem.

    Parameters
    ----------
    time_limit
        Seconds for each solve. One that runs out is no evidence either way.
    solver
        The global solver that solves both models; None to map points only.
    points
        How many seeded feasible points to map, besides the optimum and the two extremes.

    Examples
    --------
    >>> import meio
    >>> check(meio.read("example:fill-rates"), solver=None).verdict
    'equivalent'
    """
    options = Options(time_limit=time_limit, seed=seed)
    if points < 0:
        raise InputError(f"points: is {points}; give 0 or more")
    if solver is not None:
        check_pair(adapter := find_solver(solver), FORMULATIONS["mnl2"], network, options)
        if not (adapter.is_global and adapter.takes_models):
            raise InputError(f"{solver} cannot prove the optimum of a Pyomo model; use scip, gurobi or baron")
    own = run(network, "mnl2", "builtin", options).plan
    if own.cost is None:
        return Equivalence("inconclusive", (f"there is no feasible point to map: {own.message}",))

    mapping = map_points(
        formulate(network, "mnl2"), formulate(network, "mqc"), times_of_plan(network, own), points, seed
    )
    optima = [Optimum("mnl2", "builtin", own.status, own.cost if own.status == "optimal" else None, own.seconds)]
    for done, name in enumerate(("mnl2", "mqc"), start=1):
        if solver is not None:
            if progress:
                progress(done, 3)
            optima.append(_optimum(network, name, solver, options))
    finished = [optimum for optimum in optima if optimum.objective is not None]
    disagreements = list(filter(None, itertools.starmap(_disagreement, itertools.combinations(finished, 2))))

    evidence = []
    if mapping.differences or not disagreements:
        outcome = "disagree" if mapping.differences else "agree"
        evidence.append(f"point mapping: objectives and residuals {outcome} over {mapping.points} points")
    if disagreements or (
        not mapping.differences and len({optimum.formulation for optimum in finished}) == 2 and len(finished) > 1
    ):
        names = ", ".join(f"{optimum.formulation} by {optimum.solver}" for optimum in finished)
        evidence.append(f"global optima: {names} {'disagree' if disagreements else 'agree'}")
    differences = (*mapping.differences, *disagreements)
    verdict: Literal["equivalent", "different"] = "different" if differences else "equivalent"
    return Equivalence(
        verdict,
        tuple(evidence),
        differences,
        mapping,
        tuple(optima),
        _price_quadratic_loss(network, own, options),
    )


def _optimum(network: Network, formulation: str, solver: str, options: Options) -> Optimum:
    result = run(network, formulation, solver, options)
    if result.answer.status == "interrupted":
        raise KeyboardInterrupt
    # The solver's claim about the model is what counts here: evaluating its plan would hide a wrong model.
    objective = result.objective if result.answer.status == "optimal" else None
    return Optimum(formulation, solver, result.answer.status, objective, result.plan.seconds)


def _disagreement(first: Optimum, second: Optimum) -> str | None:
    one, other = first.objective or 0.0, second.objective or 0.0
    if abs(one - other) <= _OPTIMUM_TOLERANCE * max(one, other, 1):
        return None
    return ", but ".join(f"{each.formulation} by {each.solver} gives {each.objective:.10g}" for each in (first, second))


def _price_quadratic_loss(network: Network, quadratic: Plan, options: Options) -> QuadraticLoss | None:
    exact = run(network, "mnl1", "builtin", options).plan
    if exact.cost is None or quadratic.cost is None:
        return None
    missed = {stage.key for stage in missed_fill_rates(quadratic)}
    fill_rates = tuple(
        FillRate(*stage.key, stage.target_fill_rate, stage.expected_fill_rate or 0.0, stage.key in missed)
        for stage in quadratic
        if stage.target_fill_rate
    )
    is_proven = exact.status == quadratic.status == "optimal"
    return QuadraticLoss(exact.cost, quadratic.cost, quadratic.cost - exact.cost, is_proven, fill_rates)
