"""Bounds a large box by message passing, with a price on each limit (Lagrangian relaxation).

A price on a limit adds to the holding costs of its stages, and keeps the form of the problem. The least cost at any
prices, less what the limits' room is worth, is a bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats
from meio.solvers.builtin.ascent import Ascent
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.constants import Constants
from meio.solvers.builtin.limits.boxes import Box
from meio.solvers.builtin.limits.common_grid import CommonGrid
from meio.solvers.builtin.limits.plan_mixing import Patches, pack, slide
from meio.solvers.builtin.limits.pricing import Mix, best_mix
from meio.solvers.builtin.message_passing import Messages

# No price goes above this multiple of the cost, for all of a limit's room.
_HIGHEST_PRICE = 1e7


@dataclass
class _Priced:
    """What sweeps need to know of the problem at the present prices."""

    clock: Clock
    constants: Constants
    cost: float


class Sweeps:
    """The tables and the messages of a box, which serve any narrower box at any prices."""

    def __init__(self, box: Box) -> None:
        core = box.core
        self.grid, self._priced = CommonGrid(box), _Priced(core.clock, core.constants, core.scale)
        self.messages = Messages(self._priced, self.grid.edges())
        layout = self.messages.layout
        self._entries = [np.where(np.isfinite(own.stored), own.stored, -1).astype(np.int32) for own in layout.tables]
        self._pair_rows, self._is_fresh = layout.pair_rows(), True
        self._snapshots: dict[int, Floats] = {}

    def start(self, allowed: Bools, prices: Floats, cost: float) -> Ascent:
        """Set the prices, at which the least cost is about `cost`. The messages go on from where they are."""
        messages, figures = self.messages, np.minimum(self.grid.priced(prices), 10 * cost)
        if not self.grid.is_exact:
            self._lower(figures)
        self._priced.cost, messages.ceiling, messages.tree_cost = cost, np.inf, self.grid.own(figures)
        messages.belief[:] = 10 * cost
        for tables, entries in zip(messages.layout.tables, self._entries, strict=True):
            np.take(figures, entries, out=tables.stored, mode="wrap")
        messages.restart(allowed, None if self._is_fresh else messages.moved[0])
        self._is_fresh = False
        return Ascent(self._priced, messages)

    def save(self) -> int:
        """Keep the messages for later branches to start from, dropping the oldest."""
        ticket, state = next(reversed(self._snapshots), 0) + 1, self.messages.moved[0]
        self._snapshots[ticket] = state.astype(np.float32)
        if len(self._snapshots) > max(2, self._priced.constants.messages.snapshot_bytes // state.nbytes):
            del self._snapshots[next(iter(self._snapshots))]
        return ticket

    def restore(self, ticket: int) -> None:
        """Go back to saved messages, if they are still kept."""
        if ticket in self._snapshots:
            self.messages.moved[0] = self._snapshots[ticket]

    def _lower(self, figures: Floats) -> None:
        """Lower the entries around each corner, as the last sweep's messages advise."""
        messages, own, pair = self.messages, self.grid.own_between, self.grid.pair_between
        if self._is_fresh:
            own.lower(figures, 0 * own.weights)
            pair.lower(figures, 0 * pair.weights)
            return
        own.lower(figures, (messages.belief[own.owner, own.places[0]] - messages.own[own.owner, own.places[0]]))
        rows = self._pair_rows[:, pair.owner]
        tilt = messages.moved[0, rows[0], pair.places[0]] + messages.moved[1, rows[1], pair.places[1]]
        pair.lower(figures, tilt + messages.belief[messages.layout.ends[0, rows[0]], pair.places[0]])


