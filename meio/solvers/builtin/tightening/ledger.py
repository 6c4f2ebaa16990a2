"""Keeps, for every value, the cost that has been moved so far, and condenses what is left into small tables.

A label's cost is the least of its values' costs, so no plan costs more in the small tables than it truly does.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.importance import importance
from meio.solvers.builtin.message_passing import Messages
from meio.solvers.builtin.tightening.ranges import Ranges
from meio.solvers.builtin.tightening.update_blocks import summing

# How much an edge's importance counts, beside the cost that hangs on it now.
_PROSPECT = 0.1
_EDGES_AT_ONCE = 500


class Ledger:
    """Edges are numbered as the tails of `Layout.ends` are. An edge that is not in use costs at least 0."""

    def __init__(self, messages: Messages, clock: Clock) -> None:
        layout = messages.layout
        self._clock = clock
        self.ends = layout.edge_ends()
        self.allowed = np.isfinite(messages.tree_cost)
        self.own, moved = messages.gathered()
        self.own[~self.allowed] = np.inf
        self._moved = np.where(self.allowed[self.ends], moved, np.inf)
        self._tables = layout.pair_tables()
        self.is_order = np.ones(self.ends.shape[1], dtype=bool)
        for edges, _ in self._tables:
            self.is_order[edges] = False
        self.importance = importance(layout, messages.tree_cost)

    def book(self, edges: Ints, moved: Floats, ranges: Ranges) -> None:
        """Move more cost from these edges' ends, by end, edge and label."""
        ends = self.ends[:, edges]
        self._moved[:, edges] += np.take_along_axis(moved, ranges.label[ends], axis=2)
        total = summing(ends.ravel(), len(self.own)) @ moved.reshape(-1, ranges.labels)
        self.own -= np.take_along_axis(total, ranges.label, axis=1)

    def stakes(self, chance: Floats) -> Floats:
        """About how much of the bound hangs on each edge, given the chances of the values.

        Most of it is by how much the cost moved to the edge varies. The rest is for what the edge may come to do.
        """
        found = np.empty(len(self.is_order))
        for first in range(0, len(found), _EDGES_AT_ONCE):
            part = slice(first, first + _EDGES_AT_ONCE)
            ends, at_most = self.ends[:, part], self.importance[part]
            moved, likely = np.where(self.allowed[ends], self._moved[:, part], 0), chance[ends]
            mean = np.einsum("eij,eij->ei", likely, moved)
            moved -= mean[:, :, None]
            varies = np.einsum("eij,eij->i", likely, np.abs(moved, out=moved)) / 2
            binds = np.einsum("ij,ij->i", likely[0, :, 1:], likely[1].cumsum(axis=1)[:, 1:])
            of_order = at_most * binds + np.minimum(np.abs(mean.sum(axis=0)), at_most)
            found[part] = varies + _PROSPECT * np.where(self.is_order[part], of_order, at_most)
        return found

    def own_tables(self, ranges: Ranges) -> Floats:
        """By variable and label."""
        return _least_by_label(self.own[:, None], ranges.starts)[:, 0]

    def edge_tables(self, in_use: Bools, ranges: Ranges) -> Floats:
        """By edge in use, the tail's label and the head's."""
        position = np.cumsum(in_use) - 1
        found = np.empty((position[-1] + 1, ranges.labels, ranges.labels))
        orders = np.flatnonzero(in_use & self.is_order)
        found[position[orders]] = self._order_tables(orders, ranges)
        for edges, cost in self._tables:
            self._clock.check()
            if (used := in_use[edges]).any():
                edges, (head_width, _, tail_width) = edges[used], cost.shape
                (at_tail, at_head), (tail, head) = self._moved[:, edges], self.ends[:, edges]
                by_head = _least_by_label(
                    cost.swapaxes(0, 1)[used] + at_tail[:, None, :tail_width], ranges.starts[tail]
                )
                by_head += at_head[:, :head_width, None]
                found[position[edges]] = _least_by_label(by_head.swapaxes(1, 2), ranges.starts[head])
        return found

    def _order_tables(self, edges: Ints, ranges: Ranges) -> Floats:
        """These need only one pass over the values: just the labels that overlap take any thought."""
        (at_tail, at_head), (tail, head) = self._moved[:, edges], self.ends[:, edges]
        starts, label, width = ranges.starts, ranges.label, at_tail.shape[1]
        least_tail = _least_by_label(at_tail[:, None], starts[tail])[:, 0]
        least_head = _least_by_label(at_head[:, None], starts[head])
        after = np.append(starts[tail, 1:], np.full((len(edges), 1), width), axis=1)
        found = np.where(after[:, :, None] <= starts[head, None], least_tail[:, :, None] + least_head, np.inf)
        # The head's value lies in the tail's label; or beyond it, in a label that begins within it.
        row = np.arange(len(edges))[:, None] * ranges.labels
        within = _running_least(at_tail, label[tail]) + at_head
        np.minimum.at(found.reshape(-1), ((row + label[tail]) * ranges.labels + label[head]).ravel(), within.ravel())
        edge, tail_label = np.nonzero(after < width)
        beyond, first = _running_least(at_head[:, ::-1], label[head, ::-1])[:, ::-1], after[edge, tail_label]
        cell = edge, tail_label, label[head[edge], first]
        found[cell] = np.minimum(found[cell], least_tail[edge, tail_label] + beyond[edge, first])
        return found


def _least_by_label(cost: Floats, starts: Ints) -> Floats:
    """The least of ``cost[item, row]`` over each label of the item; inf for an empty one."""
    count, rows, width = cost.shape
    padded = np.full((count, rows, width + 1), np.inf)
    padded[:, :, :width] = cost
    first = np.arange(count * rows).reshape(count, rows, 1) * (width + 1) + np.minimum(starts, width)[:, None]
    return np.minimum.reduceat(padded.ravel(), first.ravel()).reshape(count, rows, starts.shape[1])


def _running_least(cost: Floats, label: Ints) -> Floats:
    """The least cost so far along each row, starting afresh with each label."""
    least, goes_on = cost.T.copy(), np.ascontiguousarray((np.diff(label) == 0).T)
    for value, same in enumerate(goes_on):
        np.copyto(least[value + 1], np.minimum(least[value], least[value + 1]), where=same)
    return least.T
