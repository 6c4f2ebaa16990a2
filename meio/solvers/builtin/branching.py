"""Branch and bound: where a relaxation stalls short of the best plan, split a variable's range."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Protocol

from meio.solvers.builtin.core import Core


class Branch(Protocol):
    """A part of a core's plans."""

    bound: float
    """No plan of this part costs less, other than plans that cost no less than the core's best."""

    def tighten(self) -> Iterator[None]:
        """Raise `bound` and offer plans to the core, yielding after each step, until progress stalls."""

    def split(self) -> Sequence[Branch]:
        """Divide the part, once it has stalled. An empty result means that it cannot be divided."""


def branch_and_bound(core: Core, root: Branch, gap: float) -> Iterator[None]:
    """Close a core's gap, lowest bound first, yielding after each step with `core.bound` up to date."""
    ticket = itertools.count()
    waiting = [(root.bound, next(ticket), root)]
    settled = math.inf
    while waiting:
        _, _, branch = heapq.heappop(waiting)
        elsewhere = min(settled, waiting[0][0] if waiting else math.inf)
        for _ in branch.tighten():
            core.bound = max(core.bound, min(branch.bound, elsewhere, core.cost))
            yield
            if core.is_within(gap, branch.bound):
                break
        parts = () if core.is_within(gap, branch.bound) else branch.split()
        if not parts:
            settled = min(settled, branch.bound)
        for part in parts:
            heapq.heappush(waiting, (part.bound, next(ticket), part))
    core.bound = max(core.bound, min(settled, core.cost))
    yield
