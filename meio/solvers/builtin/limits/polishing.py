"""Looks for plans by searching narrow boxes. Little is concave in those, so their blends are nearly plans."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meio.arrays import Floats
from meio.solvers.builtin.limits.price_search import PriceSearch, Sweeps

# No box is narrower than this share of the longest range, on either side of its centre. That is doubled in turn.
_NARROWEST, _RADII = 1 / 64, 4
_FROZEN_SHARES = (0.2, 0.8)
# The search rests after so many turns that close less than this share of the gap.
_IDLE_TURNS, _REAL_GAIN = 5, 0.05
_NEAR_SHARE = 0.1


class Polishing:
    """The bounds of these boxes are put to no use."""

    def __init__(self, sweeps: Sweeps, gap: float) -> None:
        self._sweeps, self._gap, self._root, times = sweeps, gap, sweeps.grid.box, sweeps.grid.times
        self._least_radius = max(float(np.median(np.diff(times))), _NARROWEST * float(np.ptp(times)))
        self._began, self._work, self._random = self._root.core.clock.work, 0.0, np.random.default_rng(0)
        self._state = sweeps.messages.moved[0]
        self._polished, self._idle, self._turn = np.inf, 0, 0

    def dive(self, search: PriceSearch) -> Iterator[None]:
        """Draw the blend's plans ever closer to their mean, while the box may still hold a better plan."""
        core, radius, started = self._root.core, np.inf, self._root.core.clock.work
        self._state = self._sweeps.messages.moved[0].copy()
        if len(self._root.free) > core.constants.limits.most_variables_to_branch:
            heaviest = search.mix.plans[0].values
            frozen = self._frozen(heaviest, float(np.mean(_FROZEN_SHARES)), search.prices, search.plans)
            yield from self._run(frozen) if frozen else ()
        while not core.is_within(self._gap, search.bound):
            values = np.array([plan.values for plan in search.mix.plans])
            spread = np.ptp(values, axis=0)
            radius = min(np.quantile(spread[spread > 0], 0.75) / 3 if spread.any() else 0, radius / 2)
            mean = np.average(values, axis=0, weights=search.mix.shares)
            if radius < self._least_radius / 2 or not (
                narrower := self._around(mean, radius, search.prices, search.plans)
            ):
                break
            yield from self._run(search := narrower)
        self._work += core.clock.work - started

    def polish(self, search: PriceSearch) -> Iterator[None]:
        """Search near the best plan and with parts of it frozen, in turn, while that has its share of the work."""
        core, constants = self._root.core, self._root.core.constants.limits
        is_large = len(self._root.free) > constants.most_variables_to_branch
        share, patience = (
            (constants.large_polish_share, 10 * _IDLE_TURNS) if is_large else (constants.polish_share, _IDLE_TURNS)
        )
        while (best := core.best) and self._work <= share * (core.clock.work - self._began):
            if best.cost < self._polished - _REAL_GAIN * (best.cost - core.bound):
                self._polished, self._idle = best.cost, 0
            if self._idle >= patience:
                return
            plans, started = [best.values, *search.plans], core.clock.work
            self._idle, self._turn = self._idle + 1, self._turn + 1
            if self._turn % 3 == 1 if is_large else self._idle <= _RADII:
                radius = self._least_radius * 2 ** (self._turn // 2 % _RADII if is_large else self._idle - 1)
                narrower = self._around(best.values, radius, search.prices, [best.values])
            else:
                narrower = self._frozen(best.values, self._random.uniform(*_FROZEN_SHARES), search.prices, plans)
            yield from self._run(narrower) if narrower else ()
            self._work += core.clock.work - started

    def _frozen(self, values: Floats, share: float, prices: Floats, plans: list[Floats]) -> PriceSearch | None:
        """A search in which a random share of the variables keep these values, which cuts the rest into patches."""
        root, is_frozen = self._root, self._random.random(len(values)) < share
        box = root.narrowed(np.where(is_frozen, values, root.low), np.where(is_frozen, values, root.high))
        return PriceSearch(self._sweeps, box, prices, plans, self._gap) if box else None

    def _around(self, values: Floats, radius: float, prices: Floats, plans: list[Floats]) -> PriceSearch | None:
        """A search in a box whose ends are shared times."""
        times, root = self._sweeps.grid.times, self._root
        low = times[(np.searchsorted(times, values - radius + 1e-9) - 1).clip(min=0)]
        high = times[np.searchsorted(times, values + radius - 1e-9).clip(max=len(times) - 1)]
        box = root.narrowed(np.minimum(low, root.high), np.maximum(high, root.low))
        return PriceSearch(self._sweeps, box, prices, plans, self._gap) if box else None

    def _run(self, search: PriceSearch) -> Iterator[None]:
        steps = self._root.core.constants.limits.patience + len(search.prices) // 2
        # A box without a plan leaves the messages at absurd prices.
        self._sweeps.messages.moved[0] = self._state
        yield from search.steps(steps, steps, _NEAR_SHARE)
        yield from search.press()
        search.find_plans(packs=True)
        yield
