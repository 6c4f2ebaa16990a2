"""A linear program over breakpoints, whose optimum bounds the continuous problem from below.

Each variable has a fill fraction for each segment of its grid, and so a weight on each breakpoint. Each
cost has a column, at its true value, for every corner of the cells in which it is concave. A column spreads
over the neighbouring breakpoints by linear interpolation, and rows make these weights agree with the
variable's own. Any plan is a mix of the corners of its cell that costs no more than the plan does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import Grid
from meio.formulations.breakpoints.linear_program import Program
from meio.formulations.breakpoints.ragged import Points, expand, members
from meio.formulations.breakpoints.stage_costs import StageCosts


@dataclass(frozen=True)
class Corners:
    """The columns of the costs on two variables. Parallel edges between the same two share theirs."""

    pair: Ints
    tail: Ints
    head: Ints
    inbound: Floats
    service: Floats
    column: Ints


class Relaxation:
    """The program for one grid, and where to find each part of its solution."""

    def __init__(self, problem: Problem, grid: Grid, trees: tuple[Points, Floats] | None = None) -> None:
        """`trees` has every breakpoint and every kink of any hanging trees, with their cost there."""
        priced, tree_cost = trees or (Points(np.zeros(0, dtype=np.int64), np.zeros(0)), np.zeros(0))
        self.program, self.grid, self._problem = Program(), grid, problem
        self.fill = np.full(len(grid), -1)
        """The column of the segment that starts at each breakpoint."""
        self.fill[~grid.is_last] = self.program.add_columns(np.zeros(np.count_nonzero(~grid.is_last)))
        self.priced = priced
        self.priced_column = self.program.add_columns(tree_cost, priced.variable)
        if trees:
            self._match_weights(np.arange(len(problem.low)), priced.variable, priced.time, self.priced_column)
        self.corners = self._add_edge_costs()
        self._add_order_rows()

    def _match_weights(self, variables: Ints, owner: Ints, time: Floats, column: Ints) -> None:
        """Make each cost's columns put the same weight on each breakpoint as its variable does."""
        grid, program = self.grid, self.program
        _, point = members(grid.starts, variables)
        rows = program.add_rows(grid.is_first[point].astype(float), equal=True)
        leaves, enters = ~grid.is_last[point], ~grid.is_first[point]
        program.add_entries(rows[leaves], self.fill[point[leaves]], 1.0)
        program.add_entries(rows[enters], self.fill[point[enters] - 1], -1.0)
        below, share = grid.locate(variables[owner], time)
        row = rows[grid.is_first[point]][owner] + below - grid.starts[variables[owner]]
        program.add_entries(row, column, 1 - share)
        between = share > 0
        program.add_entries(row[between] + 1, column[between], share[between])

    def _add_edge_costs(self) -> Corners:
        problem, costs, grid = self._problem, self._problem.costs, self.grid
        pairs = problem.pairs
        tail, head = pairs.tail, pairs.head
        pair, edge = members(pairs.starts, np.arange(len(tail)))
        pair, inbound, service = corners_of(costs, grid, tail, head, pair, pairs.stages[edge])
        cost = problem.pair_costs(pair, inbound, service)
        feasible = np.isfinite(cost)
        pair, inbound, service = pair[feasible], inbound[feasible], service[feasible]
        column = self.program.add_columns(cost[feasible], len(problem.low) + pair)
        self._match_weights(tail, pair, inbound, column)
        self._match_weights(head, pair, service, column)
        return Corners(pair, tail[pair], head[pair], inbound, service, column)

    def _add_order_rows(self) -> None:
        """For ``u <= v``: between consecutive breakpoints that both share, u fills no more than v."""
        grid, program = self.grid, self.program
        lesser, greater = self._problem.orders
        # Outside its bounds a variable is wholly filled or wholly empty, so it shares any point there.
        edge, point = members(grid.starts, lesser)
        time = grid.time[point]
        other, share = grid.locate(greater[edge], time)
        shared = np.flatnonzero((share == 0) | grid.is_last[point])
        edge, point, time, other, share = (
            edge[shared],
            point[shared],
            time[shared],
            other[shared],
            share[shared],
        )
        # Where u's last breakpoint falls inside a segment of v, the interval runs on to that segment's end.
        other = other + (share > 0)
        floor = grid.time[grid.starts[greater[edge]]]
        start = np.flatnonzero((edge[:-1] == edge[1:]) & (other[:-1] < other[1:]))
        length = grid.time[other[start + 1]] - time[start]
        rows = program.add_rows(np.maximum(floor[start] - time[start], 0) / length, equal=False)
        for ends, sign in ((point, 1.0), (other, -1.0)):
            which, segment = expand(ends[start], ends[start + 1] - ends[start])
            program.add_entries(rows[which], self.fill[segment], sign * grid.length[segment] / length[which])


def corners_of(
    costs: StageCosts, grid: Grid, tail: Ints, head: Ints, pair_of_stage: Ints, stage: Ints
) -> tuple[Ints, Floats, Floats]:
    """The pair, SI and S of each corner: where breakpoints meet, and where a stage's kink curve crosses one."""
    pair, tail_point = members(grid.starts, tail)
    which, head_point = members(grid.starts, head[pair])
    found = [(pair[which], grid.time[tail_point[which]], grid.time[head_point])]

    which, curves = members(costs.curve_starts, stage)
    curve_pair = pair_of_stage[which]
    which, point = members(grid.starts, tail[curve_pair])
    pair, inbound = curve_pair[which], grid.time[point]
    service = costs.service_on(curves[which], inbound)
    keep = grid.locate(head[pair], service)[1] > 0
    found.append((pair[keep], inbound[keep], service[keep]))
    which, point = members(grid.starts, head[curve_pair])
    pair, service = curve_pair[which], grid.time[point]
    inbound = costs.inbound_on(curves[which], service)
    keep = grid.locate(tail[pair], inbound)[1] > 0
    found.append((pair[keep], inbound[keep], service[keep]))

    pair, inbound, service = (np.concatenate(part) for part in zip(*found, strict=True))
    return pair, inbound, service
