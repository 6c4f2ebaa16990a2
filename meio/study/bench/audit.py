"""Judges each run against the true optimum, and the built-in solver against everyone's plans."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from meio.formulations.formulation import FORMULATIONS
from meio.study.bench.rows import Row

TOLERANCE = 1e-5
"""The share by which solvers' own tolerances may move a cost or a bound."""


def flags_of(row: Row) -> tuple[str, ...]:
    """The claims of a run that the cheapest known plan refutes."""
    if row.true_cost is None:
        return ()
    flags, best = [], min(row.true_cost, row.cost if row.cost is not None else row.true_cost)
    ceiling = best * (1 + TOLERANCE) + 1e-9
    if row.claimed_bound is not None and row.claimed_bound > ceiling:
        flags.append(f"its bound {row.claimed_bound:.10g} is above a plan that costs {best:.10g}")
    # A formulation that underestimates may be solved to its own optimum, and say that the plan is not proven.
    approximate = row.status == "feasible" and FORMULATIONS[row.formulation].underestimates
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
    rows = [replace(row, true_cost=min(costs[row.network, row.loss], default=None)) for row in rows]
    return [replace(row, flags=flags_of(row)) for row in rows]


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
