"""Tabulates a core whose optimum is whole numbers, and arranges the tables in the order of a sweep."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meio.arrays import Floats, Ints
from meio.formulations.breakpoints.ragged import SAME_TIME, expand, members, split, starts_of
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import USUAL, MessageConstants
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.edges import Edges, sliding_pairs
from meio.solvers.builtin.graphs import depths

_MOST_STORED_ENTRIES, _MOST_ENTRIES_IN_A_SWEEP = 60_000_000, 400_000_000
# From this many entries in a core's messages, SciPy's faster sums make up for loading it.
_ENTRIES_FOR_SCIPY = 150_000


def suits(core: Core) -> bool:
    """Whether some optimum of the core is whole numbers, and its tables are small enough."""
    problem, costs, limits = core.problem, core.problem.costs, core.constants.messages
    pairs, width = problem.pairs, problem.high.max() + 1
    if width > (limits.longest_time_if_deep if core.is_deep else limits.longest_time):
        return False
    entries = (problem.high[pairs.tail] + 1) * (problem.high[pairs.head] + 1)
    stored = (np.count_nonzero(~sliding_pairs(problem)) * width + 2 * len(problem.tail)) * width
    if stored > _MOST_STORED_ENTRIES or entries.sum() > _MOST_ENTRIES_IN_A_SWEEP:
        return False
    if costs.whole_periods:
        return True
    # Every corner of every concave cell is whole if all kinks are, and all curves are lines with whole offsets.
    _, curves = members(costs.curve_starts, problem.stage)
    times = np.concatenate([core.kinks.time, costs.offset[curves]])
    return not costs.bent[curves].any() and bool((np.abs(times - np.round(times)) <= SAME_TIME).all())


@dataclass(frozen=True)
class Tables:
    """The costs of some of a side's edges."""

    edges: slice
    cost: Floats
    """By value of the far end, edge, and value of the near end."""
    stored: Floats
    """What `cost` is a view of. A cost that depends on S - SI alone is one row, which slides."""


@dataclass(frozen=True)
class Side:
    """The edges on one side of a layer: order constraints, then pairs. An edge's *near* end is in the layer."""

    rows: slice
    """Of the near ends, among `Layout.ends`."""
    far_rows: Ints
    """Of the other ends."""
    variable: Ints
    """Each near end's position in the layer."""
    order_count: int
    tables: list[Tables]
    total: Callable[[Floats], Floats]
    """Sums rows over each variable's edges."""


@dataclass(frozen=True)
class Layer:
    """Variables that no edge joins, so that a sweep can treat them all at once."""

    variables: Ints
    width: int
    """How many values they and their neighbours have, at most."""
    sides: tuple[Side, Side]
    """The edges whose tails they are, and those whose heads they are."""


