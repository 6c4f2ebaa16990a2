"""A branch that is bounded by sweeps: where to split it, and the dives that look for plans."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from meio.arrays import Floats
from meio.formulations.breakpoints.ragged import Points
from meio.solvers.builtin.branching import Branch
from meio.solvers.builtin.limits.boxes import Box, Descent
from meio.solvers.builtin.limits.limited_core import Candidate
from meio.solvers.builtin.limits.price_search import PriceSearch, Sweeps
from meio.solvers.builtin.limits.program_branch import ProgramBranch
from meio.solvers.builtin.message_passing import chances


class _Polishing:
    """Searches ever narrower boxes around a plan. Little is concave in those, so their blends are nearly plans."""

    def __init__(self, sweeps: Sweeps, gap: float) -> None:
        self._sweeps, self._gap, self._root = sweeps, gap, sweeps.grid.box
        self._began, self._work, self._turn = self._root.core.clock.work, 0.0, 0
        self._polished: Candidate | None = None

    def dive(self, search: PriceSearch) -> Iterator[None]:
        """Halve the distance of the blend's plans from their mean, until they are neighbours."""
        times = self._sweeps.grid.times
        while True:
            values = np.array([plan.values for plan in search.mix.plans])
            mean = search.mix.shares @ values / search.mix.shares.sum()
            radius = (
                np.quantile(spread, 0.75) / 3
                if (spread := np.ptp(values, axis=0)[np.ptp(values, axis=0) > 0]).size
                else 0
            )
            radius = min(radius, getattr(self, "_radius", np.inf) / 2)
            self._radius = radius
            if radius < np.median(np.diff(times)) / 2 or not (box := self._around(mean, radius)):
                return
            search = PriceSearch(self._sweeps, box, search.prices, search.plans, self._gap)
            yield from self._run(search)

    def polish(self, prices: Floats) -> Iterator[None]:
        """Search around the best plan, while that gains and has had no more than its share of the work."""
        core, times = self._root.core, self._sweeps.grid.times
        while (best := core.best) and self._work <= core.constants.limits.polish_share * (
            core.clock.work - self._began
        ):
            if best is not self._polished:
                self._polished, self._turn = best, 0
            radius = np.median(np.diff(times)) * 2**self._turn
            if radius > np.ptp(times) / 4 or not (box := self._around(best.values, radius)):
                return
            self._turn += 1
            started = core.clock.work
            yield from self._run(PriceSearch(self._sweeps, box, prices, [best.values], self._gap))
            self._work += core.clock.work - started

    def _around(self, values: Floats, radius: float) -> Box | None:
        low, high = values - radius, values + radius
        times = self._sweeps.grid.times
        low, high = (
            times[(np.searchsorted(times, low + 1e-9) - 1).clip(min=0)],
            times[np.searchsorted(times, high - 1e-9).clip(max=len(times) - 1)],
        )
        return self._root.narrowed(np.minimum(low, self._root.high), np.maximum(high, self._root.low))

    def _run(self, search: PriceSearch) -> Iterator[None]:
        size = len(search.prices)
        yield from search.steps(3 + size // 2, 3 + size // 2, 0.1)
        search.find_plans(packs=True)
        yield


@dataclass
class SweepBranch:
    """The plans in a box, with the prices, the plans and the messages that its parent ended with."""

    box: Box
    descent: Descent
    prices: Floats
    plans: list[Floats]
    sweeps: Sweeps
    polishing: _Polishing
    ticket: int = 0
    bound: float = 0.0
    _parts: list[Branch] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.bound = self.descent.bound

    @classmethod
    def first(cls, box: Box, descent: Descent) -> SweepBranch:
        """A branch with tables of its own."""
        core, sweeps = box.core, Sweeps(box)
        plans = [*(plan.values for plan in core.known), core.values]
        return cls(box, descent, core.prices, plans, sweeps, _Polishing(sweeps, descent.gap))

    def tighten(self) -> Iterator[None]:
        """Search for prices, then for plans, and choose where to split."""
        core, constants, descent = self.box.core, self.box.core.constants.limits, self.descent
        self.sweeps.restore(self.ticket)
        search, size = PriceSearch(self.sweeps, self.box, self.prices, self.plans, descent.gap), len(self.prices)
        if self.ticket:
            steps = search.steps(2, constants.patience + size, constants.near_share)
        else:
            steps = search.steps(2 + 4 * size, constants.root_patience + size, constants.root_near_share)
        for step, _ in enumerate(steps, start=1):
            self.bound = max(self.bound, min(search.bound, core.cost))
            if not descent.depth:
                core.note_prices(search.prices, search.bound)
            if not self.ticket and step % (3 + size) == 0:
                search.find_plans(packs=True)
            yield
        search.find_plans(packs=size > 1 or descent.depth % 3 == 0)
        yield
        self._divide(search)
        if not self.ticket:
            yield from self.polishing.dive(search)
        yield from self.polishing.polish(search.prices)

    def split(self) -> list[Branch]:
        """The parts on either side of the chosen variable; or the whole, to be bounded by linear programs."""
        return self._parts

    def _divide(self, search: PriceSearch) -> None:
        """Narrow the box to the values that may beat the best plan, and split the variable with most at stake."""
        box, core, grid, messages = self.box, self.box.core, self.sweeps.grid, self.sweeps.messages
        free, times, is_whole = grid.box.free, grid.times, core.problem.costs.whole_periods
        mix, allowed = search.mix, search.allowed
        hopeful = allowed & (search.floor + messages.excess() < core.cost)
        low, high = box.low.copy(), box.high.copy()
        # A plan between two shared times is a mix of both, so the neighbours of the hopeful ones stay.
        low[free] = times[(hopeful.argmax(axis=1) - 1).clip(min=0)[:-1]] + is_whole * ~hopeful[:-1, 0]
        high[free] = times[::-1][(hopeful[:, ::-1].argmax(axis=1) - 1).clip(min=0)[:-1]] - is_whole * ~hopeful[:-1, -1]
        if not hopeful.any(axis=1).all() or not (narrow := box.narrowed(low, high)):
            self.bound = core.cost
            return
        values = np.array([plan.values[free] for plan in mix.plans]).clip(narrow.low[free], narrow.high[free])
        chance = np.zeros(allowed.shape)
        for own, share in zip(values, mix.shares, strict=True):
            chance[np.arange(len(free)), np.searchsorted(times, own).clip(max=len(times) - 1)] += share
        # Where the relaxation itself is loose, it mixes values that no plan in the pool has.
        looseness = np.clip((mix.cost - self.bound) / (core.cost - self.bound), 0, 1)
        if looseness > 0.5:
            excess = np.where(allowed, messages.excess(), np.inf)
            excess -= excess.min(axis=1, keepdims=True)
            chance = (chance + chances(excess, 3 * (mix.cost - self.bound) / len(free))) / 2
        chance[-1] = allowed[-1]
        ends = messages.layout.ends
        stake = np.bincount(ends.ravel(), np.append(messages.stakes(0, chance), messages.stakes(1, chance)))[:-1] + 0.0
        descent = self.descent.judged(self.bound, core)
        stake *= descent.trust[free]
        mean, is_likely = chance[:-1] @ times, chance[:-1] > 0.01 * (looseness > 0.5)
        first = np.maximum(times[is_likely.argmax(axis=1)], narrow.low[free])
        last = np.minimum(times[::-1][is_likely[:, ::-1].argmax(axis=1)], narrow.high[free])
        is_between = (times > first[:, None] - is_whole / 2 + 1e-6) & (times < last[:, None] - 1e-6)
        useful = np.where(is_between.any(axis=1), stake, 0)
        at = int(useful.argmax())
        if (
            useful[at] <= 0.2 * stake.max()
            or len(narrow.free) + len(narrow.inner.tail) < core.constants.limits.most_program_rows / 10
        ):
            points = Points(
                np.tile(np.arange(len(low)), len(mix.plans)), np.concatenate([plan.values for plan in mix.plans])
            )
            self._parts = [ProgramBranch(narrow, descent.onward(self.bound), points)]
            return
        pull = core.constants.limits.pull_to_middle
        choices = times[is_between[at]]
        time = choices[np.abs(choices - (1 - pull) * mean[at] - pull * (first[at] + last[at]) / 2).argmin()]
        ticket = self.sweeps.save()
        self._parts = [
            SweepBranch(
                half,
                descent.onward(self.bound, free[at]),
                search.prices,
                search.plans,
                self.sweeps,
                self.polishing,
                ticket,
            )
            for half in narrow.halves(free[at], time)
        ]
