"""Solves variants of a network side by side, so that a bad one costs the others nothing."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from meio.errors import MeioWarning
from meio.formatting import amount, as_html
from meio.formulations.formulation import find_formulation
from meio.model.inventory.plan import STAGE_PLAN_COLUMNS, Plan, data_frame
from meio.model.network.network import Network
from meio.planning.scenarios.changes import Edits
from meio.runtime.executors import Executor, Failure, Progress, choose_executor
from meio.solvers.base import Options
from meio.solvers.builtin.adapter import HOW_TO_STOP, usual_seconds
from meio.solvers.registry import check_pair, default_formulation, find_solver
from meio.solvers.solving import missed_fill_rates, run

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Scenarios:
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
        first = f"swept_{self.name}" if self.name in STAGE_PLAN_COLUMNS else self.name
        return [first, "status", *STAGE_PLAN_COLUMNS, "message"]

    def to_records(self) -> list[dict[str, Any]]:
        """Return one long table: a row for each scenario and stage, or one row for a scenario with no plan."""
        blank, first = dict.fromkeys(self.columns), self.columns[0]
        return [
            blank | {first: label, "status": plan.status, "message": plan.message} | record
            for label, plan in self.plans.items()
            for record in plan.to_records() or [{}]
        ]

    def to_dataframe(self) -> pd.DataFrame:
        """Return the long table as a pandas DataFrame."""
        return data_frame(self.to_records(), self.columns)

    def _repr_html_(self) -> str:
        rows = [
            [
                label if isinstance(label, str) else f"{label:.10g}",
                plan.status,
                amount(plan.cost),
                plan.message
                or f"safety stock at {sum(stage.safety_stock > 0 for stage in plan):,} of {len(plan):,} stages",
            ]
            for label, plan in self.plans.items()
        ]
        return as_html(f"Plans by {self.name}", [[self.name, "status", "cost", ""], *rows])


@dataclass(frozen=True)
class _Job:
    network: Network
    edits: Edits
    formulation: str | None
    solver: str
    options: Options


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
        done = 0
        for label, plan, is_final in _easy_ones_first(executor, tasks, usual_seconds(network, options.time_limit)):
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
