"""Chooses a point on every stage's curve, so that together they keep within some limits at the least cost.

At any prices for the limits, each stream takes its best step and each part its best layout. A small linear program
mixes the choices of several prices so that the limits hold, and its duals are the next prices to try.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from meio.arrays import Floats, Ints, ratio
from meio.planning.budgeting.stock_curves import Curves, Figures


@dataclass(frozen=True)
class AllottingParams:
    """The constants of the search."""

    first_tries: int = 24
    """So many times, every price goes up or down by itself. That brings many limits near at once."""
    most_rounds: int = 40
    gap: float = 2e-4
    """It stops when no choice can save over this share."""
    departure_cost: float = 0.04
    """The share that a layout must save for each unit that it departs from the table's, which is better tested."""


_PARAMS = AllottingParams()
HARD = 1e4
"""Passing a limit by some share counts as so many times that share of the objective."""


@dataclass(frozen=True, eq=False)
class Allotment:
    """The figures by stage; and by limit, its price in the objective and the share by which it is passed."""

    figures: Figures
    prices: Floats
    excess: Floats


def best_at(curves: Curves, parts: Ints, costs: Floats) -> tuple[Ints, Ints, Ints]:
    """The place in the curves of each stage's cheapest point, given that each part has one layout."""
    by_part = np.array([np.bincount(parts, cheapest) for cheapest in costs.min(axis=2)])
    layout, stage = by_part.argmin(axis=0)[parts], np.arange(len(curves.demand))
    return layout, stage, costs[layout, stage].argmin(axis=1)


def allot(
    curves: Curves, parts: Ints, objective: Floats, weights: csr_array, amounts: Floats, firmness: Floats
) -> Allotment:
    """The least `objective`, which is laid out as the curves are, and inf where a point is ruled out.

    `weights` turn all the figures, end to end, into each limit's use. `firmness` is by limit, as `HARD` is.
    """
    objective = objective * (1 + _PARAMS.departure_cost * curves.departure[:, None, None])
    sizes = np.maximum(amounts, 1e-6 * (weights @ np.concatenate(curves.as_tabled)) + 1e-12)
    choices: list[Floats] = []
    values: list[float] = []
    overs: list[Floats] = []

    def choose(prices: Floats) -> float:
        """Add the best choice at these prices for whole limits. Return the bound that it gives."""
        by_figure = ((prices / sizes) @ weights).reshape(3, 1, -1, 1)
        costs = sum(
            (price * each for price, each in zip(by_figure, curves.figures, strict=True) if price.any()), objective
        )
        at = best_at(curves, parts, costs)
        choices.append(np.concatenate([each[at] for each in curves.figures]))
        values.append(float(objective[at].sum()))
        overs.append((weights @ choices[-1] - amounts) / sizes)
        return values[-1] + float(prices @ overs[-1])

    nothing = np.zeros(len(amounts))
    choose(nothing)
    if (overs[0] <= 0).all():
        return Allotment(Figures(*choices[0].reshape(3, -1)), nothing, nothing)
    scale = float(np.where(np.isfinite(objective), objective, 0)[0].mean(axis=1).sum()) or 1.0
    most = scale * firmness
    prices, steps = np.minimum(scale * 0.3, most), np.full(len(amounts), 1.5)
    for _ in range(_PARAMS.first_tries if len(amounts) > 1 else _PARAMS.first_tries // 2):
        choose(prices)
        steps *= np.where((overs[-1] > 0) == (overs[-2] > 0), 1, 0.5) if len(overs) > 2 else 1
        prices = np.minimum(prices * np.exp(np.sign(overs[-1]) * steps), most)

    for _ in range(_PARAMS.most_rounds):
        count = len(values)
        mix = linprog(
            np.concatenate([values, most]) / scale,
            np.hstack([np.transpose(overs), -np.eye(len(amounts))]),
            nothing,
            [[1] * count + [0] * len(amounts)],
            [1],
        )
        prices = -mix.ineqlin.marginals * scale
        if mix.fun * scale - choose(prices) <= _PARAMS.gap * (mix.x[:count] @ values[:count]) + 1e-9 * scale:
            break
    figures = mix.x[:count] @ np.array(choices[:count])
    return Allotment(Figures(*figures.reshape(3, -1)), ratio(prices, sizes).clip(min=0), mix.x[count:])
