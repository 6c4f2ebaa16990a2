"""The parts of `milp-cells`: each stage's stock is at least a mix of the corners of the cell that (SI, S) lies in.

The block ``cells`` holds all that depends on the breakpoints, so it can be built anew under a user's constraints.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from meio.arrays import Floats, Ints
from meio.formulations.blueprint import Blueprint
from meio.formulations.breakpoints.ragged import SAME_TIME, starts_of
from meio.formulations.cell_layout import CellLayout
from meio.formulations.formulation import Model
from meio.formulations.points import put
from meio.formulations.side_constraints import SideConstraints, side_constraints_of
from meio.formulations.user_changes import census, find_changes
from meio.model.inventory.stock import longest_external_times
from meio.runtime.memory import paused_collector

Integrality = Literal["none", "cells", "breakpoints"]
"""What binaries make each variable keep to: nothing, one segment, or one breakpoint."""


def add_stock(model: Model, blueprint: Blueprint) -> None:
    """Add each stage's safety stock, as a share of the most that it can need."""
    most, limit = blueprint.most_stock, blueprint.network.parameters.max_safety_stock
    units = dict(zip(blueprint.keys, most.tolist(), strict=True))
    highest = np.divide(limit, most, out=np.zeros_like(most), where=most > 0).clip(max=1).tolist()
    model.cell_stock = pyo.Var(model.stages, bounds={key: (0, high) for key, high in zip(units, highest, strict=True)})
    model.safety_stock = pyo.Expression(model.stages, rule=lambda model, *key: units[key] * model.cell_stock[key])


def add_unmerged_cells(model: Model, blueprint: Blueprint) -> None:
    """Add cells that stay valid under any constraint that a user may go on to add."""
    side = SideConstraints.nowhere(len(blueprint.keys), apart=True)
    add_cells(model, CellLayout.first(blueprint, side))
    model.cells.as_built = census(model.cells)


def add_merged_cells(model: Model) -> None:
    """Add cells whose variables are merged as far as the user's changes allow."""
    add_cells(model, CellLayout.first(model.blueprint, side_constraints_of(model, find_changes(model))))


@paused_collector()
def add_cells(model: Model, layout: CellLayout, integrality: Integrality = "cells") -> None:
    """Add the block ``cells``, in place of any that is there."""
    model.del_component("cells")
    model.cells = block = pyo.Block()
    block.layout, program, grid = layout, layout.relaxation.program, layout.grid
    segments = np.count_nonzero(~grid.is_last)
    block.fill = pyo.Var(range(segments), domain=pyo.Binary if integrality == "breakpoints" else pyo.UnitInterval)
    block.corner = pyo.Var(range(program.column_count - segments), domain=pyo.UnitInterval)
    columns, (limit, is_equality) = columns_of(block), program.rows()
    block.agrees = pyo.ConstraintList()
    for row, body in _rows(*program.entries(), columns):
        block.agrees.add((limit.item(row) if is_equality[row] else None, body, limit.item(row)))
    if integrality == "cells":
        later = layout.relaxation.fill[~grid.is_first & ~grid.is_last].tolist()
        block.reached = pyo.Var(later, domain=pyo.Binary)
        block.fills_if_reached = pyo.Constraint(later, rule=lambda _, at: block.fill[at] - block.reached[at] <= 0)
        block.fills_in_order = pyo.Constraint(later, rule=lambda _, at: block.reached[at] - block.fill[at - 1] <= 0)
    _tie_times(model, layout, columns)
    _tie_stocks(model, layout, columns)


def columns_of(block: Any) -> list[Any]:
    """The variable of each column of the relaxation."""
    return [*block.fill.values(), *block.corner.values()]