class Layout:
    """The layers of a core, from upstream to downstream."""

    def __init__(self, edges: Edges, clock: Clock, constants: MessageConstants = USUAL.messages) -> None:
        self._pair_costs, self._clock, self.low, self.high = edges.pair_costs, clock, edges.low, edges.high
        lesser, greater, slides = edges.lesser, edges.greater, edges.slides
        size, self.width = edges.own.shape
        # Edges are numbered by kind: order constraints, pairs whose tables slide, and other pairs.
        self._pair = np.append(np.full(len(lesser), -1), np.argsort(~slides, kind="stable"))
        self._kind_starts = np.cumsum([len(lesser), slides.sum(), (~slides).sum()])
        by_kind = self._pair[len(lesser) :]
        ends = np.stack([np.append(lesser, edges.tail[by_kind]), np.append(greater, edges.head[by_kind])])

        self.widths = self.high + 1
        """Of each variable's layer."""
        for near, far in (ends, ends[::-1]):
            np.maximum.at(self.widths, near, self.high[far] + 1)
        degree = np.bincount(ends.ravel())
        layer = _in_blocks(depths(ends[0], ends[1], size), degree, self.widths, constants.entries_in_block)
        count = int(layer.max()) + 1
        layers = split(np.arange(size), layer, count)
        for variables in layers:
            self.widths[variables] = self.widths[variables].max()

        self._edge_of_row = np.argsort(layer[ends], axis=1, kind="stable")
        self.ends = np.take_along_axis(ends, self._edge_of_row, axis=1)
        """The edges' tails, and their heads. Each row is sorted by layer, so that a sweep writes memory in order."""
        self.far_row = np.take_along_axis(np.argsort(self._edge_of_row, axis=1)[::-1], self._edge_of_row, axis=1)
        """Where each of `ends` has its edge's other end."""
        tail_rows, head_rows = (
            [slice(*rows) for rows in pairwise(starts_of(layer[end], count).tolist())] for end in ends
        )
        self.layers = [
            Layer(
                variables,
                int(self.widths[variables[0]]),
                (self._side(0, variables, tails), self._side(1, variables, heads)),
            )
            for variables, tails, heads in zip(layers, tail_rows, head_rows, strict=True)
        ]
        self.tables = [tables for layer in self.layers for side in layer.sides for tables in side.tables]

    def edge_ends(self) -> Ints:
        """Each edge's tail and head, in the order of the tails among `ends`."""
        return np.stack([self.ends[0], self.ends[1, self.far_row[0]]])

    def pair_tables(self) -> list[tuple[Ints, Floats]]:
        """Groups of the edges that are pairs, in that numbering, and their costs by head, edge and tail."""
        sides = [layer.sides[0] for layer in self.layers]
        return [
            (np.arange(side.rows.start, side.rows.stop)[tables.edges], tables.cost)
            for side in sides
            for tables in side.tables
        ]

    def pair_rows(self) -> Ints:
        """Where each pair has its tail, and its head, among `ends`."""
        first = self._kind_starts[0]
        return np.argsort(self._pair[self._edge_of_row], axis=1, kind="stable")[:, first:]

    def values_of(self, variables: Ints) -> tuple[Ints, Ints]:
        """List these variables' values: the position in `variables` of each, and the value."""
        return expand(self.low[variables], self.high[variables] - self.low[variables] + 1)

    def _side(self, end: int, variables: Ints, rows: slice) -> Side:
        self._clock.check()
        edges, far_rows = self._edge_of_row[end, rows], self.far_row[end, rows]
        near, far = self.ends[end, rows], self.ends[1 - end, far_rows]
        cuts = np.searchsorted(edges, self._kind_starts).tolist()
        tables = [
            Tables(kind, *tabulate(end, self._pair[edges[kind]], near[kind], far[kind]))
            for kind, tabulate in ((slice(*cuts[:2]), self._sliding), (slice(*cuts[1:]), self._square))
            if len(edges[kind])
        ]
        position = np.searchsorted(variables, near)
        return Side(rows, far_rows, position, cuts[0], tables, self._summing(position, variables))

    def _sliding(self, end: int, pairs: Ints, near: Ints, far: Ints) -> tuple[Floats, Floats]:
        ahead = np.arange(-self.high[far].max(), self.high[near].max() + 1.0)  # The near value less the far one.
        difference = np.tile(ahead if end else -ahead, len(pairs))
        inbound, service = np.maximum(-difference, 0), np.maximum(difference, 0)
        stored = self._pair_costs(np.repeat(pairs, len(ahead)), inbound, service).reshape(len(pairs), -1)
        return sliding_window_view(stored, int(self.high[near].max()) + 1, axis=1).swapaxes(0, 1)[::-1], stored

    def _square(self, end: int, pairs: Ints, near: Ints, far: Ints) -> tuple[Floats, Floats]:
        pair, far_time = self.values_of(far)
        which, near_time = self.values_of(near[pair])
        pair, far_time = pair[which], far_time[which]
        inbound, service = np.array((far_time, near_time) if end else (near_time, far_time), dtype=float)
        stored = np.full((self.high[far].max() + 1, len(pairs), self.high[near].max() + 1), np.inf)
        stored[far_time, pair, near_time] = self._pair_costs(pairs[pair], inbound, service)
        return stored, stored

    def _summing(self, position: Ints, variables: Ints) -> Callable[[Floats], Floats]:
        count, width = len(variables), int(self.widths[variables[0]])
        if self.ends.shape[1] * self.width < _ENTRIES_FOR_SCIPY:
            cell = (position[:, None] * width + np.arange(width)).ravel()
            return lambda rows: np.asarray(np.bincount(cell, rows.ravel(), count * width), float).reshape(count, width)
        from scipy.sparse import csr_array

        matrix = csr_array((np.ones(len(position)), (position, np.arange(len(position)))), (count, len(position)))
        return lambda rows: matrix @ rows


def _in_blocks(layer: Ints, degree: Ints, width: Ints, entries: int) -> Ints:
    """Cut large layers into several, each of like widths and small enough to stay in the processor's cache."""
    order = np.lexsort((width, layer))
    block = np.empty_like(layer)
    block[order] = layer[order] + np.cumsum((degree * width)[order]) // entries
    return np.unique(block, return_inverse=True)[1]
