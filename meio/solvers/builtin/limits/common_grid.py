"""Tabulates a box on times that all its variables share, so that message passing can bound it in continuous time.

A plan between the shared times is a mix of their neighbours, and such mixes keep every order constraint. A cost that
is concave between them makes the mix no dearer than the plan. Where a cost has a corner between them, the entries
around it are lowered until their mix costs no more than that corner.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.graph_problem import Problem
from meio.formulations.breakpoints.grid import CLOSEST_BREAKPOINTS, Grid
from meio.formulations.breakpoints.ragged import expand, members
from meio.formulations.breakpoints.relaxation import corners_of
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.limits.boxes import Box, Stocks

_ENTRIES_AT_ONCE = 300_000


@dataclass(frozen=True)
class Between:
    """Corners that lie between the shared times, with the four entries around each. Arrays end in the corner."""

    owner: Ints
    """Its variable, or its pair."""
    places: Ints
    """By end of the pair, and entry. A variable's own cost has the same twice."""
    entries: Ints
    weights: Floats
    figure: Ints
    """Where its own cost lies, after the tables."""

    def lower(self, tables: Floats, tilt: Floats) -> None:
        """Lower the entries in place. Any `tilt` is valid; one that is the rest of the network's cost loses least."""
        totals = tables[self.entries] + tilt
        order = np.argsort(totals, axis=0, kind="stable")
        totals, weights = (np.take_along_axis(part, order, axis=0) for part in (totals, self.weights))
        wanted = tables[self.figure] + (self.weights * tilt).sum(axis=0)
        # The highest totals are cut down to one level, at which their mix is the corner's.
        below, rest = np.cumsum(totals * weights, axis=0) - totals * weights, np.cumsum(weights[::-1], axis=0)[::-1]
        level = np.divide(wanted - below, rest, out=np.full_like(rest, -np.inf), where=rest > 0).max(axis=0)
        is_used = self.weights > 0
        np.minimum.at(tables, self.entries[is_used], (level - tilt)[is_used])


