"""Looks for plans by searching narrow boxes. Little is concave in those, so their blends are nearly plans."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meio.arrays import Floats
from meio.solvers.builtin.limits.limited_core import Candidate
from meio.solvers.builtin.limits.price_search import PriceSearch, Sweeps

# No box is narrower than this share of the longest range, on either side of its centre; and none is wider.
_NARROWEST, _WIDEST = 1 / 64, 1 / 4
_NEAR_SHARE = 0.1


class Polishing:
    """The bounds of these boxes are put to no use."""

    def __init__(self, sweeps: Sweeps, gap: float) -> None:
        self._sweeps, self._gap, self._root, times = sweeps, gap, sweeps.grid.box, sweeps.grid.times
        self._least_radius = max(float(np.median(np.diff(times))), _NARROWEST * float(np.ptp(times)))
        self._began, self._work, self._radius = self._root.core.clock.work, 0.0, self._least_radius
        self._polished: Candidate | None = None

    def dive(self, search: PriceSearch) -> Iterator[None]:
        """Draw the blend's plans ever closer to their mean, while the box may still hold a better plan."""
        core, radius, started = self._root.core, np.inf, self._root.core.clock.work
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

    def polish(self, prices: Floats) -> Iterator[None]:
        """Search ever wider around the best plan, while that has had no more than its share of the work."""
        core, widest = self._root.core, _WIDEST * np.ptp(self._sweeps.grid.times)
        while (best := core.best) and self._work <= core.constants.limits.polish_share * (
            core.clock.work - self._began
        ):
            if not self._polished or best.cost < self._polished.cost * (1 - self._gap):
                self._polished, self._radius = best, self._least_radius
            if self._radius > widest or not (search := self._around(best.values, self._radius, prices, [best.values])):
                return
            started, self._radius = core.clock.work, 2 * self._radius
            yield from self._run(search)
            self._work += core.clock.work - started

    def _around(self, values: Floats, radius: float, prices: Floats, plans: list[Floats]) -> PriceSearch | None:
        """A search in a box whose ends are shared times."""
        times, root = self._sweeps.grid.times, self._root
        low = times[(np.searchsorted(times, values - radius + 1e-9) - 1).clip(min=0)]
        high = times[np.searchsorted(times, values + radius - 1e-9).clip(max=len(times) - 1)]
        box = root.narrowed(np.minimum(low, root.high), np.maximum(high, root.low))
        return box and PriceSearch(self._sweeps, box, prices, plans, self._gap)

    def _run(self, search: PriceSearch) -> Iterator[None]:
        steps = self._root.core.constants.limits.patience + len(search.prices) // 2
        yield from search.steps(steps, steps, _NEAR_SHARE)
        search.find_plans(packs=True)
        yield