def set_cells(model: Model, values: Floats) -> None:
    """Give the block's variables, and the stocks, their values at a point whose values are all breakpoints."""
    layout: CellLayout = model.cells.layout
    grid, corners, block = layout.grid, layout.relaxation.corners, model.cells
    values = grid.time[grid.locate(np.arange(len(values)), values)[0]]
    is_taken = (corners.inbound == values[corners.tail]) & (corners.service == values[corners.head])
    weights = np.append((grid.time < values[grid.variable])[~grid.is_last], is_taken).astype(float)
    for variable, weight in zip(columns_of(block), weights.tolist(), strict=True):
        variable.set_value(weight, skip_validation=True)
    for at, variable in getattr(block, "reached", {}).items():
        variable.set_value(block.fill[at].value, skip_validation=True)
    stage, corner = layout.stage_corners
    shares = np.bincount(stage, _stock_shares(model, layout) * is_taken[corner], len(layout.network))
    for variable, share in zip(model.cell_stock.values(), shares.tolist(), strict=True):
        put(variable, min(share, variable.ub))


def _tie_times(model: Model, layout: CellLayout, columns: list[Any]) -> None:
    """A stage waits no longer than its variable says. One that is kept apart has just its variables' times."""
    problem, grid, parameters, block = layout.problem, layout.grid, layout.network.parameters, model.cells
    starts = ~grid.is_last
    above_low = dict(_rows(grid.variable[starts], layout.relaxation.fill[starts], grid.length[starts], columns))
    block.waits, block.quotes = pyo.ConstraintList(), pyo.ConstraintList()
    for stage, key in enumerate(model.blueprint.keys):
        is_apart = layout.side.apart[stage]
        for rows, times, variable, is_tied in (
            (block.waits, model.inbound_service_time, problem.tail.item(stage), not parameters.is_source[stage]),
            (block.quotes, model.service_time, problem.head.item(stage), is_apart and parameters.has_internal[stage]),
        ):
            if is_tied:
                low = problem.low.item(variable)
                rows.add((low if is_apart else None, times[key] - above_low.get(variable, 0), low))


def _tie_stocks(model: Model, layout: CellLayout, columns: list[Any]) -> None:
    """Stock is at least the corners' mix, and the times that it covers are at most theirs."""
    blueprint: Blueprint = model.blueprint
    exposure, corners, block = layout.problem.costs.exposure, layout.relaxation.corners, model.cells
    (stage, corner), parameters = layout.stage_corners, layout.network.parameters
    inbound = corners.inbound[corner]
    net, variance = (
        exposure.net_time(stage, inbound, corners.service[corner]),
        exposure.exposed_variance(stage, inbound),
    )
    unit = blueprint.external_divisor[stage]
    may_wait = longest_external_times(layout.network, blueprint.bounds.inbound_high) > SAME_TIME
    for name, variables, figures, is_tied, sign in (
        ("holds", model.cell_stock, _stock_shares(model, layout), blueprint.most_stock > 0, 1),
        ("covers", model.net_lead_time, net, parameters.has_internal & ~layout.side.apart, -1),
        (
            "covers_outside",
            model.external_exposure,
            variance / unit**2,
            may_wait & (parameters.external_sd > 0) & ~layout.side.ties_external,
            -1,
        ),
    ):
        block.add_component(name, rows := pyo.ConstraintList())
        at = is_tied[stage] & (figures > 0)
        mixes = dict(_rows(stage[at], corners.column[corner[at]], sign * figures[at], columns))
        for own in np.flatnonzero(is_tied).tolist():
            rows.add((None, mixes.get(own, 0) - sign * variables[blueprint.keys[own]], 0))


def _stock_shares(model: Model, layout: CellLayout) -> Floats:
    (stage, corner), corners = layout.stage_corners, layout.relaxation.corners
    stock = layout.problem.costs.exposure.stock(stage, corners.inbound[corner], corners.service[corner])
    most = model.blueprint.most_stock[stage]
    return np.asarray(np.divide(stock, most, out=np.zeros_like(stock), where=most > 0).clip(max=1))


def _rows(row: Ints, column: Ints, value: Floats, columns: list[Any]) -> Iterator[tuple[int, Any]]:
    """Each row that has entries, with their sum."""
    order = np.argsort(row, kind="stable")
    variables, factors = [columns[at] for at in column[order].tolist()], value[order].tolist()
    for number, (first, last) in enumerate(pairwise(starts_of(row, row.max(initial=-1) + 1).tolist())):
        if first < last:
            yield number, LinearExpression(linear_coefs=factors[first:last], linear_vars=variables[first:last])
