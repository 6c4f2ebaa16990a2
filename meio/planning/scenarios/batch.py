"""Solves variants of a network side by side, so that a bad one costs the others nothing."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from meio.errors import InputError, MeioWarning
from meio.formatting import listed
from meio.formulations.formulation import find_formulation
from meio.io.formats.plan_file import plan_document
from meio.model.inventory.limit_uses import LIMIT_COLUMNS, limits_table
from meio.model.inventory.plan import PLAN_COLUMNS, STAGE_PLAN_COLUMNS, Plan
from meio.model.network.network import Network
from meio.planning.scenarios.changes import Edits
from meio.result import Result, Section
from meio.runtime.executors import Executor, Failure, Progress, choose_executor
from meio.solvers.base import Options
from meio.solvers.builtin.adapter import HOW_TO_STOP
from meio.solvers.registry import check_pair, default_formulation, find_solver
from meio.solvers.solving import missed_fill_rates, run
from meio.tabular import (
    COUNT,
    MONEY,
    NUMBER,
    TEXT,
    Column,
    Row,
    Table,
    columns_of,
)

_MOST_MOVES = 3


@dataclass(frozen=True)
class Scenarios(Result):
    """A plan for each period, scenario or swept value, as in ``scenarios["week 3"].cost``.

    One that could not be solved has a plan without stages, whose `status` and `message` say why.
    """

    name: str
    """What the labels are: ``period``, or the swept column."""
    plans: dict[Any, Plan] = field(repr=False)

    def __getitem__(self, label: str | float) -> Plan:
        return self.plans[label]

    def __iter__(self) -> Iterator[str | float]:
        return iter(self.plans)

    def __len__(self) -> int:
        return len(self.plans)

    @property
    def columns(self) -> list[str]:
        """The columns of the long table. The first holds the labels."""
        return self.tables()["plans"].names

    def tables(self) -> dict[str, Table]:
        """Return ``plans``, with a row for each scenario and stage (or one, where it has no plan), and ``summary``."""

        def long_rows() -> Iterator[Row]:
            for label, plan in self.plans.items():
                for row in plan.tables()["stages"] if plan.stages else [[None] * len(PLAN_COLUMNS)]:
                    yield label, plan.status, *row, plan.message

        label, status, message = label_column(self), Column("status"), Column("message")
        first = replace(label, name=f"swept_{self.name}") if self.name in STAGE_PLAN_COLUMNS else label
        totals = [[name, plan.status, plan.cost, plan.lower_bound, plan.message] for name, plan in self.plans.items()]
        uses = [[name, *row] for name, plan in self.plans.items() for row in limits_table(plan.limits)]
        return {
            "plans": Table([first, status, *PLAN_COLUMNS, message], long_rows),
            "summary": Table([label, status, *columns_of(MONEY, "cost", "lower_bound"), message], totals),
            **({"limits": Table([label, *LIMIT_COLUMNS], uses)} if uses else {}),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return each scenario as a saved plan, with its label."""
        plans = [{"label": label, **plan_document(plan)} for label, plan in self.plans.items()]
        return {"name": self.name, "plans": plans}

    def sections(self) -> list[Section]:
        """Return a row for each scenario, with the stock points that opened or closed since the one before."""
        rows, previous = list[Row](), None
        for label, plan in self.plans.items():
            if plan.stages:
                stocked = sum(stage.safety_stock > 0 for stage in plan)
                rows.append([label, plan.status, plan.cost, stocked, _moves(previous, plan) if previous else ""])
                previous = plan
            else:
                rows.append([label, plan.status, plan.cost, None, plan.message])
        figures = Column("cost", MONEY), Column("stock_points", COUNT)
        columns = [label_column(self), Column("status"), *figures, Column("what_changes")]
        limits = [Section("Limits", table=self.tables()["limits"])] if "limits" in self.tables() else []
        return [Section(table=Table(columns, rows, is_alert=lambda row: row[3] is None)), *limits]


def label_column(scenarios: Scenarios) -> Column:
    """The column of the scenarios' names, or of the swept values."""
    return Column(
        scenarios.name, TEXT if any(isinstance(label, str) for label in scenarios) else NUMBER, scenarios.name
    )


