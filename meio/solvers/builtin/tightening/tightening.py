"""Tightens a core's relaxation in rounds: choose what to look at, add cycles, and sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.graphs import depths
from meio.solvers.builtin.message_passing import Messages
from meio.solvers.builtin.tightening.cycles import CycleFinder
from meio.solvers.builtin.tightening.ledger import Ledger
from meio.solvers.builtin.tightening.ranges import Ranges
from meio.solvers.builtin.tightening.stars import Stars
from meio.solvers.builtin.tightening.triangles import Triangles

# Momentum starts as if so many sweeps had been made.
_FLYING_START, _MOST_MOMENTUM = 10, 0.93
# The first chances are taken at this multiple of the temperature.
_FIRST_WARMTH = 40
# The bound is read off after sweeps at these shares of the temperature, which are then undone.
_CHILLS = (0.3, 0.3, 0.1, 0.1)
# Under a time limit, it is read off once more when the time of this many sweeps is left.
_LAST_SWEEPS = 10
# The edges that are left as they are have stakes of this share of the gap in all. A tangled core has too many
# edges for that at first, so there the share starts high, and falls by a factor in each round.
_NEGLECT, _FIRST_NEGLECT, _NEGLECT_KEPT = 0.1, 0.75, 0.9
# A wider gap than this, as a share of the cost, says more of the plan than of the relaxation.
_WIDEST_GAP = 0.06
_LEAST_STAKE, _POWER, _POWER_IF_TANGLED = 1e-3, 0.5, 0.75
# A round adds triangles for this share of the edges in use, and seeks cycles from one start for so many triangles.
_GROWTH, _LEAST_GROWTH, _TRIANGLES_A_START = 0.25, 30, 6
_ENOUGH = 0.7
# This holds the memory down. A triangle has a table on classes for each side.
_MOST_ENTRIES_IN_TRIANGLES = 25_000_000
# It has stalled when, after some rounds, doubling them gains less than a share of the gap that is left.
_LEAST_ROUNDS, _STALL = 8, 0.1
_WORK_A_SWEEP, _WORK_AN_ENTRY, _WORK_A_VALUE = 1e-3, 4e-9, 1e-7
# The allowance for rounding, for each edge, as a share of the cost.
_ROUNDING = 1e-12


class Tightening:
    """Goes on from a core's messages, and leaves them as they are."""

    def __init__(self, core: Core, messages: Messages, bound: float, offer: Callable[[Ints], None]) -> None:
        """`offer` hears of the values that the relaxation likes best. They need not be a feasible plan."""
        self._core, self.bound, self._offer, self._unit = core, bound, offer, core.cost
        self._ledger = ledger = Ledger(messages, core.clock)
        self._weigh(ledger.importance)
        excess = np.where(ledger.allowed, messages.excess(), np.inf) / self._unit
        warm = _FIRST_WARMTH * self._temperature() * self._variable_weight()[:, None]
        self._ranges = Ranges(ledger.allowed, excess / -warm, core.constants.tightening.labels_and_classes)
        rank = np.argsort(np.argsort(depths(ledger.ends[0], ledger.ends[1], len(excess)), kind="stable"))
        self._triangles = Triangles(ledger.ends, rank, self._ranges.classes)
        self._finder = CycleFinder(core.clock)

    def steps(self) -> Iterator[None]:
        """Raise `bound`, yielding after each sweep, until it stalls."""
        ledger, ranges, reached = self._ledger, self._ranges, -np.inf
        in_use, sweeps = self._choose_edges(0), self._core.constants.tightening.sweeps
        for done in count(1):
            stars, edges, temperature = self._condense(in_use), np.flatnonzero(in_use), self._temperature()
            yield from self._climb(stars, temperature, sweeps if done > 1 else sweeps // 2)
            ranges.learn(stars.log_chances(temperature))
            self._read_off(stars, temperature)
            yield
            if done.bit_count() == 1:
                if done >= _LEAST_ROUNDS and self.bound - reached <= _STALL * (self._core.cost - self.bound):
                    return
                reached = self.bound
            self._add_cycles(stars, edges, temperature)
            in_use = self._choose_edges(done)
            ledger.book(edges, stars.closing(np.flatnonzero(~in_use[edges])) * self._unit, ranges)

    def _gap(self) -> float:
        return min(max((self._core.cost - self.bound) / self._unit, _ROUNDING), _WIDEST_GAP)

    def _temperature(self) -> float:
        return self._core.constants.tightening.heat * self._gap() / len(self._weight)

    def _weigh(self, stakes: Floats) -> None:
        """An edge's weight multiplies its temperature, and its share of its variables' beliefs."""
        power = _POWER_IF_TANGLED if self._core.is_tangled else _POWER
        weight = (stakes / (stakes.mean() or 1) + _LEAST_STAKE) ** power
        self._weight = weight / weight.mean()

    def _variable_weight(self) -> Floats:
        return np.bincount(self._ledger.ends.ravel(), np.tile(self._weight, 2)).astype(float)

    def _choose_edges(self, rounds: int) -> Bools:
        stakes = self._ledger.stakes(self._ranges.chance)
        self._weigh(stakes)
        self._triangles.arrange(self._weight)
        order, in_use = np.argsort(stakes, kind="stable"), np.empty(len(stakes), dtype=bool)
        neglect = max(_FIRST_NEGLECT * _NEGLECT_KEPT**rounds, _NEGLECT) if self._core.is_tangled else _NEGLECT
        in_use[order] = np.cumsum(stakes[order]) >= neglect * self._gap() * self._unit
        in_use[self._triangles.edges] = in_use[order[-1]] = True
        return in_use

    def _condense(self, in_use: Bools) -> Stars:
        ledger, ranges, triangles, edges = self._ledger, self._ranges, self._triangles, np.flatnonzero(in_use)
        self._core.clock.work += _WORK_A_VALUE * len(in_use) * ledger.own.shape[1]
        is_settled, is_used = (
            np.bincount(ends.ravel(), minlength=len(ledger.own)) > 0
            for ends in (triangles.side_ends, ledger.ends[:, edges])
        )
        triangles.reclass(ranges.redraw(is_settled, is_used))
        own, tables = ledger.own_tables(ranges) / self._unit, ledger.edge_tables(in_use, ranges) / self._unit
        return Stars(own, tables, ledger.ends[:, edges], self._weight[edges], np.isin(edges, triangles.edges), ranges)

    def _climb(self, stars: Stars, temperature: float, sweeps: int) -> Iterator[None]:
        """Each sweep starts from where the last two point. The first only spreads the costs out again."""
        clock, states = self._core.clock, (stars.moved, self._triangles.borrowed)
        started = clock.elapsed
        self._sweep(stars, temperature, temperature)
        last_call = _LAST_SWEEPS * (clock.elapsed - started)
        earlier = [state.copy() for state in states]
        for done in range(_FLYING_START, _FLYING_START + sweeps):
            for state, last in zip(states, earlier, strict=True):
                step = state - last
                last[:] = state
                step *= min(done / (done + 3), _MOST_MOMENTUM)
                state += step
            self._sweep(stars, temperature, temperature)
            if clock.remaining < last_call:
                self._read_off(stars, temperature)
                last_call = 0
            yield

    def _sweep(self, stars: Stars, temperature: float, in_triangles: float) -> None:
        clock, triangles = self._core.clock, self._triangles
        clock.check()
        entries = stars.moved.size * self._ranges.labels + triangles.borrowed.size * self._ranges.classes / 4
        clock.work += _WORK_A_SWEEP + _WORK_AN_ENTRY * entries
        lent = triangles.lent()
        stars.sweep(lent, temperature)
        triangles.sweep(stars.offers(lent, temperature), in_triangles)

    def _read_off(self, stars: Stars, temperature: float) -> None:
        """Smooth sweeps leave every table a little above its minimum, and cold ones gather that in."""
        triangles = self._triangles
        moved, borrowed = stars.moved.copy(), triangles.borrowed.copy()
        for chill in _CHILLS:
            self._sweep(stars, chill * temperature, 0.0)
        around, lent = triangles.bound()
        self.bound = max(self.bound, (stars.bound(lent) + around - _ROUNDING * len(self._weight)) * self._unit)
        stars.moved[:], triangles.borrowed[:] = moved, borrowed
        liked = np.take_along_axis(stars.log_chances(temperature), self._ranges.label, axis=1)
        self._offer(np.where(liked == 0, self._ledger.own, np.inf).argmin(axis=1))

    def _add_cycles(self, stars: Stars, edges: Ints, temperature: float) -> None:
        triangles, variable_weight = self._triangles, self._variable_weight().tolist()
        if triangles.borrowed.size >= _MOST_ENTRIES_IN_TRIANGLES:
            return
        before, wanted = len(triangles), max(int(_GROWTH * len(edges)), _LEAST_GROWTH)
        chance = stars.class_chances(triangles.lent(), temperature)
        cycles = self._finder.find(
            self._ledger.ends[:, edges], chance, self._weight[edges], wanted // _TRIANGLES_A_START
        )
        for cycle, weight in cycles:
            if len(triangles) < before + wanted:
                triangles.add(cycle, weight, variable_weight)
        if len(triangles) < before + _ENOUGH * wanted:
            self._finder.look_further()
