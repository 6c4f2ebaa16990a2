"""Drives message passing on a core: when to stop sweeping, what to rule out, and when to branch."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.solvers.builtin.ascent import Ascent
from meio.solvers.builtin.core import Core
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.importance import first_weights
from meio.solvers.builtin.message_passing import Messages
from meio.solvers.builtin.splitting import Split, Splitter
from meio.solvers.builtin.variable_elimination import with_fewer_cycles

if TYPE_CHECKING:
    from meio.solvers.builtin.tightening.tightening import Tightening

_ROUNDS_IN_A_STEP = 4
# The root has stalled when, after some steps, doubling them gains less than a share of the gap that is left.
# It is patient, because most networks need no branching at all.
_ROOT_STEPS, _ROOT_STALL = 8, 0.15
# Any other branch has stalled when two steps gain less than a share of its gap.
_MOST_BRANCH_STEPS, _BRANCH_STALL = 16, 0.5
# Smoothing cools from the first temperature to the last, in units of a variable's share of the gap.
_HOT, _COLD = 0.3, 0.015
# Where a tangled core does not wait for a stall, tightening follows, so its smoothing is brief. It still ends cold,
# since the edges that tightening leaves alone keep the messages that they have then.
_BRIEF_HEATS = np.geomspace(0.15, 0.008, 16)
_DIVE_ROUNDS, _DIVE_PULL = 100, 0.003


class SearchTree:
    """What all the branches of a core share."""

    def __init__(self, core: Core, whole: Edges, edges: Edges, hand_over: Callable[[Tightening], None]) -> None:
        self.core, self.whole, self.edges, self.messages = core, whole, edges, Messages(core, edges)
        self.splitter = Splitter(self.messages)
        self.hand_over = hand_over
        """Hears of a tightening that goes on from the root's messages."""
        self._stalls = 0
        self._snapshots: dict[int, Floats] = {}

    def save(self) -> int:
        """Keep the messages for a branch's children to start from, dropping the oldest but the root's."""
        self._stalls += 1
        self._snapshots[self._stalls] = state = self.messages.moved[0].copy()
        if len(self._snapshots) > max(2, self.core.constants.messages.snapshot_bytes // state.nbytes):
            del self._snapshots[self._stalls - len(self._snapshots) + 2]
        return self._stalls

    def saved(self, ticket: int) -> Floats:
        """The messages saved under a ticket, or else the root's."""
        return self._snapshots.get(ticket, self._snapshots[1])

    def offer(self, values: Ints) -> None:
        """Offer a plan to the core."""
        values = self.edges.completed(values)
        self.core.offer(values.astype(float), self.whole.own[np.arange(len(values)), values])

    def start_tightening(self, bound: float) -> None:
        """Hand over a tightening of the messages as they are now."""
        from meio.solvers.builtin.iterated_local_search import IteratedLocalSearch
        from meio.solvers.builtin.tightening.tightening import Tightening

        core = self.core
        search = IteratedLocalSearch(core) if core.is_tangled else None

        def offer_raised(values: Ints) -> None:
            plan = core.problem.raised(self.edges.completed(values).astype(float))
            core.take(plan, core.clock)
            if search and core.is_within(core.constants.messages.rounding_gap, core.bound):
                search.follow(plan)

        self.hand_over(Tightening(core, self.messages, bound, offer_raised))

    def dive(self) -> Iterator[None]:
        """Look for a plan by pulling each variable ever harder toward the value that it prefers."""
        for done in range(_DIVE_ROUNDS):
            self.messages.penalise(_DIVE_PULL * done * self.messages.excess())
            self.messages.sweep(downstream=True)
            self.messages.sweep(downstream=False)
            if done % 10 == 9:
                self.offer(self.messages.decode())
                yield


class TableBranch:
    """The whole-number plans of a core that use only the allowed values."""

    def __init__(
        self,
        shared: SearchTree,
        allowed: Bools,
        ticket: int = 0,
        bound: float = 0.0,
        origin: tuple[Split, bool] | None = None,
    ) -> None:
        self._shared, self._ticket, self.bound, self._origin = shared, ticket, bound, origin
        self._packed = np.packbits(allowed, axis=1)  # Many thousands of branches may be waiting.
        self._floor = -np.inf
        """Any plan that gives a variable some value costs at least this, plus that value's excess."""
        self._parts: list[TableBranch] = []

    @classmethod
    def root(cls, core: Core, hand_over: Callable[[Tightening], None]) -> TableBranch:
        """All the plans of a core."""
        whole = Edges.of(core)
        return cls(SearchTree(core, whole, whole, hand_over), np.isfinite(whole.own))

    def tighten(self) -> Iterator[None]:
        """Sweep until the bound stalls, and then rule out the values that cannot beat the best plan."""
        shared, core, messages = self._shared, self._shared.core, self._shared.messages
        allowed = np.unpackbits(self._packed, axis=1, count=messages.layout.width).astype(bool)
        yield from self._climb_branch(allowed, *self._origin) if self._origin else self._climb_root(allowed)
        if self._parts:
            return
        allowed &= self._floor + messages.excess() < core.cost
        choices = allowed.sum(axis=1)
        if (choices == 1).all():
            shared.offer(allowed.argmax(axis=1))
        if choices.min() == 0 or choices.max() == 1 or self.bound >= core.cost:
            self.bound = core.cost
            yield
            return
        split, ticket = shared.splitter.choose(allowed, core.cost - self.bound), shared.save()
        for above in (False, True):
            part = allowed.copy()
            part[split.variable] &= (np.arange(allowed.shape[1]) > split.last_below) == above
            self._parts.append(TableBranch(shared, part, ticket, self.bound, (split, above)))
        if ticket == 1 and self._is_far:
            yield from shared.dive()

    def split(self) -> list[TableBranch]:
        """The parts on either side of the chosen variable; or the whole again, with fewer cycles."""
        return self._parts

    @property
    def _is_far(self) -> bool:
        core = self._shared.core
        return not core.is_within(core.constants.messages.few_variables / len(core.variables), self.bound)

    def _climb_root(self, allowed: Bools) -> Iterator[None]:
        shared, core, messages = self._shared, self._shared.core, self._shared.messages
        reached, early_step, wide_gap = -np.inf, core.constants.messages.early_step, core.constants.messages.wide_gap
        for step in count(1):
            if messages.ceiling > 1000 * core.cost:  # Rounding noise grows with the ceiling.
                messages.restart(allowed)
                if step == 1 and core.is_tangled:
                    messages.weigh(first_weights(messages.layout, messages.tree_cost))
                ascent = Ascent(core, messages)
            bound = self._step(ascent, _ROUNDS_IN_A_STEP)
            yield
            if step % 2 == 0:
                ascent.reweigh()
            if is_early := step == early_step and core.is_tangled and not core.is_within(wide_gap, self.bound):
                break
            if step.bit_count() == 1:
                if step >= _ROOT_STEPS and bound - reached <= _ROOT_STALL * (core.cost - self.bound):
                    break
                reached = bound
        if shared.edges is shared.whole and (fewer := with_fewer_cycles(shared.whole, core.clock)):
            again = SearchTree(core, shared.whole, fewer, shared.hand_over)
            self._parts = [TableBranch(again, np.isfinite(fewer.own), bound=self.bound)]
        elif self._is_far:
            yield from self._cool(ascent, _BRIEF_HEATS if is_early else np.geomspace(_HOT, _COLD, 2 * step))

    def _cool(self, ascent: Ascent, heats: Floats) -> Iterator[None]:
        """Plain sweeps come to rest short of the relaxation's optimum. Smooth ones go on, as they are cooled."""
        core = self._shared.core
        for step, heat in enumerate(heats.tolist(), start=1):
            ascent.climb(_ROUNDS_IN_A_STEP, heat * (core.cost - self.bound) / len(core.variables))
            if step % 2 == 0 and core.is_tangled:
                ascent.reweigh()
            if (len(heats) - step) % (2 if core.is_tangled else 4) == 0:
                self.bound = max(self.bound, ascent.peek())
            yield
        if self._is_far:
            self._shared.start_tightening(self.bound)
        for _ in range(4):
            yield
            self._step(ascent, _ROUNDS_IN_A_STEP)
        yield

    def _climb_branch(self, allowed: Bools, split: Split, above: bool) -> Iterator[None]:
        shared, core, messages = self._shared, self._shared.core, self._shared.messages
        messages.restart(allowed, shared.saved(self._ticket))
        ascent = Ascent(core, messages)
        for step in range(0, _MOST_BRANCH_STEPS, 2):
            reached = self.bound
            self._step(ascent, 2 * _ROUNDS_IN_A_STEP)
            shared.splitter.learn(split, above, max(min(self.bound, core.cost) - reached, 0), is_new=not step)
            yield
            if self.bound - reached < _BRANCH_STALL * (core.cost - self.bound):
                return
            ascent.reweigh()

    def _step(self, ascent: Ascent, rounds: int) -> float:
        self._floor, bound = ascent.climb(rounds)
        self.bound = max(self.bound, bound)
        self._shared.offer(self._shared.messages.decode())
        return bound