def _moves(before: Plan, after: Plan) -> str:
    parts = []
    for verb, without, holding in (("stocks", before, after), ("no longer stocks", after, before)):
        moved = [stage for stage in holding if stage.safety_stock > 0 and not without[stage.key].safety_stock]
        names = [f"{stage.material} at {stage.location}" for stage in sorted(moved, key=lambda stage: -stage.cost)]
        if names:
            parts.append(f"{verb} {listed(names, _MOST_MOVES)}")
    return "; ".join(parts)


@dataclass(frozen=True)
class _Job:
    network: Network
    edits: Edits
    formulation: str | None
    solver: str
    options: Options


def refuse_model(network: object) -> None:
    """A model has its network's figures built in, so a variant of it cannot be made."""
    if not isinstance(network, Network):
        raise InputError(
            f"network: is a {type(network).__name__}, whose figures cannot be varied; give the network. For "
            "constraints of your own, formulate and solve each network.with_changes(...) in a loop"
        )


def solve_variants(
    network: Network,
    name: str,
    variants: Mapping[Any, Edits | Failure],
    *,
    formulation: str | None,
    solver: str,
    options: Options,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Scenarios:
    """Solve each variant. At Ctrl-C, those not yet solved get the status ``interrupted``."""
    adapter = find_solver(solver)
    chosen = find_formulation(formulation or default_formulation(adapter, network))
    check_pair(adapter, chosen, network, options)
    plans = {
        label: Plan(status="error", message=changes.reason)
        if isinstance(changes, Failure)
        else Plan(status="interrupted")
        for label, changes in variants.items()
    }
    todo = {label: changes for label, changes in variants.items() if not isinstance(changes, Failure)}
    tasks = {label: _Job(network, changes, formulation, solver, options) for label, changes in todo.items()}
    with suppress(KeyboardInterrupt), choose_executor(jobs, scheduler) as executor:
        done, usual_seconds = 0, adapter.usual_seconds(network, options.time_limit)
        for label, plan, is_final in _easy_ones_first(executor, tasks, usual_seconds):
            if plan.stages or not plans[label].stages:
                plans[label] = plan if is_final else replace(plan, status="interrupted")
            if plan.status == "interrupted":
                break
            done += is_final
            if progress and is_final:
                progress(done, len(tasks))
    if missing := [label for label, plan in plans.items() if missed_fill_rates(plan)]:
        warnings.warn(
            f"with the quadratic loss, {len(missing)} of the plans miss a fill rate; mnl1 meets all",
            MeioWarning,
            3,
        )
    return Scenarios(name, plans)


def _easy_ones_first(
    executor: Executor, tasks: Mapping[Any, _Job], first_seconds: float | None
) -> Iterator[tuple[Any, Plan, bool]]:
    """Yield labels, plans and whether they are final. A hard variant is put off, so that it holds up no other."""
    hard = {}
    if first_seconds is not None:
        brief = {
            label: replace(job, options=replace(job.options, time_limit=first_seconds)) for label, job in tasks.items()
        }
        for label, plan in _solved(executor, brief):
            if plan.status == "time_limit":
                hard[label] = tasks[label]
                if len(hard) == 1:
                    warnings.warn(
                        f"{label} is not proven after {first_seconds:.0f} s, and a proof may take hours. Such runs "
                        f"start again after the others. {HOW_TO_STOP}",
                        MeioWarning,
                        stacklevel=4,
                    )
            yield label, plan, label not in hard
    for label, plan in _solved(executor, tasks if first_seconds is None else hard):
        yield label, plan, True


def _solved(executor: Executor, tasks: Mapping[Any, _Job]) -> Iterator[tuple[Any, Plan]]:
    labels = list(tasks)
    for position, outcome in executor.run(_solve, list(tasks.values())) if tasks else ():
        yield (
            labels[position],
            Plan(status="error", message=outcome.reason) if isinstance(outcome, Failure) else outcome,
        )


def _solve(job: _Job) -> Plan:
    with warnings.catch_warnings(action="ignore", category=MeioWarning):  # The base network has given them.
        plan = run(job.network.with_changes(job.edits), job.formulation, job.solver, job.options).plan
    return replace(plan, network=None, log="")
