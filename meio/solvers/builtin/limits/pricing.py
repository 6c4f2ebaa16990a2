"""Chooses prices for the limits from the plans seen so far, by cutting planes (Kelley) in a trust region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.solvers.builtin.limits.limited_core import Candidate, LimitedCore
from meio.solvers.builtin.simplex import Columns, Simplex

_SCALE = 1e4


@dataclass(frozen=True)
class Mix:
    """The cheapest blend of some plans that is within the limits on average."""

    plans: list[Candidate]
    shares: Floats
    """The largest comes first."""
    prices: Floats
    """At these, the plans of the blend cost alike, and no other costs less."""
    cost: float
    """No price in the trust region gives a higher bound."""
    is_cut_short: bool
    """Whether prices beyond the trust region would promise more."""


def best_mix(core: LimitedCore, plans: Sequence[Candidate], low: Floats, high: Floats) -> Mix:
    """Blend the plans. Room can be bought at the `high` prices and sold at the `low`, which keeps prices between."""
    size, count, scale = len(core.room), len(plans), _SCALE / core.scale
    excess = np.array([plan.use for plan in plans]) - core.room
    matrix = np.block([[excess.T, -np.eye(size), np.eye(size)], [np.ones((1, count)), np.zeros((1, 2 * size))]])
    cost = scale * np.concatenate([[plan.cost for plan in plans], high, -low])
    row, column = np.nonzero(matrix)
    limits = np.append(np.zeros(size), 1)
    columns = Columns(cost, np.full(len(cost), np.inf), row, column, matrix[row, column])
    program = Simplex(columns, limits, limits, core.clock, 1e-5)
    if not program.run() or (duals := program.duals()) is None:
        core.clock.check()
        prices, shares = (low + high) / 2, np.eye(len(cost))[count - 1]
    else:
        prices, shares = (-duals[:size] / scale).clip(low, high), program.values()
    traded = shares[count : count + size] + shares[count + size :] * (low > 0)
    used = np.argsort(-shares[:count], kind="stable")[: np.count_nonzero(shares[:count] > 1e-9)]
    least = min(plan.cost + float(prices @ over) for plan, over in zip(plans, excess, strict=True))
    return Mix([plans[at] for at in used.tolist()], shares[used], prices, least, bool(traded.max() > 1e-9))
