"""Shares the work on a core between raising its bound and looking for plans.

It counts work, never time, so a run takes the same steps on a busy machine as on an idle one.
"""

from __future__ import annotations

from collections.abc import Iterator

from meio.solvers.builtin.core import Core
from meio.solvers.builtin.primal_search import PrimalSearch

# In a deep core, plans have this head start, and the bound has none.
_PLAN_START = 0.05
# Plans may have this multiple of the work that they had had at their last real gain, and this share of the
# bound's work besides. However well they go, the bound gets a share of theirs.
_PATIENCE, _LEAST_PLAN_SHARE, _LEAST_BOUND_SHARE = 2.0, 0.15, 0.25
# At this gap no proof is near, and plans get as much work as the bound. Their share goes with the gap's square.
_WIDE_GAP = 0.05
# A real gain is this share of the gap, or of the cost if that is less.
_GAIN_OF_GAP, _GAIN_OF_COST = 0.01, 5e-4


def share_work(core: Core, bounding: Iterator[None], search: PrimalSearch) -> Iterator[None]:
    """Take a step of one or the other, and yield, until the bounding ends."""
    constants = core.constants.search
    head_start = 0.0 if core.is_deep else constants.bound_start + constants.bound_start_an_edge * len(core.edges)
    bound_work = gained = granted = 0.0
    earned = _PLAN_START
    while True:
        search.listen()
        started, cost = core.clock.work, core.cost
        allowance = min(earned + granted, _PLAN_START + bound_work / _LEAST_BOUND_SHARE)
        if bound_work >= head_start and search.work < allowance and not search.is_elsewhere:
            search.step()
            gained += cost - core.cost
            if gained > min(_GAIN_OF_GAP * (core.cost - core.bound), _GAIN_OF_COST * core.cost):
                earned, gained = _PLAN_START + _PATIENCE * search.work, 0.0
        elif next(bounding, False) is None:
            work, gap = core.clock.work - started, 1 - core.bound / core.cost if core.cost else 0.0
            share = min((gap / _WIDE_GAP) ** 2, 1 / _LEAST_BOUND_SHARE) if bound_work >= head_start else 0.0
            bound_work, granted = bound_work + work, granted + max(share, _LEAST_PLAN_SHARE) * work
        else:
            return
        yield
