"""Moves cost between variables and their edges, on labels. Each step is the best one for a variable and its edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meio.arrays import Bools, Floats, Ints
from meio.formulations.breakpoints.ragged import split
from meio.solvers.builtin.tightening.ranges import Ranges
from meio.solvers.builtin.tightening.update_blocks import Singles, independent_blocks, smooth_most, summing

_ENTRIES_IN_A_BLOCK = 150_000
# The least exponent. It keeps clear of subnormal numbers, which are slow.
_FLOOR = np.float32(-60)
# A variable's own weight, as a share of its edges'.
_OWN_WEIGHT = 0.05


@dataclass
class _Block:
    """Variables that no edge joins, and their edges: first those in triangles. Edges run along the last axis."""

    variables: Ints
    near: Ints
    """With `far`: the rows of `Stars.moved`."""
    far: Ints
    position: Ints
    """Of each edge's near end among the variables."""
    total: csr_array
    weight: Singles
    share: Singles
    gain: Singles
    """Each edge's cost over minus its weight, by far label and near label."""
    cells: Ints
    """Where the edges in triangles find, for each entry, what they have lent."""


class Stars:
    """The edges in use, as tables on labels, in units of a plan's cost. Those in triangles are *linked*."""

    def __init__(self, own: Floats, tables: Floats, ends: Ints, weight: Floats, linked: Bools, ranges: Ranges) -> None:
        own_least, self._least = own.min(axis=1), tables.min(axis=(1, 2))
        self._base = float(own_least.sum() + self._least.sum())
        self._own = _rounded_down(own - own_least[:, None])
        self._tables = _rounded_down(tables - self._least[:, None, None])
        self._ends, self._weight, self._linked = ends, weight.astype(np.float32), np.flatnonzero(linked)
        self._variable_weight = (1 + _OWN_WEIGHT) * np.bincount(ends.ravel(), np.tile(weight, 2), len(own))
        self._class_of_label, self._classes = ranges.class_of_label, ranges.classes
        self._edges_in_a_block = max(_ENTRIES_IN_A_BLOCK // ranges.labels**2, 1)
        self._cells = self._cells_of(self._linked)
        self.moved = np.zeros((ends.size, ranges.labels), dtype=np.float32)
        """From each edge's tail, and then from each edge's head."""
        self._belief = self._own.copy()

        near = ends.ravel()
        block = independent_blocks(ends[0], ends[1], np.bincount(near, minlength=len(own)), self._edges_in_a_block)[
            near
        ]
        rows = np.argsort(~np.tile(linked, 2), kind="stable")
        self._blocks = [self._block(part, linked) for part in split(rows, block[rows], block.max() + 1) if len(part)]

    def sweep(self, lent: Singles, temperature: float) -> None:
        """Update each variable once. `lent` is what the linked edges have moved to triangles, by class."""
        moved, cold = self.moved, np.float32(1 / temperature)
        lent = (lent / self._weight[self._linked, None, None]).ravel()
        for block in self._blocks:
            gain = block.gain - np.divide(moved[block.far].T, block.weight, order="C")[:, None]
            gain[:, :, : block.cells.shape[2]] += lent.take(block.cells, mode="wrap")
            gain *= cold
            arriving = (smooth_most(gain) * (block.weight / -cold)).T.copy()
            belief = self._own[block.variables] + block.total @ arriving
            belief -= belief.min(axis=1, keepdims=True)
            self._belief[block.variables] = belief
            moved[block.near] = belief[block.position] * block.share - arriving

    def offers(self, lent: Singles, temperature: float) -> Singles:
        """The smooth least cost of each linked edge for each two classes, if it had lent nothing."""
        chance = self._chances(self._linked, self._cells, lent, temperature).clip(np.exp(_FLOOR))
        return np.asarray(lent - self._weight[self._linked, None, None] * np.float32(temperature) * np.log(chance))

    def class_chances(self, lent: Singles, temperature: float) -> Singles:
        """How likely each two classes are at the ends of every edge."""
        edges = np.arange(len(self._tables))
        by_all = np.zeros((len(edges), self._classes, self._classes), dtype=np.float32)
        by_all[self._linked] = lent
        chance = self._chances(edges, self._cells_of(edges), by_all, temperature)
        return np.asarray(chance / chance.sum(axis=(1, 2), keepdims=True))

    def log_chances(self, temperature: float) -> Floats:
        """Of each variable's labels, with the likeliest at 0."""
        weight = np.maximum(self._variable_weight, self._weight.min())
        return np.asarray(self._belief / -(temperature * weight[:, None]))

    def bound(self, lent: Floats) -> float:
        """The sum of the minima of the variables' tables and the edges', in double precision."""
        moved = self.moved.astype(float)
        own = self._own - summing(self._ends.ravel(), len(self._own)) @ moved
        at_tail, at_head = np.split(moved, 2)
        tables = self._tables + at_tail[:, :, None]
        tables += at_head[:, None]
        tables[self._linked] -= lent.take(self._cells)
        return self._base + float(own.min(axis=1).sum() + tables.min(axis=(1, 2)).sum())

    def closing(self, leaving: Ints) -> Floats:
        """What is moved, by end, edge and label, once the edges that go out of use have given back all they can.

        Those then cost 0 at least.
        """
        moved = self.moved.astype(float).reshape(2, len(self._tables), -1)
        tables, (at_tail, at_head) = self._tables[leaving], moved[:, leaving]
        at_tail = (at_tail - (tables + at_head[:, None]).min(axis=2)) / 2  # Half first, so that both ends get some.
        at_head = -(tables + at_tail[:, :, None]).min(axis=1)
        moved[:, leaving] = -(tables + at_head[:, None]).min(axis=2) - self._least[leaving, None], at_head
        return moved

    def _block(self, rows: Ints, linked: Bools) -> _Block:
        count = len(linked)
        edges, is_tail, near = rows % count, rows < count, self._ends.ravel()[rows]
        variables, position = np.unique(near, return_inverse=True)
        gain, cells = self._tables[edges], self._cells[np.searchsorted(self._linked, edges[linked[edges]])]
        for tables, turned in ((gain, is_tail), (cells, is_tail[: len(cells)])):
            tables[turned] = tables[turned].swapaxes(1, 2)
        weight = self._weight[edges]
        return _Block(
            variables=variables,
            near=rows,
            far=(rows + count) % (2 * count),
            position=position,
            total=summing(position, len(variables)),
            weight=weight,
            share=(weight / self._variable_weight[near]).astype(np.float32)[:, None],
            gain=np.divide(gain.transpose(1, 2, 0), -weight, order="C"),
            cells=np.ascontiguousarray(cells.transpose(1, 2, 0)),
        )

    def _cells_of(self, edges: Ints) -> Ints:
        """For each entry of these edges' tables, its place in their tables on classes."""
        (tail, head), classes = self._class_of_label[self._ends[:, edges]], self._classes
        return np.asarray((np.arange(len(edges))[:, None] * classes + tail)[:, :, None] * classes + head[:, None])

    def _chances(self, edges: Ints, cells: Ints, lent: Singles, temperature: float) -> Singles:
        """By edge and classes, as multiples of that of the edge's likeliest labels."""
        found, (at_tail, at_head) = np.empty_like(lent), np.split(self.moved, 2)
        is_in_class = np.eye(self._classes, dtype=np.float32)[self._class_of_label]
        floor = np.full(self._tables.shape[1:], _FLOOR)  # NumPy compares with an array faster than with a number.
        for first in range(0, len(edges), self._edges_in_a_block):
            part = slice(first, first + self._edges_in_a_block)
            some = edges[part]
            gain = lent.take(cells[part], mode="wrap")
            gain -= self._tables[some]
            gain -= at_tail[some, :, None]
            gain -= at_head[some, None]
            gain -= gain.max(axis=(1, 2), keepdims=True)
            gain *= 1 / (self._weight[some, None, None] * np.float32(temperature))
            chance = np.exp(np.maximum(gain, floor, out=gain), out=gain)
            tail, head = is_in_class[self._ends[:, some]]
            found[part] = tail.swapaxes(1, 2) @ chance @ head
        return found


def _rounded_down(cost: Floats) -> Singles:
    """Costs of 0 or more, capped at the plan's. Lowering a cost keeps the bound valid."""
    return (np.minimum(cost, 1) * (1 - 2**-23)).astype(np.float32)
