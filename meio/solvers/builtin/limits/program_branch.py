"""Bounds a box by the linear program over breakpoints, with a row for each limit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.grid import CLOSEST_BREAKPOINTS, Grid
from meio.formulations.breakpoints.linear_program import Program
from meio.formulations.breakpoints.ragged import Points, members
from meio.formulations.breakpoints.relaxation import Relaxation
from meio.formulations.breakpoints.support import Support, roundings, sparingly_refined, support_of
from meio.model.network.parameters import round_down, round_up
from meio.solvers.builtin.branching import Branch
from meio.solvers.builtin.limits.boxes import Box, Descent
from meio.solvers.builtin.limits.plan_mixing import pack, slide
from meio.solvers.builtin.linear import Solution, solve_program

# The rows of the limits are scaled up by this, so that the LP solver's tolerance on them is below the core's.
_ROW_SCALE = 1e3
_WORK_A_PROGRAM = 4e-3
_Instead = Callable[[Box, Descent], Branch]


class ProgramBranch:
    """The plans in a box, and the breakpoints to start from."""

    def __init__(self, box: Box, descent: Descent, start: Points, if_large: _Instead | None = None) -> None:
        """`if_large` gives a branch to take this one's place, should its program grow large."""
        self._box, self._descent, self._start, self._if_large = box, descent, start, if_large
        self.bound = descent.bound
        self._parts: list[Branch] = []

    def tighten(self) -> Iterator[None]:
        """Solve the program and refine its grid, in turn. Then look for plans, and choose where to split."""
        box, core, constants = self._box, self._box.core, self._box.core.constants.limits
        if not len(box.free):
            core.weigh([box.low])
            self.bound = core.cost
            yield
            return
        start = box.own_points(self._start)
        grid, reached = box.grid.with_points(start.variable, start.time), -np.inf
        while True:
            if self._if_large and _rows(box, grid) > constants.most_program_rows:
                self._parts = [self._if_large(box, replace(self._descent, bound=self.bound))]
                return
            program = _LimitedProgram(box, grid)
            for solution in solve_program(program.relaxation.program, core.scale, core.clock):
                self.bound = max(self.bound, bound := min(box.settled[0] + solution.bound, core.cost))
                yield
            if solution.values is None:
                core.clock.check()
                if solution.bound < np.inf:
                    self._split_blindly()
                return
            if not self._descent.depth:
                core.note_prices(program.prices(solution), bound)
            support = support_of(program.relaxation, solution.values, box.inner)
            finer = sparingly_refined(grid, support, box.inner)
            has_stalled = len(finer) == len(grid) or bound - reached < constants.program_stall * (core.cost - bound)
            if has_stalled or not self._descent.depth or reached > -np.inf:
                self._find_plans(program, support)
                yield
            if has_stalled or (self._descent.depth and reached > -np.inf):
                break
            grid, reached = finer, bound
        self._divide(program, solution, support, finer)

    def split(self) -> list[Branch]:
        """The parts on either side of the chosen variable; or the whole, to be bounded by sweeps."""
        return self._parts

    def _find_plans(self, program: _LimitedProgram, support: Support) -> None:
        box, core = self._box, self._box.core
        extremes = [box.plan(support.first), box.plan(support.last)]
        rounded = roundings(program.relaxation.grid, support, box.inner, support.thresholds(len(core.room) + 1))
        mean, *plans = (box.plan(values) for values in rounded)
        plans = [*extremes, *plans]
        core.consider([mean, *plans])
        if core.is_within(self._descent.gap, self.bound):
            return
        excess = (core.uses(np.array(plans)) - core.room).max(axis=1)
        within = [plan for plan, over in zip(plans, excess, strict=True) if over <= 0]
        beyond = [plan for plan, over in zip(plans, excess, strict=True) if over > 0]
        if within and beyond:
            slide(core, within[0], beyond[0])
        if len(core.room) > 1 and not box.inner.costs.whole_periods:
            self._aim_lower(program, mean)
        if core.best and (core.cost - self.bound) * self._descent.depth < core.cost and self._descent.depth % 4 == 0:
            pack(core, [core.best, *core.weigh(extremes)], self._descent.gap)

    def _aim_lower(self, program: _LimitedProgram, plan: Floats) -> None:
        """The solution's mean holds more than its mix of corners. Take that much off each limit, and solve again."""
        box, core, margin = self._box, self._box.core, np.zeros(len(self._box.core.room))
        for _ in range(2):
            excess = core.uses(plan[None])[0] - core.room
            if not 0 < excess.max() < core.constants.limits.near_miss:
                return
            margin += 1.5 * excess.clip(min=0)
            *_, solution = solve_program(program.with_margin(margin), core.scale, core.clock)
            if solution.values is None:
                return
            mean = support_of(program.relaxation, solution.values, box.inner).mean
            core.consider([plan := box.plan(mean)])

    def _divide(self, program: _LimitedProgram, solution: Solution, support: Support, grid: Grid) -> None:
        """Narrow the box to the values that may beat the best plan, and split the variable with most at stake."""
        box, core = self._box, self._box.core
        low, high = box.low.copy(), box.high.copy()
        low[box.free], high[box.free] = program.ranges(solution, core.cost - box.settled[0] - solution.bound)
        if not (narrow := box.narrowed(low, high)):
            self.bound = core.cost
            return
        first, last = (end.clip(narrow.low[box.free], narrow.high[box.free]) for end in (support.first, support.last))
        is_spread = last - first > 4 * CLOSEST_BREAKPOINTS
        stake = np.where(is_spread, program.stakes(solution, support) + 1e-9 * core.scale * support.deviation, 0)
        self._descent = self._descent.judged(self.bound, core)
        stake *= self._descent.trust[box.free]
        self._start = Points(box.free[grid.variable], grid.time)
        if not stake.any():
            if len(grid) > len(program.relaxation.grid):
                self._parts = [self._child(narrow)]
            elif not core.is_within(self._descent.gap, self.bound):
                self._split_blindly()
            return
        at, pull = int(stake.argmax()), core.constants.limits.pull_to_middle
        time = (1 - pull) * np.clip(support.mean[at], first[at], last[at]) + pull * (first[at] + last[at]) / 2
        self._parts = [self._child(half, box.free[at]) for half in narrow.halves(box.free[at], time)]

    def _split_blindly(self) -> None:
        """Halve the widest range, where the program's arithmetic tells nothing."""
        box = self._box
        at = int((box.high - box.low).argmax())
        if box.high[at] - box.low[at] > box.core.constants.limits.narrowest_range and self._descent.depth < 200:
            self._parts = [self._child(half) for half in box.halves(at, (box.low[at] + box.high[at]) / 2)]

    def _child(self, box: Box, variable: int | None = None) -> ProgramBranch:
        return ProgramBranch(box, self._descent.onward(self.bound, variable), self._start)


