"""What every way of planning gives, and the simulator plays: service times, base stocks and an ordering rule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from meio.arrays import Floats
from meio.model.inventory.evaluation import times_of_plan
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.simulation.ordering import OrderingRule, OrderUpTo, Review
from meio.simulation.projection import Forecast, Forecasts


@dataclass(frozen=True, eq=False)
class Policy:
    """Stages are in the network's order."""

    times: ServiceTimes
    base_stock: Floats
    """By kind of customer (other stages, then outside ones), stage and period: the level as that period begins.

    The last period's holds from then on, so a steady policy has just one.
    """
    rule: OrderingRule = field(default_factory=OrderUpTo)
    forecast: Forecast | Forecasts | None = None
    """What it expects. Without one, orders do not allow for lost sales, and shelf life goes by the mean demand."""

    @classmethod
    def of_plan(cls, network: Network, plan: Plan) -> Policy:
        """That of a solved or tuned plan. The stock of a stage that feeds no other is all for outside customers."""
        times, rows = times_of_plan(network, plan), [plan[stage.key] for stage in network]
        total, own = np.array([(row.base_stock, row.external_base_stock or 0) for row in rows], dtype=float).T
        outside = np.where(network.parameters.has_internal, own * network.parameters.has_external, total)
        steady = Forecast.steady(*network.parameters.total_demand)
        return cls(times, np.array([total - outside, outside])[:, :, None], forecast=steady)

    @classmethod
    def in_succession(cls, policies: Sequence[Policy], every: int) -> Policy:
        """Each holds for so many periods, with its own rule, and the last from then on. All have the first's times."""
        lengths = [every] * (len(policies) - 1) + [max(every, policies[-1].periods)]
        each = (policy.base_stock_in(range(length)) for policy, length in zip(policies, lengths, strict=True))
        base_stock = np.concatenate(list(each), axis=2)
        rule, forecast = _Succession(tuple(policy.rule for policy in policies), every), None
        if any(policy.forecast for policy in policies):
            nothing = Forecast.steady(*np.zeros((2, base_stock.shape[1])))
            forecast = Forecasts(tuple(policy.forecast or nothing for policy in policies), every)
        return cls(policies[0].times, base_stock, rule, forecast)

    def held_still(self) -> Policy:
        """That of its first period, for ever."""
        forecast = None
        if self.forecast:
            ahead = self.forecast.ahead(0)
            forecast = Forecast.of(ahead.over(np.ones_like(ahead.rows)), ahead.dispersion[:, None])
        return replace(self, base_stock=self.base_stock[:, :, :1], forecast=forecast)

    @property
    def periods(self) -> int:
        """How many have base stocks of their own."""
        return int(self.base_stock.shape[2])

    def base_stock_in(self, periods: Sequence[int]) -> Floats:
        """By kind of customer, stage and each of these periods."""
        return self.base_stock.take(periods, axis=2, mode="clip")


@dataclass(frozen=True)
class _Succession:
    rules: tuple[OrderingRule, ...]
    every: int

    def orders(self, review: Review) -> Floats:
        turn = min(review.period // self.every, len(self.rules) - 1)
        return self.rules[turn].orders(review._replace(period=review.period - turn * self.every))
