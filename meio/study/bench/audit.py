"""Judges each run against the true optimum, and the built-in solver against everyone's plans."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from meio.study.bench.rows import Row
from meio.study.bench.trajectories import primal_dual_integral, primal_integral, seconds_to_plan

TOLERANCE = 1e-5
"""The share by which solvers' own tolerances may move a cost or a bound."""


def flags_of(row: Row) -> tuple[str, ...]:
    """The claims of a run that the cheapest known plan refutes."""
    if row.true_cost is None or not row.is_global:  # What a local solver says, it says of one neighbourhood.
        return ()
    flags, best = [], min(row.true_cost, row.cost if row.cost is not None else row.true_cost)
    ceiling = best * (1 + TOLERANCE) + 1e-9
    if row.claimed_bound is not None and row.claimed_bound > ceiling:
        flags.append(f"its bound {row.claimed_bound:.10g} is above a plan that costs {best:.10g}")
    # A formulation that underestimates may be solved to its own optimum, and say that the plan is not proven.
    approximate = row.status == "feasible" and row.underestimates
    if row.claimed_status == "optimal" and not approximate:
        if row.cost is None:
            flags.append("it claimed an optimum, but gave no feasible plan")
        elif row.cost * (1 - row.options["gap"]) > ceiling:
            flags.append(f"it claimed an optimum of {row.cost:.10g}, but a plan costs {best:.10g}")
    if row.claimed_status == "infeasible":
        flags.append(f"it claimed infeasibility, but a plan costs {best:.10g}")
    return tuple(flags)


def audited(rows: Sequence[Row]) -> list[Row]:
    """Judge all rows again, each against the cheapest plan that any run found for the same model."""
    costs: dict[tuple[str, str], list[float]] = defaultdict(list)
    for row in rows:
        costs[row.network, row.loss] += [cost for cost in (row.cost, row.true_cost) if cost is not None]
    return [judged(row, min(costs[row.network, row.loss], default=None)) for row in rows]


def judged(row: Row, best: float | None) -> Row:
    """The row, with all that follows from the cheapest known cost."""
    row = replace(row, true_cost=best)
    row = replace(row, flags=flags_of(row))
    if row.trajectory is None:
        return row
    course, limit = row.trajectory, row.options["time_limit"]
    return replace(
        row,
        first_plan_seconds=seconds_to_plan(course),
        primal_integral=None if best is None else primal_integral(course, best, limit),
        primal_dual_integral=primal_dual_integral(course, limit) if row.is_global else None,
    )


def refutes_reference(row: Row) -> bool:
    """Whether the run's evaluated plan costs less than the built-in solver proved possible."""
    return row.cost is not None and row.true_bound is not None and row.cost * (1 + TOLERANCE) + 1e-9 < row.true_bound


def disagreements(rows: Sequence[Row]) -> list[tuple[Row, str, str]]:
    """Each wrong claim among audited rows: the row, the solver at fault, and what is wrong."""
    found = [(row, row.solver, flag) for row in rows for flag in row.flags]
    return found + [
        (
            row,
            "builtin",
            f"its reference bound {row.true_bound:.10g} is above {row.solver}'s plan of {row.cost:.10g}",
        )
        for row in rows
        if refutes_reference(row)
    ]
