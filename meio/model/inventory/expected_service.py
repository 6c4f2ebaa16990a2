"""The base stocks that go with a plan's safety stocks, and the service that the formulas expect of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats, Ints, ratio
from meio.model.inventory.loss import normal_cdf, unit_loss
from meio.model.inventory.stock import Stock
from meio.model.inventory.stock_rule import StockRule
from meio.model.network.families import Family
from meio.model.network.parameters import Parameters, round_down


@dataclass(frozen=True)
class Levels:
    """By stage, in input order."""

    mean_exposure: Floats
    """The base stock at which there would be no safety stock: a row for internal customers, and one for external."""
    deviation: Floats
    """Of what the stock must cover, added over both kinds of customer."""
    safety_factor: Floats
    base_stock: Floats
    external_base_stock: Floats
    cycle_service_level: Floats
    fill_rate: Floats


def levels_of(parameters: Parameters, stock: Stock) -> Levels:
    """Eq. 21, with what slower lanes and a queue have under way."""
    times = stock.net_lead_time, stock.external_net_lead_time
    mean = np.array(
        [
            stream.mean * (time + stream.lag) + parameters.queue_chance * stream.queue
            for stream, time in zip(parameters.streams, times, strict=True)
        ]
    )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        unfilled = stock.spread * unit_loss(stock.safety_factor) / parameters.order_quantity
        if (at := np.flatnonzero(parameters.has_internal & (parameters.external_mean > 0))).size:
            unfilled[at] = _unfilled_outside(parameters, stock, at)
    fill_rate = (1 - unfilled).clip(min=0)
    levels = Levels(
        mean,
        stock.spread.copy(),
        stock.safety_factor.copy(),
        stock.safety_stock + mean.sum(axis=0),
        stock.safety_factor * stock.external_spread + mean[1],
        np.where(stock.spread > 0, normal_cdf(stock.safety_factor), 1),
        fill_rate,
    )
    if parameters.is_tabulated.any():
        _fill_in_tabulated(parameters, stock, levels)
    return levels


def _unfilled_outside(parameters: Parameters, stock: Stock, at: Ints) -> Floats:
    """At hybrid stages, where outside customers have a stock of their own, and their own share of each order.

    That stock can be so thin that a cycle often begins short, so what was owed then is not counted again.
    """
    mean, spread, k = parameters.external_mean[at], stock.external_spread[at], stock.safety_factor[at]
    cycle = parameters.order_quantity[at] / (parameters.internal_mean[at] + mean)
    earlier = np.sqrt(np.maximum(spread**2 - cycle * parameters.external_sd[at] ** 2, 0))
    owed_before = np.where(earlier > 0, earlier * unit_loss(ratio(k * spread + cycle * mean, earlier)), 0)
    return np.asarray((spread * unit_loss(k) - owed_before) / (cycle * mean))


def _fill_in_tabulated(parameters: Parameters, stock: Stock, levels: Levels) -> None:
    """Each stock by its own distribution. A hybrid stage shows the lower cycle service of its two."""
    at, figures = np.flatnonzero(parameters.is_tabulated), []
    for table, time, safety in zip(
        StockRule(parameters, "exact").tables,
        (stock.net_lead_time, stock.external_net_lead_time),
        (stock.spread - stock.external_spread, stock.external_spread),
        strict=True,
    ):
        cover = table.cover(at, np.maximum(time[at], 0))
        base = cover.mean + safety[at]
        # The least whole level that meets the target is never above this, so rounding down still meets it.
        base = np.where(cover.demand.family == Family.COUNTED, round_down(base), base)
        with np.errstate(divide="ignore", invalid="ignore"):
            unfilled = cover.shortage(base) / (table.share * parameters.order_quantity)[at]
        queue_variance = cover.busy * (2 - cover.busy) * cover.queue**2
        figures.append((base, np.sqrt(cover.demand.variance + queue_variance), cover.tail(base), unfilled))
    base, deviation, tail, unfilled = np.transpose(figures, (1, 0, 2))
    levels.base_stock[at], levels.external_base_stock[at] = base.sum(axis=0), base[1]
    levels.deviation[at] = deviation = deviation.sum(axis=0)
    levels.safety_factor[at] = np.divide(stock.safety_stock[at], deviation, out=np.zeros(len(at)), where=deviation > 0)
    levels.cycle_service_level[at] = 1 - tail.max(axis=0)
    levels.fill_rate[at] = (1 - np.where(parameters.external_mean[at] > 0, unfilled[1], unfilled[0])).clip(min=0)
