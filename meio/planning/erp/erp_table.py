"""Turns base stocks into the columns that an ERP loads, so that each way of ordering keeps the same stock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from meio.arrays import Bools, Floats, ratio
from meio.model.network.network import Network
from meio.planning.erp.explosion import Explosion
from meio.planning.scheduling.pools import cumulated
from meio.simulation.lots import is_counted
from meio.simulation.policy import Policy

DECIMALS = 3


@dataclass(frozen=True)
class TableParams:
    """The constants of the conversion."""

    steps_in_safety_stock: float = 4.0
    """A safety stock is about so many steps, each of which makes a shortage e times rarer."""
    largest_rounding: float = 0.1
    """With no MOQ, the order quantity is a power of ten of at most this share of an order's mean and deviation."""
    deviations_of_an_order: float = 2.0
    """A reorder point lies below the order-up-to level by no more than a usual order less so many deviations."""


_PARAMS = TableParams()


@dataclass(frozen=True, eq=False)
class ErpTable:
    """Levels are by stage and row. Each row holds for `every` periods, and the last from then on."""

    every: int
    order_up_to: Floats
    reorder_point: Floats
    safety_stock: Floats
    order_quantity: Floats
    """By stage."""
    forecast: Floats
    """Of outside customers, by stage and period, for as far as MRP looks from any row."""
    orders: Policy | None = None
    """That by which meio itself orders while the table holds, if the network has what real orders need."""
    variance: Floats | None = None
    """Of the error in all of a stage's demand, by stage and period; None if demand is steady."""


def held_table(
    network: Network, explosion: Explosion, forecast: Floats, base_stock: Floats, safety_stock: Floats, every: int
) -> ErpTable:
    """A row for each run of `every` periods, in place of base stocks that change from period to period.

    All three are by stage and period. `forecast` is that of outside customers, and goes on beyond the others.
    """
    sold = _running_totals(explosion, forecast, base_stock.shape[1] + every)
    planned = _planned_stock(explosion, sold, base_stock)
    steps = _extended(safety_stock, sold.shape[1]) / _PARAMS.steps_in_safety_stock
    rows = slice(0, base_stock.shape[1], every)
    order_up_to = _held(explosion, sold, planned, steps, every, np.zeros_like(sold))[:, rows]
    safety = _held(explosion, sold, planned, steps, every, _exploded(explosion, sold))[:, rows]
    return _table(network, explosion, forecast, every, order_up_to, safety)


def dated_table(network: Network, explosion: Explosion, forecast: Floats, base_stock: Floats) -> ErpTable:
    """A row for each period. Its safety stock is that which MRP must still have on hand as that period ends."""
    periods = base_stock.shape[1]
    planned = _planned_stock(explosion, _running_totals(explosion, forecast, periods), base_stock)
    # An order lasts until the next one arrives. No order can change the periods before the first has done so.
    lasts = np.ceil(explosion.lead_time + explosion.cycle - 1 - 1e-9).astype(np.int64)
    ordered_in = np.arange(periods) - lasts[:, None]
    safety = np.take_along_axis(planned, ordered_in.clip(min=0), axis=1)
    return _table(network, explosion, forecast, 1, base_stock, safety)


def steady_table(network: Network, explosion: Explosion, base_stock: Floats) -> ErpTable:
    """The one row of base stocks that never change, with the mean demand as the forecast."""
    parameters = network.parameters
    covered = parameters.external_mean * explosion.outside + parameters.internal_mean * explosion.inside
    levels = rounded_up(base_stock, is_counted(network))[:, None]
    return _table(network, explosion, parameters.external_mean[:, None], 1, levels, (base_stock - covered)[:, None])


def rounded_up(quantities: Floats, is_whole: Bools) -> Floats:
    """By stage first. To whole units or to the table's decimals, and never below 0."""
    scale = np.where(is_whole, 1.0, 10.0**DECIMALS).reshape(-1, *[1] * (quantities.ndim - 1))
    return np.asarray(np.ceil(quantities * scale * (1 - 1e-12) - 1e-6).clip(min=0) / scale + 0.0)


def _table(
    network: Network, explosion: Explosion, forecast: Floats, every: int, levels: Floats, safety: Floats
) -> ErpTable:
    is_whole, parameters = is_counted(network), network.parameters
    # A level that is held for several periods is a compromise between them, so it may be rounded either way.
    order_up_to = rounded_up(levels - 0.5 * is_whole[:, None] * (every > 1), is_whole)
    mean, deviation = (
        parameters.internal_mean + parameters.external_mean,
        parameters.internal_sd + parameters.external_sd,
    )
    usual_order = np.minimum(mean * explosion.cycle, deviation * np.sqrt(explosion.cycle))
    rounding = 10 ** np.floor(np.log10(np.maximum(_PARAMS.largest_rounding * usual_order, 10.0**-DECIMALS)))
    quantity = rounded_up(np.where(explosion.moq > 0, explosion.moq, rounding), is_whole)
    rate = _extended(forecast, levels.shape[1] * every)[:, ::every]
    reorder_point = rounded_up(order_up_to - _gain_of_lots(network, explosion, rate), is_whole)
    return ErpTable(every, order_up_to, reorder_point, rounded_up(safety, is_whole), quantity, forecast)


