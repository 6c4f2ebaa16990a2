"""One long run's demands, lead times and orders. With backorders, no base stock changes any of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.simulation.ordering import order_totals, orders_of_two_pools
from meio.simulation.replay.quick_random import QuickRandom
from meio.simulation.replay.replay_model import ReplayModel
from meio.simulation.replay.series import increments, windows
from meio.simulation.system import NEGLIGIBLE_ORDER

_DRAWS_AT_ONCE = 40_000
# Running totals that should be equal may differ by this share of themselves.
_DRIFT = 1e-12


class SamplePath:
    """A run of so many periods. `sold` scales each stream's demand, to stand for sales that are lost.

    Attributes
    ----------
    totals
        Running totals of units, in rows that begin with enough zeros for any delay. The first rows have each stage's
        orders. A stage that orders just what one kind of customer asks for needs no other row.
    asked, demanded, ordered_for
        By stage, the rows of what other stages ask for, of outside demand, and of the orders for each of two stocks.
    """

    def __init__(self, model: ReplayModel, seed: Sequence[int], periods: int, sold: Floats | None = None) -> None:
        self._system, self.periods = system, _ = model.system, periods
        self._random = QuickRandom(seed)
        self._zeros = int(max(system.inbound.max(), system.service.max(), system.external_service.max())) + 1
        self._rows = len(system)
        self._has_own_rule = (system.has_internal & system.has_external) | (system.moq > 0) | (system.cycle > 1)
        self.asked, self.demanded = (self._new_rows(self._has_own_rule) for _ in range(2))
        self.ordered_for = np.array([self._new_rows(system.has_two_pools) for _ in range(2)])
        self.totals = np.zeros((self._rows, self._zeros + periods))
        self._draw_demand(model.streams, sold)
        self._draw_lead_times(model.kinds.has_random_lead_time[system.lanes.stage])
        self._sees_gamma = np.zeros(len(system))
        self._sees_gamma[system.skewed.stages] = ~system.skewed.is_counted
        for level in reversed(system.levels):
            if level.has_internal:
                self._sees_gamma[level.stages] += level.from_customers @ self._sees_gamma > 0
                self.totals[level.stages] += level.from_customers @ self.totals[: len(system)]
            if (stages := level.stages.start + np.flatnonzero(self._has_own_rule[level.stages])).size:
                self._order(stages)

    def place(self, rows: Ints, lags: Ints) -> Ints:
        """Where in `totals` these rows begin, if they are delayed by so many periods."""
        return np.asarray(rows * self.totals.shape[1] + (self._zeros - lags))

    def delayed(self, rows: Ints, lags: Ints) -> Floats:
        """A copy of those rows."""
        return windows(self.totals, self.place(rows, lags), self.periods)

    def lead_times(self, lanes: Ints, are_random: bool) -> Floats:
        """By lane and period; for stages without a random one, there is one period."""
        return self._drawn[self._drawn_row[lanes]] if are_random else self._fixed[lanes]

    def _new_rows(self, needs_one: Bools) -> Ints:
        rows = np.where(needs_one, self._rows + needs_one.cumsum() - 1, np.arange(len(needs_one)))
        self._rows += int(needs_one.sum())
        return rows

    def _chunks(self, count: int) -> Iterator[slice]:
        step = max(_DRAWS_AT_ONCE // self.periods, 1)
        return (slice(first, first + step) for first in range(0, count, step))

    def _draw_demand(self, streams: Ints, sold: Floats | None) -> None:
        system, totals = self._system, self.totals[:, self._zeros :]
        normal = np.setdiff1d(streams, system.skewed.stages, assume_unique=True)
        for chunk in self._chunks(len(normal)):
            drawn = system.demand[normal[chunk]].draw(self._random.normal((len(normal[chunk]), self.periods)))
            totals[self.demanded[normal[chunk]]] = drawn.cumsum(axis=1)
        if system.skewed.stages.size:
            totals[self.demanded[system.skewed.stages]] = system.skewed.draw(
                self._random.generator, self.periods
            ).T.cumsum(axis=1)
        if sold is not None:
            totals[self.demanded[streams]] *= sold[:, None]

    def _draw_lead_times(self, is_drawn: Bools) -> None:
        lead_times, lanes = self._system.lead_times, np.flatnonzero(is_drawn)
        self._fixed = lead_times.draw(*np.zeros((2, len(is_drawn), 1)))
        self._drawn, self._drawn_row = np.empty((len(lanes), self.periods), np.float32), is_drawn.cumsum() - 1
        for chunk in self._chunks(len(lanes)):
            shape = self._drawn[chunk].shape
            self._drawn[chunk] = lead_times[lanes[chunk]].draw(self._random.normal(shape), self._random.uniform(shape))

    def _order(self, stages: Ints) -> None:
        """The simulator's ordering rule, for all periods at once."""
        system, totals = self._system, self.totals[:, self._zeros :]
        totals[self.asked[stages]] = totals[stages]
        for cycle in np.unique(system.cycle[stages]).tolist():
            alike = stages[system.cycle[stages] == cycle]
            wanted = totals[np.array([self.asked[alike], self.demanded[alike]])]
            if cycle > 1:
                wanted = wanted[..., ::cycle].repeat(cycle, axis=-1)[..., : self.periods]
            # Rounding must not set an order off, but the tiniest gamma demand does.
            drift = _DRIFT * self.periods * (self._sees_gamma[alike] == 0)
            moq, negligible = system.moq[alike], (NEGLIGIBLE_ORDER + drift) * system.flow[alike]
            has_two = system.has_two_pools[alike]
            for at in np.flatnonzero(has_two & (moq > 0)).tolist():
                rule = float(moq[at]), float(negligible[at]), float(system.external_share[alike[at]])
                wanted[:, at] = orders_of_two_pools(increments(wanted[:, at]), *rule).cumsum(axis=1)
            totals[self.ordered_for[:, alike[has_two]]] = wanted[:, has_two]
            ordered, batches = wanted[0] + wanted[1], ~has_two & (moq > 0)
            ordered[batches] = order_totals(ordered[batches], moq[batches], negligible[batches])
            totals[alike] = ordered
