"""Chooses a plan's report, by whether it was tuned."""

from __future__ import annotations

from meio.io.files import PathLike
from meio.model.inventory.plan import Plan
from meio.report.plan_report import PlanReport


def report_of(plan: Plan) -> PlanReport:
    """The report that suits a plan."""
    if plan.tuning is None:
        return PlanReport(plan)
    from meio.report.tuning_report import CheckedPlanReport, TunedPlanReport

    return CheckedPlanReport(plan, plan.tuning) if plan.tuning.cost else TunedPlanReport(plan)


def write_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan: as ``.json`` or ``.csv``, which `read_plan` reads back, or as an ``.xlsx`` or ``.html`` report."""
    report_of(plan).write(path)
