"""How much a stage orders: the interface of a rule, and ordering up to base stock with an MOQ.

That rule is written for the simulator, which takes a period at a time, and for the replay, which takes all at once.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from meio.arrays import Floats, Ints

_MANY_STAGES = 64


class Review(NamedTuple):
    """The state of some stages as they order, once their customers have. Arrays are by stage and replication."""

    period: int
    """The policy's period that is about to begin."""
    stages: Ints
    """Their places in the network."""
    need: Floats
    """How far each is below its base stock."""
    on_hand: Floats
    """By pool first, as is `position`."""
    position: Floats
    """Stock on hand and on order, less all that is promised."""
    arriving: Callable[[int], Floats]
    """What is under way, by `due_in` first, for so many periods. A random lead time shows as it was drawn."""
    moq: Floats | None
    """A column; None if no stage here has one."""
    negligible: Floats
    """A need that is only rounding noise."""


class OrderingRule(Protocol):
    """Turns a state into orders. It keeps no state of its own, since runs share it and workers get copies."""

    def orders(self, review: Review) -> Floats:
        """The units to order, by stage and replication. The simulator drops those between a stage's reviews."""


@dataclass(frozen=True)
class OrderUpTo:
    """The rule of the guaranteed-service model."""

    def orders(self, review: Review) -> Floats:
        """Order up to base stock, or the MOQ if that is more."""
        units: Floats = review.need if review.moq is None else np.maximum(review.need, review.moq)
        return units * (review.need > review.negligible)


def order_totals(wanted: Floats, moq: Floats, negligible: Floats) -> Floats:
    """`OrderUpTo` for the replay: running totals of demand, by stage and period, become those of orders."""
    if len(wanted) < _MANY_STAGES:  # A loop in Python is then faster than NumPy.
        for row, least, nothing in zip(wanted, moq.tolist(), negligible.tolist(), strict=True):
            ordered = 0.0
            row[:] = [
                (ordered := max(units, ordered + least)) if units > ordered + nothing else ordered
                for units in row.tolist()
            ]
        return wanted
    by_period, before = wanted.T.copy(), np.zeros(len(wanted))
    for units in by_period:
        units[:] = before = np.where(units > before + negligible, np.maximum(units, before + moq), before)
    return by_period.T


def external_part(total: Floats, gap: Floats, need: Floats, share: Floats) -> Floats:
    """Of an order for two pools, each a `gap` below its base stock. A surplus makes both last equally long."""
    fair = gap[1] + share * (total - (gap[0] + gap[1]))
    return np.asarray(np.maximum(np.minimum(np.maximum(fair, need[1]), total - need[0]), 0))


def orders_of_two_pools(taken: Floats, moq: float, negligible: float, share: float) -> Floats:
    """`OrderUpTo` with `external_part`, for the replay: one stage's demand, by pool and period, becomes its orders."""
    orders, inner_gap, outer_gap = np.zeros_like(taken), 0.0, 0.0
    for period, (inner, outer) in enumerate(zip(*taken.tolist(), strict=True)):
        inner_gap, outer_gap = inner_gap + inner, outer_gap + outer
        if inner_gap > negligible or outer_gap > negligible:
            inner_need, outer_need = max(inner_gap, 0), max(outer_gap, 0)
            total = max(inner_need + outer_need, moq)
            fair = outer_gap + share * (total - inner_gap - outer_gap)
            outer = min(max(fair, outer_need), total - inner_need)
            orders[:, period] = total - outer, outer
            inner_gap, outer_gap = inner_gap - (total - outer), outer_gap - outer
    return orders