class CommonGrid:
    """All figures lie end to end in one array: each variable's table, each pair's, and then the corners between."""

    def __init__(self, box: Box) -> None:
        self.box, inner, core = box, box.inner, box.core
        kinks, size, pairs = box.with_tree_kinks(box.grid), len(box.free), box.inner.pairs
        self.times = _shared_times(box, kinks)
        self.low, self.high = self._enclosing(inner.low, inner.high)
        self._count, self._own_size = self.high - self.low + 1, (size + 1) * len(self.times)
        entries = self._count[pairs.tail] * self._count[pairs.head]
        self._pair_start = self._own_size + np.cumsum(entries) - entries
        self._size = self._own_size + int(entries.sum())
        self._costs: list[tuple[Ints, Floats]] = []
        self._uses: list[tuple[Ints, Ints, Floats]] = []

        variable, place = expand(self.low, self._count)
        points = kinks.with_points(variable, self.times[place])
        tree_cost = core.price(box.free[points.variable], points.time)
        self.tree_cost = np.zeros((size, len(self.times)))
        """At each shared time, or at the nearer end of the range."""
        self.tree_cost[variable, place] = tree_cost[points.locate(variable, self.times[place])[0]]
        figure, self.own_between = self._place(points.variable, points.time, None)
        self._add(figure, tree_cost, box.lone_stocks(points))

        own = inner.own_kinks()
        points = Grid(own.variable, own.time).with_points(variable, self.times[place])
        work = np.cumsum(entries * np.diff(pairs.starts)) // _ENTRIES_AT_ONCE
        batches = np.split(np.arange(len(work)), np.flatnonzero(np.diff(work)) + 1)
        between = [vars(self._add_pairs(points, batch)).values() for batch in batches]
        self.pair_between = Between(*(np.concatenate(part, axis=-1) for part in zip(*between, strict=True)))

        self._cost = np.full(self._size + 1, np.inf)
        for figure, cost in self._costs:
            self._cost[figure] = cost
        self._cost[self._own_size - 1] = 0
        self._at, self._limit, self._use = (np.concatenate(part) for part in zip(*self._uses, strict=True))
        self._costs, self._uses = [], []

    @property
    def is_exact(self) -> bool:
        """Whether every corner lies on the shared times."""
        return not (len(self.own_between.owner) or len(self.pair_between.owner))

    def priced(self, prices: Floats) -> Floats:
        """All the figures, with a price on each limit. The last is inf."""
        return np.asarray(self._cost + np.bincount(self._at, prices[self._limit] * self._use, len(self._cost)))

    def own(self, figures: Floats) -> Floats:
        """The variables' own tables among them."""
        return figures[: self._own_size].reshape(-1, len(self.times))

    def edges(self) -> Edges:
        """The graph. A pair's "cost" is where its entry lies among the figures, which holds for any prices.

        One more variable stands at the last time, so that every variable has an edge.
        """
        inner, size, last = self.box.inner, len(self.low), len(self.times) - 1
        pairs, (lesser, greater) = inner.pairs, inner.orders
        alone = np.union1d(np.setdiff1d(np.arange(size), np.append(inner.tail, inner.head)), [0])
        return Edges(
            np.append(self.low, last),
            np.append(self.high, last),
            self.own(self._cost).copy(),
            np.append(lesser, alone),
            np.append(greater, np.full(len(alone), size)),
            pairs.tail,
            pairs.head,
            np.zeros(len(pairs.tail), dtype=bool),
            lambda pair, tail, head: self._entry(pair, tail.astype(np.int64), head.astype(np.int64)).astype(float),
        )

    def allowed(self, box: Box) -> Bools:
        """The shared times that plans in a narrower box may mix, with a row for the last variable too."""
        free, places = self.box.free, np.arange(len(self.times))
        low, high = self._enclosing(box.low[free], box.high[free])
        return (places >= np.append(low, places[-1])[:, None]) & (places <= np.append(high, places[-1])[:, None])

    def _enclosing(self, low: Floats, high: Floats) -> tuple[Ints, Ints]:
        first = np.searchsorted(self.times, low + CLOSEST_BREAKPOINTS, side="right") - 1
        return first, np.maximum(np.searchsorted(self.times, high - CLOSEST_BREAKPOINTS), first)

    def _entry(self, pair: Ints, tail_place: Ints, head_place: Ints) -> Ints:
        tail, head = self.box.inner.pairs.tail[pair], self.box.inner.pairs.head[pair]
        row, column = tail_place - self.low[tail], head_place - self.low[head]
        return np.asarray(self._pair_start[pair] + row * self._count[head] + column)

    def _locate(self, time: Floats) -> tuple[Ints, Floats]:
        """The shared time at or before each time, and the share of the way to the next."""
        place = np.searchsorted(self.times, time + CLOSEST_BREAKPOINTS, side="right") - 1
        past, length = time - self.times[place], np.append(np.diff(self.times), np.inf)[place]
        return place, np.where(past > CLOSEST_BREAKPOINTS, past / length, 0)

    def _place(self, owner: Ints, first: Floats, second: Floats | None) -> tuple[Ints, Between]:
        """Find room among the figures for points of variables, or for corners of pairs."""
        row, down = self._locate(first)
        column, across = (row, 0 * down) if second is None else self._locate(second)

        def entry(owner: Ints, row: Ints, column: Ints) -> Ints:
            return owner * len(self.times) + row if second is None else self._entry(owner, row, column)

        figure, off = entry(owner, row, column), np.flatnonzero(down + across)
        figure[off] = self._size + np.arange(len(off))
        self._size += len(off)
        is_below, is_right = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], dtype=bool)[:, :, None]
        down, across = down[off], across[off]
        places = np.array([row[off] + (is_below & (down > 0)), column[off] + (is_right & (across > 0))])
        weights = np.where(is_below, down, 1 - down) * np.where(is_right, across, 1 - across)
        return figure, Between(owner[off], places, entry(owner[off], *places), weights, figure[off])

    def _add_pairs(self, points: Grid, batch: Ints) -> Between:
        inner, core, pairs = self.box.inner, self.box.core, self.box.inner.pairs
        core.clock.check()
        which, edge = members(pairs.starts, batch)
        ends = pairs.tail[batch], pairs.head[batch]
        which, inbound, service = corners_of(inner.costs, points, *ends, which, pairs.stages[edge])
        corner, edge = members(pairs.starts, batch[which])
        stage = pairs.stages[edge]
        fits = inner.costs.fits(stage, inbound[corner], service[corner])
        figure, between = self._place(batch[which], inbound, service)
        cost = np.where(np.bincount(corner[~fits], minlength=len(figure)), np.inf, 0)
        self._add(figure, cost, Stocks(corner, stage, core.stock(stage, inbound[corner], service[corner])))
        return between

    def _add(self, figure: Ints, other_cost: Floats, stocks: Stocks) -> None:
        core, size = self.box.core, len(self.box.core.room)
        held = core.problem.costs.holding_cost[stocks.stage] * stocks.stock
        self._costs.append((figure, other_cost + np.bincount(stocks.at, held, len(figure))))
        which, limit, weight = core.charges(stocks.stage)
        cells, cell = np.unique(stocks.at[which] * size + limit, return_inverse=True)
        use = np.bincount(cell, weight * stocks.stock[which], len(cells)).astype(float)
        self._uses.append((figure[cells[use > 0] // size], cells[use > 0] % size, use[use > 0]))


def _shared_times(box: Box, kinks: Grid) -> Floats:
    """Evenly spaced times, and the commonest kinks, as many as a sweep can afford."""
    inner, constants = box.inner, box.core.constants.limits
    affordable = min(
        constants.most_times,
        np.sqrt(constants.pair_entries / (len(inner.pairs.stages) + 1)),
        constants.message_entries / (len(inner.tail) + len(inner.low)),
    )
    most, first, last = max(int(affordable), constants.least_times), inner.low.min(), inner.high.max()
    step = 2.0 ** np.ceil(np.log2((last - first) / (most - 2)))
    step = max(
        step,
        1 if inner.costs.whole_periods else min(1, 2.0 ** np.floor(np.log2((last - first) / constants.even_times))),
    )
    times = np.concatenate([[first, last], step * np.arange(np.ceil(first / step), last / step)])
    most = min(most, int(np.sqrt(constants.kink_entries / (len(inner.pairs.tail) + 1))))
    for _ in range(2):
        wanted = kinks.time[np.abs(kinks.time[:, None] - times).min(axis=1) > CLOSEST_BREAKPOINTS]
        _, example, count = np.unique(wanted.round(8), return_index=True, return_counts=True)
        times = np.append(times, wanted[example[np.argsort(-count, kind="stable")[: max(most - len(times), 0)]]])
        kinks = _carried(inner, kinks)
    return Grid(np.zeros(len(times), dtype=np.int64), times).time


def _carried(problem: Problem, grid: Grid) -> Grid:
    """The grid with the values at which a stage would just hold no stock, were its other end at a breakpoint."""
    costs, (edge, curve) = problem.costs, members(problem.costs.curve_starts, problem.stage)
    for near, far, follow in (
        (problem.tail, problem.head, costs.service_on),
        (problem.head, problem.tail, costs.inbound_on),
    ):
        which, point = members(grid.starts, near[edge])
        grid = grid.with_points(far[edge[which]], follow(curve[which], grid.time[point]))
    return grid
