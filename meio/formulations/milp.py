"""The parts of the MILP: square roots and tables as chords filled in order, and fill-rate stock above tangents."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from meio.formulations.blueprint import Blueprint
from meio.formulations.chords import Pieces
from meio.formulations.formulation import Model
from meio.formulations.shared import radicand, spread


def add_roots(model: Model, blueprint: Blueprint) -> None:
    """Write each root by the incremental method. In whole periods a segment is full or empty."""
    points, whole = Pieces(blueprint).breakpoints, blueprint.network.settings.whole_periods
    segments = [(*root, segment) for root, values in points.items() for segment in range(len(values) - 1)]
    model.segments = pyo.Set(dimen=4, initialize=segments)
    model.joints = pyo.Set(dimen=4, initialize=[segment for segment in segments if segment[3]])
    model.fill = fill = pyo.Var(model.segments, domain=pyo.Binary if whole else pyo.UnitInterval)
    if whole:
        model.fills_in_order = pyo.Constraint(model.joints, rule=lambda _, *at: fill[at] - fill[_before(at)] <= 0)
    else:
        model.reached = reached = pyo.Var(model.joints, domain=pyo.Binary)
        model.fills_if_reached = pyo.Constraint(model.joints, rule=lambda _, *at: fill[at] - reached[at] <= 0)
        model.fills_in_order = pyo.Constraint(model.joints, rule=lambda _, *at: reached[at] - fill[_before(at)] <= 0)

    def follows(variable: Any, root: Any, values: Any) -> Any:
        steps = enumerate(np.diff(values).tolist())
        return pyo.quicksum((-step * fill[(*root, at)] for at, step in steps), start=1 * variable) == float(values[0])

    model.root = pyo.Var(model.roots, bounds=blueprint.root_ranges)
    model.radicand_follows = pyo.Constraint(
        model.roots, rule=lambda model, *root: follows(radicand(model, root), root, points[root])
    )
    model.root_follows = pyo.Constraint(
        model.roots,
        rule=lambda model, *root: follows(model.root[root], root, blueprint.root_values(root, points[root])),
    )


def add_loss(model: Model, blueprint: Blueprint) -> None:
    """The stock that a fill rate needs is convex in the spread, so tangents describe it without binaries."""
    pieces, index = Pieces(blueprint), blueprint.network.graph.index
    unit = {
        key: max(blueprint.roots[root].weight for root in blueprint.roots_of(key)) for key in model.fill_rate_stages
    }
    most = {
        key: high * float(blueprint.spread_range[1][index[key]]) for key, (_, high) in blueprint.factor_ranges.items()
    }
    model.scaled_stock = pyo.Var(model.fill_rate_stages, bounds={key: (0, most[key] / unit[key]) for key in unit})
    model.fill_rate_stock = pyo.Expression(
        model.fill_rate_stages, rule=lambda model, *key: unit[key] * model.scaled_stock[key]
    )
    lines = {
        (*key, number): line for key in unit for number, line in enumerate(np.transpose(pieces.tangents(key)).tolist())
    }

    def meets_fill_rate(model: Model, *at: Any) -> Any:
        key, (slope, intercept) = at[:2], lines[at]
        return spread(model, blueprint, key, slope / unit[key]) - model.scaled_stock[key] <= -intercept / unit[key]

    model.tangents = pyo.Set(dimen=3, initialize=list(lines))
    model.meets_fill_rate = pyo.Constraint(model.tangents, rule=meets_fill_rate)


def _before(segment: tuple[Any, ...]) -> tuple[Any, ...]:
    return *segment[:3], segment[3] - 1