def _gain_of_lots(network: Network, explosion: Explosion, rate: Floats) -> Floats:
    """How far a reorder point may lie below the order-up-to level, by stage and row.

    Where the MOQ is under a usual order, min-max stops at the level, and whole lots overshoot it by up to one lot.
    The reorder point gives that back, as far as min-max still orders at nearly every review.
    """
    parameters, cycle, lot = network.parameters, explosion.cycle[:, None], explosion.moq[:, None]
    order, deviation = rate * cycle, parameters.external_sd[:, None] * np.sqrt(cycle)
    # What an MOQ leaves over under min-max is a queue: Kingman's mean, with Siegmund's correction.
    queue = ratio(deviation**2, 2 * (order - lot).clip(min=0))
    left_over = queue * np.exp(-0.583 * ratio(deviation, queue))
    # Shortages grow faster below a level than they fall above it, so an even overshoot is worth under half a lot.
    step = parameters.external_sd[:, None] * np.sqrt(explosion.outside[:, None]) / 2
    worth = step * np.log(np.maximum(ratio(ratio(lot, step), -np.expm1(-ratio(lot, step))), 1))
    unnoticed = order - _PARAMS.deviations_of_an_order * np.hypot(deviation, left_over)
    applies = (lot < order) & (~parameters.has_internal & (explosion.pack == 0))[:, None]
    return np.asarray((np.minimum(worth, unnoticed) - left_over).clip(min=0) * applies)


def _running_totals(explosion: Explosion, forecast: Floats, periods: int) -> Floats:
    return cumulated(_extended(forecast, periods + 2 * explosion.reach))


def _extended(values: Floats, periods: int) -> Floats:
    """So many periods of each row, whose last figure holds on."""
    return values.take(range(periods), axis=1, mode="clip")


def _planned_stock(explosion: Explosion, sold: Floats, base_stock: Floats) -> Floats:
    """All that each period's base stock holds beyond the requirements that MRP covers by itself."""
    orders, planned, periods = np.zeros_like(sold), np.zeros_like(sold), base_stock.shape[1]
    for echelon in explosion.echelons:
        at, asked = echelon.stages, echelon.customers @ orders
        required = explosion.requirements(at, sold[at], asked)
        planned[at] = _extended(base_stock[at] - required[:, :periods], sold.shape[1])
        orders[at] = np.maximum.accumulate(sold[at] + asked + required + planned[at], axis=1)
    return planned


def _exploded(explosion: Explosion, sold: Floats) -> Floats:
    """The requirements that MRP sees. It knows one safety stock for each stage, and so none of their coming changes."""
    orders, required = np.zeros_like(sold), np.zeros_like(sold)
    for echelon in explosion.echelons:
        at, asked = echelon.stages, echelon.customers @ orders
        required[at] = explosion.requirements(at, sold[at], asked)
        orders[at] = sold[at] + asked + required[at]
    return required


def _held(explosion: Explosion, sold: Floats, planned: Floats, steps: Floats, every: int, covered: Floats) -> Floats:
    """The figure to load in each period, where the ERP adds `covered` to it by itself.

    A customer's figure jumps when a new table is loaded, so its supplier's covers the orders that this will cause.
    """
    orders, held = np.zeros_like(sold), np.zeros_like(sold)
    for echelon in explosion.echelons:
        at, asked = echelon.stages, echelon.customers @ orders
        wanted = planned[at] + explosion.requirements(at, sold[at], asked) - covered[at]
        held[at] = _same_service(wanted, steps[at], every).clip(min=0)
        orders[at] = np.maximum.accumulate(sold[at] + asked + covered[at] + held[at], axis=1)
    return held


def _same_service(levels: Floats, steps: Floats, every: int) -> Floats:
    """For each run of periods, the one level that has as many shortages as their own levels have together.

    It lies between their mean, which would give too little service, and their highest, which would give too much.
    """
    periods = levels.shape[1]
    runs = -(-periods // every)
    levels, steps = (_extended(each, runs * every).reshape(len(each), runs, every) for each in (levels, steps))
    highest, step = levels.max(axis=2, keepdims=True), steps.max(axis=2, keepdims=True)
    # A period counts by the size of its shortages.
    weights = steps + 0.1 * step + (step == 0)
    below = logsumexp(ratio(levels - highest, step), b=weights / weights.sum(axis=2, keepdims=True), axis=2)
    return np.asarray((highest[:, :, 0] + step[:, :, 0] * below).repeat(every, axis=1)[:, :periods])