def _rows(box: Box, grid: Grid) -> int:
    """About how many rows the program would have."""
    points, pairs = np.diff(grid.starts), box.inner.pairs
    return int(len(grid) + points[pairs.tail].sum() + points[pairs.head].sum() + points[box.inner.orders[0]].sum())


class _LimitedProgram:
    """The relaxation of a box, and what its duals say."""

    def __init__(self, box: Box, grid: Grid) -> None:
        core, inner, points = box.core, box.inner, box.with_tree_kinks(grid)
        core.clock.work += _WORK_A_PROGRAM
        lone, self._box = box.lone_stocks(points), box
        own_cost = core.price(box.free[points.variable], points.time)
        own_cost += np.bincount(lone.at, inner.costs.holding_cost[lone.stage] * lone.stock, len(points))
        self.relaxation = relaxation = Relaxation(inner, grid, (Points(points.variable, points.time), own_cost))
        corners, program = relaxation.corners, relaxation.program
        corner, edge = members(inner.pairs.starts, corners.pair)
        stage = inner.pairs.stages[edge]
        stock = np.append(lone.stock, core.stock(stage, corners.inbound[corner], corners.service[corner]))
        column = np.append(relaxation.priced_column[lone.at], corners.column[corner])
        which, row, weight = core.charges(np.append(lone.stage, stage))
        cells, cell = np.unique(row * program.column_count + column[which], return_inverse=True)
        row, column = np.divmod(cells, program.column_count)
        self._room = _ROW_SCALE * (core.room - box.settled[1])
        self._limit_rows = program.add_rows(self._room.copy(), equal=False)
        use = _ROW_SCALE * np.bincount(cell, weight * stock[which], len(cells)).astype(float)
        program.add_entries(self._limit_rows[row[use > 0]], column[use > 0], use[use > 0])

    def with_margin(self, margin: Floats) -> Program:
        """The program with less room."""
        return self.relaxation.program.with_last_limits(self._room - _ROW_SCALE * margin)

    def prices(self, solution: Solution) -> Floats:
        """Of the limits."""
        return np.abs(_ROW_SCALE * solution.duals[self._limit_rows])

    def stakes(self, solution: Solution, support: Support) -> Floats:
        """For each variable, the cost that its edges pass to it between the values that it mixes."""
        grid, dual, entries = self.relaxation.grid, solution.duals, self._entries
        at = entries.of_fills
        row, segment, value = entries.row[at], entries.column[at], entries.value[at]
        # An edge's rows for a segment are neighbours, and it passes on the difference of their duals.
        passed = np.where(entries.is_equality[row], (value > 0) * (dual[row] - dual[row + 1]), value * dual[row])
        point = np.flatnonzero(~grid.is_last)[segment]
        doubt = support.fill * (1 - support.fill)
        return np.bincount(grid.variable[point], np.abs(passed) * doubt[point], len(support.mean)).astype(float)

    def ranges(self, solution: Solution, gap: float) -> tuple[Floats, Floats]:
        """Each variable's first and last value at which the reduced costs alone stay within a gap."""
        grid, excess = self.relaxation.grid, self._excess(solution)
        allowance = np.maximum(gap, np.minimum.reduceat(excess, grid.starts[:-1]))[grid.variable]
        points, is_allowed = np.arange(len(grid)), excess <= allowance

        def crossing(inside: Ints, outside: Ints) -> Floats:
            rise = np.maximum(excess[outside] - excess[inside], 1e-300)
            share = np.minimum(allowance[inside] - excess[inside], rise) / rise
            return np.asarray(grid.time[inside] + (grid.time[outside] - grid.time[inside]) * share)

        first = np.minimum.reduceat(np.where(is_allowed, points, len(grid)), grid.starts[:-1])
        last = np.maximum.reduceat(np.where(is_allowed, points, -1), grid.starts[:-1])
        low, high = crossing(first, first - ~grid.is_first[first]), crossing(last, last + ~grid.is_last[last])
        return (round_up(low), round_down(high)) if self._box.inner.costs.whole_periods else (low, high)

    def _excess(self, solution: Solution) -> Floats:
        """What a plan must cost above the bound, if it gives a variable this breakpoint. Between them it is linear."""
        grid, entries, reduced = self.relaxation.grid, self._entries, solution.excess
        segments = np.flatnonzero(~grid.is_last)
        step = np.zeros(len(grid))
        step[segments] = reduced[: len(segments)]
        climbed = np.cumsum(step) - step
        climbed -= (climbed[grid.starts[:-1]] + np.bincount(grid.variable, step.clip(max=0)))[grid.variable]
        # Each equality row stands for one breakpoint at one end of a cost, which needs some corner that touches it.
        matches = entries.is_equality[entries.row]
        fills, corners = matches & entries.of_fills, matches & ~entries.of_fills
        point, least = np.zeros(len(entries.is_equality), dtype=np.int64), np.full(len(entries.is_equality), np.inf)
        point[entries.row[fills]] = segments[entries.column[fills]] + (entries.value[fills] < 0)
        np.minimum.at(least, entries.row[corners], reduced[entries.column[corners]])
        least = np.minimum(least, 1e6 * self._box.core.cost)
        return climbed + np.bincount(point[entries.is_equality], least[entries.is_equality], len(grid))

    @property
    def _entries(self) -> _Entries:
        program = self.relaxation.program
        row, column, value = program.entries()
        return _Entries(row, column, value, column < np.count_nonzero(~self.relaxation.grid.is_last), program.rows()[1])


@dataclass(frozen=True)
class _Entries:
    row: Ints
    column: Ints
    value: Floats
    of_fills: Bools
    is_equality: Bools
    """Of each row."""
