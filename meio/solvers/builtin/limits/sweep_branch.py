"""A branch that is bounded by sweeps, and where to split it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from meio.arrays import Floats
from meio.formulations.breakpoints.ragged import Points
from meio.solvers.builtin.branching import Branch
from meio.solvers.builtin.limits.boxes import Box, Descent
from meio.solvers.builtin.limits.polishing import Polishing
from meio.solvers.builtin.limits.price_search import PriceSearch, Sweeps
from meio.solvers.builtin.limits.program_branch import ProgramBranch
from meio.solvers.builtin.message_passing import chances

_UNLIKELY, _ROWS_AN_EDGE = 0.005, 10
# If no variable with this share of the highest stake can be split at a shared time, linear programs take over.
_LEAST_STAKE = 0.2


@dataclass
class SweepBranch:
    """The plans in a box, with the prices, the plans and the messages that its parent ended with."""

    box: Box
    descent: Descent
    prices: Floats
    plans: list[Floats]
    sweeps: Sweeps
    polishing: Polishing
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
        return cls(box, descent, core.prices, plans, sweeps, Polishing(sweeps, descent.gap))

    def tighten(self) -> Iterator[None]:
        """Search for prices, then for plans, and choose where to split."""
        core, constants, descent = self.box.core, self.box.core.constants.limits, self.descent
        self.sweeps.restore(self.ticket)
        search, size = PriceSearch(self.sweeps, self.box, self.prices, self.plans, descent.gap), len(self.prices)
        if self.ticket:
            steps = search.steps(2, constants.patience + size, constants.near_share)
        else:
            steps = search.steps(4 + 2 * size, constants.root_patience + size, constants.root_near_share)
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
        if core.is_within(descent.gap, self.bound):
            return
        if not self.ticket:
            yield from self.polishing.dive(search)
        yield from self.polishing.polish(search)

    def split(self) -> list[Branch]:
        """The parts on either side of the chosen variable; or the whole, to be bounded by linear programs."""
        return self._parts

    def _divide(self, search: PriceSearch) -> None:
        """Narrow the box, and split the variable with most at stake."""
        core, constants, grid = self.box.core, self.box.core.constants.limits, self.sweeps.grid
        if not (narrow := self._hopeful(search)):
            self.bound = core.cost
            return
        free, times, descent = grid.box.free, grid.times, self.descent.judged(self.bound, core)
        chance, messages = self._chances(search, narrow), self.sweeps.messages
        passed = np.append(messages.stakes(0, chance), messages.stakes(1, chance))
        stake = np.bincount(messages.layout.ends.ravel(), passed)[:-1] * descent.trust[free]
        is_likely = chance[:-1] > _UNLIKELY
        first = np.maximum(times[is_likely.argmax(axis=1)], narrow.low[free])
        last = np.minimum(times[::-1][is_likely[:, ::-1].argmax(axis=1)], narrow.high[free])
        # In whole periods the halves share no value, so the first one splits too.
        after = first - 0.5 if core.problem.costs.whole_periods else first + constants.narrowest_range
        is_between = (times > after[:, None]) & (times < last[:, None] - constants.narrowest_range)
        at = int((stake * is_between.any(axis=1)).argmax())
        is_small = len(narrow.free) + len(narrow.inner.tail) < constants.most_program_rows / _ROWS_AN_EDGE
        if is_small or not is_between[at].any() or stake[at] <= _LEAST_STAKE * stake.max():
            plans = np.array([plan.values for plan in search.mix.plans])
            points = Points(np.tile(np.arange(plans.shape[1]), len(plans)), plans.ravel())
            self._parts = [ProgramBranch(narrow, descent.onward(self.bound), points)]
            return
        pull, choices, ticket = constants.pull_to_middle, times[is_between[at]], self.sweeps.save()
        wanted = (1 - pull) * chance[at] @ times + pull * (first[at] + last[at]) / 2
        onward = descent.onward(self.bound, free[at])
        self._parts = [
            SweepBranch(half, onward, search.prices, search.plans, self.sweeps, self.polishing, ticket)
            for half in narrow.halves(free[at], choices[np.abs(choices - wanted).argmin()])
        ]

    def _hopeful(self, search: PriceSearch) -> Box | None:
        """The box without the ends of its ranges that cannot beat the best plan; None if nothing is left."""
        box, free, times = self.box, self.sweeps.grid.box.free, self.sweeps.grid.times
        hopeful = (search.allowed & (search.floor + self.sweeps.messages.excess() < box.core.cost))[:-1]
        low, high, step = box.low.copy(), box.high.copy(), float(box.core.problem.costs.whole_periods)
        # A plan between two shared times is a mix of both, so the range runs on to the hopeful ones' neighbours.
        low[free] = times[(hopeful.argmax(axis=1) - 1).clip(min=0)] + step * ~hopeful[:, 0]
        high[free] = times[::-1][(hopeful[:, ::-1].argmax(axis=1) - 1).clip(min=0)] - step * ~hopeful[:, -1]
        return box.narrowed(low, high) if hopeful.any(axis=1).all() else None

    def _chances(self, search: PriceSearch, box: Box) -> Floats:
        """The weight that the relaxation puts on each shared time of each variable."""
        mix, free, times = search.mix, self.sweeps.grid.box.free, self.sweeps.grid.times
        chance = np.zeros(search.allowed.shape)
        for plan, share in zip(mix.plans, mix.shares, strict=True):
            values = plan.values.clip(box.low, box.high)[free]
            chance[np.arange(len(free)), np.searchsorted(times, values).clip(max=len(times) - 1)] += share
        # Where the bound is far below the blend, the relaxation mixes values that none of its plans has.
        if (looseness := mix.cost - self.bound) > max(box.core.cost - self.bound, 0) / 2:
            excess = np.where(search.allowed, self.sweeps.messages.excess(), np.inf)
            chance = (chance + chances(excess - excess.min(axis=1, keepdims=True), 3 * looseness / len(free))) / 2
        chance[-1] = search.allowed[-1]
        return chance