class PriceSearch:
    """Sweeps and changes the prices in turn, within one box."""

    def __init__(self, sweeps: Sweeps, box: Box, prices: Floats, plans: list[Floats], gap: float) -> None:
        """It starts from these prices, and from these plans moved into the box."""
        self._sweeps, self._box, self._gap, self._reach = sweeps, box, gap, box.core.constants.limits.first_reach
        self.allowed = sweeps.grid.allowed(box)
        self.prices, self.bound, self.floor = prices, -np.inf, -np.inf
        """The best prices so far, and their bound. A value's excess in the last sweep is counted from `floor`."""
        self._pool = box.core.weigh([plan.clip(box.low, box.high) for plan in plans]) or box.core.weigh([box.low])
        self.mix = self._best_mix()

    @property
    def plans(self) -> list[Floats]:
        """Those that a search in a narrower box should start from."""
        return [plan.values for plan in dict.fromkeys([*self.mix.plans, *self._pool[-2:]])]

    def steps(self, least: int, patience: int, near_share: float) -> Iterator[None]:
        """Go on until prices could close less than a share of the gap, or so many steps have gained little."""
        core, constants, grid = self._box.core, self._box.core.constants.limits, self._sweeps.grid
        bounds, prices = [-np.inf], None
        while True:
            if prices is None or not grid.is_exact or not np.allclose(self.mix.prices, prices, rtol=1e-3):
                prices = self.mix.prices
                offset, ascent = self._offset(prices), self._start(prices)
            self.floor, bound = (offset + figure for figure in ascent.climb(constants.rounds))
            ascent.reweigh()
            self._add_plans(prices)
            self._move(prices, bound)
            bounds.append(self.bound)
            yield
            wanted = core.cost * (1 - self._gap) - self.bound
            is_near = not self.mix.is_cut_short and self.mix.cost - self.bound < near_share * min(wanted, core.scale)
            gain = self.bound - bounds[max(-1 - patience, -len(bounds))]
            has_stalled = gain < constants.sweep_stall * min(wanted, 4 * (self.mix.cost - self.bound), core.scale)
            if wanted <= 0 or has_stalled or (is_near and len(bounds) > least) or len(bounds) > 20 * patience:
                return

    def press(self) -> Iterator[None]:
        """With several limits, a blend may hold no plan within them all. Raise the price of each that is passed."""
        core, constants, prices = self._box.core, self._box.core.constants.limits, self.prices
        if len(prices) == 1 or core.is_within(self._gap, self.bound):
            return
        rise, least = np.full(len(prices), constants.first_rise), constants.least_price * core.scale / len(prices) / 10
        for _ in range(constants.most_rises):
            self._start(prices).climb(constants.rounds)
            self._add_plans(prices)
            yield
            plan = self._pool[-1]
            if core.fits(plan.use):
                for other in self.mix.plans[:3]:
                    pack(core, [core.best or plan, other], self._gap)
                return
            is_passed = plan.use > core.room
            prices, rise = prices + is_passed * rise * (prices + least), rise * (1 + is_passed / 2)

    def _start(self, prices: Floats) -> Ascent:
        core = self._box.core
        cost = np.clip(core.cost, self.mix.cost, self.mix.cost + 0.01 * core.scale) - self._offset(prices)
        return self._sweeps.start(self.allowed, prices, max(cost, 1e-6 * core.scale))

    def _offset(self, prices: Floats) -> float:
        """What a bound has beside the tables: all that the box settles, less what the room is worth."""
        cost, use = self._sweeps.grid.box.settled
        return cost + float(prices @ (use - self._box.core.room))

    def find_plans(self, packs: bool) -> None:
        """Make plans within the limits from those of the blend."""
        core, plans = self._box.core, self.mix.plans
        if packs:
            pack(core, plans, self._gap)
            pack(core, [core.best, *plans] if core.best else [], self._gap)
            # The patches of many plans run together, where those of two stay apart.
            for other in plans[:3] if core.best and len(core.room) > 1 else ():
                pack(core, [core.best or other, other], self._gap)
        within = [plan for plan in plans if core.fits(plan.use)] or [plan for plan in [core.best] if plan]
        beyond = [plan for plan in plans if not core.fits(plan.use)]
        if within and beyond:
            slide(core, within[0].values, beyond[0].values)

    def _move(self, prices: Floats, bound: float) -> None:
        """Move the trust region to better prices, or else shrink it."""
        constants = self._box.core.constants.limits
        if bound > self.bound:
            self.prices, self.bound = prices, bound
            self._reach = min(self._reach * (1 + self.mix.is_cut_short), constants.most_reach)
        elif len(prices) > 1:
            self._reach = max(self._reach / 1.5, constants.least_reach)
        self.mix = self._best_mix()

    def _best_mix(self) -> Mix:
        core, centre = self._box.core, self.prices
        step = self._reach * (centre + core.constants.limits.least_price * core.scale / len(centre))
        high = np.minimum(centre + step, _HIGHEST_PRICE * core.scale)
        return best_mix(core, self._pool, np.clip(centre - step / (1 + self._reach), 0, high), high)

    def _add_plans(self, prices: Floats) -> None:
        """Add the plan that the messages point to, and the blend's plans with its better patches."""
        grid, box, core = self._sweeps.grid, self._box, self._box.core
        places, free = self._sweeps.messages.decode()[:-1], grid.box.free
        plan = box.low.copy()
        plan[free] = grid.times[places]
        plan = box.plan(plan[box.free])
        trees, unknown = np.zeros(len(plan)), np.ones(len(plan), dtype=bool)
        trees[free] = grid.tree_cost[np.arange(len(free)), places]
        unknown[free] = plan[free] != grid.times[places].clip(grid.box.low[free], grid.box.high[free])
        trees[unknown] = core.price(np.flatnonzero(unknown), plan[unknown])
        for decoded in core.weigh([plan], trees[None]):
            for other in self.mix.plans[: 3 * (len(free) > 500)]:
                if (patches := Patches(core, [other, decoded])).count > 1:
                    self._pool += patches.cheapest(prices)
            self._pool.append(decoded)
