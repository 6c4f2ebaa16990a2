"""Changes a table's safety stocks so that, by its curves, it keeps to the terms."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meio.arrays import Bools, Floats, ratio
from meio.model.network.network import Network
from meio.planning.budgeting.allotting import HARD, Allotment, allot
from meio.planning.budgeting.stock_curves import CurveMaker, Curves
from meio.planning.budgeting.terms import Gauge, Terms
from meio.planning.erp.erp_table import DECIMALS, ErpTable

_TIE = 1e-5
"""Where service comes first, holding cost counts this little, so that no stock is held for nothing."""
_PASSED = 1e-6


@dataclass(frozen=True, eq=False)
class Fit:
    """One row's safety stocks; and by limit, what the curves say of them."""

    safety: Floats
    use: Floats
    """For a fill rate, the share that is missed."""
    prices: Floats
    binds: Bools
    """Where it has a price, or cannot be kept at any."""
    needed: Floats
    """What the targets need of a limit that cannot hold with them; else nan."""
    for_targets: Floats
    """The safety stocks that need that."""
    serves_most: bool
    """Whether the prices are in the worth of what is served, and not in holding cost."""


class Fitter:
    """For one network, which may be a sample of the `whole` one."""

    def __init__(self, network: Network, whole: Network, terms: Terms, expedites: bool) -> None:
        self.terms, self.gauge = terms, Gauge(network, whole, terms.limits)
        self.maker, parameters = CurveMaker(network, self.gauge.limited, expedites), network.parameters
        self.has_floor: Bools = parameters.has_external & np.array([stage.key not in terms.free for stage in network])
        self._holding_cost, self._cycle_stock = parameters.holding_cost, parameters.cycle_stock
        costs = np.array([stage.unit_cost for stage in network], dtype=float)
        sold = costs[parameters.has_external]
        self.has_prices = bool(sold.any() and not np.isnan(sold).any())
        self.worth: Floats = np.nan_to_num(costs) if self.has_prices else np.ones(len(costs))
        """What a unit counts for where not all can be served: its unit cost, if all that are sold have one."""

    def fit(self, table: ErpTable, row: int, curves: Curves, factors: Floats) -> Fit:
        """`factors` are, by limit, what is really used over what the curves expect, when all of it is used."""
        gauge, price = self.gauge, self.terms.shortage_price
        due, season = gauge.by_stage @ curves.demand, self._season(table, row)
        per_amount = np.where(gauge.is_rate, due, season) / factors
        amounts = np.where(gauge.is_rate, 1 - gauge.amounts, gauge.amounts) * per_amount
        found = Allotment(curves.as_tabled, np.zeros(len(amounts)), np.zeros(len(amounts)))
        needed, for_targets = np.full(len(amounts), np.nan), None
        if price is not None:
            found = self._serving_most(curves, amounts, price)
        elif self.terms.free or (gauge.use(curves.as_tabled) > amounts).any():
            found = self._meeting_targets(curves, amounts)
            if (clashes := (found.excess > _PASSED) & ~gauge.is_rate).any():
                # What the curves leave out, such as a peak's swing, does not grow with the safety stock.
                more = (gauge.use(found.figures) - amounts) / season
                needed[clashes], for_targets = (gauge.amounts + more)[clashes], found.figures.safety
                found = self._nearest_to_targets(curves, amounts)
        use = gauge.use(found.figures)
        prices = found.prices * np.where(gauge.is_rate, per_amount / 100, season) * (found.excess <= _PASSED)
        serves_most = price is not None or not np.isnan(needed).all()
        safety = self._rounded(found.figures.safety)
        use = np.where(gauge.is_rate, ratio(use, due), use)
        for_targets = safety if for_targets is None else for_targets
        return Fit(safety, use, prices, found.prices > 0, needed, for_targets, serves_most)

    def _meeting_targets(self, curves: Curves, amounts: Floats) -> Allotment:
        cost = self._holding_cost[:, None] * curves.figures.stock
        cost[~curves.is_enough & self.has_floor[:, None]] = np.inf
        # A group's fill rate is a target too, so a clash shows in the limits on stock.
        firmness = np.where(self.gauge.is_rate, 100 * HARD, HARD)
        return allot(curves, self.maker.parts, cost, self.gauge.weights, amounts, firmness)

    def _nearest_to_targets(self, curves: Curves, amounts: Floats) -> Allotment:
        """The least that is missed beyond the targets. A unit that a group lacks counts as one of its own does."""
        gauge, missed = self.gauge, curves.figures.missed
        # The last step of each curve is the least stock that is enough.
        beyond = (missed - np.minimum(missed[:, :, -1:], curves.as_tabled.missed[:, None])).clip(min=0)
        lost = (self.worth * self.has_floor)[:, None] * beyond * ~curves.is_enough
        worth = ratio(gauge.by_stage @ (self.worth * curves.demand), gauge.by_stage @ curves.demand)
        objective = lost + self._tie(curves)
        scale = float(objective[0].mean(axis=1).sum()) or 1.0
        firmness = np.where(gauge.is_rate, worth * amounts / scale, HARD * max(1, (worth * amounts).max() / scale))
        return allot(curves, self.maker.parts, objective, gauge.weights, amounts, firmness)

    def _serving_most(self, curves: Curves, amounts: Floats, price: float) -> Allotment:
        figures, worth = curves.figures, self.worth[:, None]
        held = self._tie(curves) if price == math.inf else worth * figures.stock / price
        firmness = np.full(len(amounts), HARD)
        return allot(curves, self.maker.parts, worth * figures.missed + held, self.gauge.weights, amounts, firmness)

    def _tie(self, curves: Curves) -> Floats:
        size = self._holding_cost @ curves.as_tabled.stock
        weight = _TIE * (self.worth @ curves.demand) / size if size else 0
        return np.asarray(weight * self._holding_cost[:, None] * curves.figures.stock)

    def _season(self, table: ErpTable, row: int) -> Floats:
        """By limit: the share of it that this row may use. A mean leaves more for the peak than for the trough."""
        usual = self.gauge.by_stage @ (table.safety_stock + self._cycle_stock[:, None])
        is_known = self.gauge.is_mean & (usual[:, row] > 0)
        return np.where(is_known, ratio(usual[:, row], usual.mean(axis=1)).clip(0.25, 4), 1)

    def _rounded(self, safety: Floats) -> Floats:
        """Whole units carry what they round to the next stage, as far as the limits on safety stock have room."""
        is_whole, gauge = self.maker.is_whole, self.gauge
        down = np.where(is_whole, np.floor(safety + 1e-6), np.floor(safety * 10**DECIMALS + 1e-4) / 10**DECIMALS)
        carried = down + np.diff(np.round(np.cumsum((safety - down).clip(min=0) * is_whole)), prepend=0)
        for limit in np.flatnonzero(gauge.is_safety & (gauge.by_stage @ carried > gauge.amounts)):
            weights = gauge.by_stage[[limit]].toarray()[0]
            is_passed = weights @ down + np.cumsum(weights * (carried - down)) > gauge.amounts[limit]
            carried = np.where(is_passed & (weights > 0), down, carried)
        return np.asarray(carried)


def with_safety_stocks(table: ErpTable, rows: list[Floats]) -> ErpTable:
    """Every level moves as the safety stock does. Rows that are not given stay."""
    change = np.zeros_like(table.safety_stock)
    change[:, : len(rows)] = np.transpose(rows) - table.safety_stock[:, : len(rows)]
    names = ("safety_stock", "order_up_to", "reorder_point")
    moved: dict[str, Any] = {name: (getattr(table, name) + change).round(DECIMALS).clip(min=0) for name in names}
    if table.orders:
        levels = table.orders.base_stock.copy()
        by_period = change.repeat(table.every, axis=1).take(range(table.orders.periods), axis=1, mode="clip")
        levels[-1] += np.maximum(by_period, -levels.sum(axis=0))
        moved["orders"] = replace(table.orders, base_stock=levels)
    return replace(table, **moved)
