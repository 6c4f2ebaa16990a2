"""The step of a recommendation that brings its table within the limits, and checks that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Floats, ratio
from meio.errors import InputError
from meio.model.network.limits import FILL_RATE
from meio.model.network.network import Network
from meio.planning.backtesting.backtest import PolicyOutcome
from meio.planning.budgeting.fitting_to_limits import Fit, Fitter, with_safety_stocks
from meio.planning.budgeting.limit_checks import LimitCheck
from meio.planning.budgeting.steering import (
    Steered,
    Watch,
    after_surplus,
    first_factors,
    in_simulation,
    through_the_past,
)
from meio.planning.budgeting.terms import Gauge, Terms
from meio.planning.erp.erp_table import ErpTable
from meio.planning.erp.loadings import LOADINGS, Tables, Way
from meio.planning.ordering.orders import has_position
from meio.planning.recommending.check import Check
from meio.planning.recommending.checking import CHECK, PastTrial, Trial, after_warm_up, simulated_trial, tables_of_today
from meio.planning.recommending.choosing import Request

STOCK_TOLERANCE, RATE_TOLERANCE = 0.05, 0.015
"""By what share a back-test may pass a limit on stock, and by how much it may miss a fill rate."""


@dataclass(frozen=True)
class Limited:
    """A table within the limits, and what it delivered."""

    table: ErpTable
    check: Check | None
    limits: tuple[LimitCheck, ...]


def within_limits(
    network: Network, table: ErpTable, terms: Terms, request: Request, past: PastTrial | None, periods: int | None
) -> Limited:
    """By the back-test `past`, if there is one; else by a simulation of so many periods."""
    has_group = any(limit.measure == FILL_RATE for limit in terms.limits)
    most_runs = CHECK.most_runs_for_a_group if has_group else CHECK.most_runs
    trial = past.trial if past else simulated_trial(network, table, request, periods, most_runs)
    if trial is None:
        fitter = Fitter(network, network, replace(terms, share_of_today=None), request.rules.expedite)
        curves = fitter.maker.by_row(table, periods or 1)
        factors = first_factors(fitter.gauge, curves[0])
        fits = [fitter.fit(table, row, own, factors) for row, own in enumerate(curves)]
        return Limited(_fitted(table, fits), None, _limit_checks(fitter, fits, None, False))

    base = past.tables if past else after_warm_up(table, trial.demand.warm_up)
    if terms.share_of_today is not None:
        terms = terms.with_budget(terms.share_of_today * _value_of_today(trial, base, network, terms))
    fitter = Fitter(network, network, terms, request.rules.expedite)
    played = Fitter(trial.network, network, terms, request.rules.expedite) if past else fitter
    curves = fitter.maker.by_row(table, periods or 1)
    past_curves = [played.maker.curves(each, 0) for each in base.tables] if past else []

    def steered_for(ways: Sequence[Way]) -> Steered:
        """Its fits are the rows of today's table."""
        if not past:
            return in_simulation(fitter, trial, table, curves, ways)
        steered = through_the_past(played, trial, base, past_curves, ways, past.year)
        first, factors, gauge = curves[0], steered.factors, played.gauge
        if len(trial.network) == len(network):
            first = after_surplus(gauge, first, steered.watches, past.year)
        else:
            # A sample does not show where the whole network's surplus lies, only how much room it takes.
            used = gauge.use(after_surplus(gauge, past_curves[-1], steered.watches, past.year).as_tabled)
            factors = factors * ratio(used, gauge.use(past_curves[-1].as_tabled)).clip(min=1)
        fits = [fitter.fit(table, row, own, factors) for row, own in enumerate([first, *curves[1:]])]
        return replace(steered, fits=fits)

    steered = steered_for(LOADINGS)
    fitted = _fitted(table, steered.fits)
    if table.orders and has_position(network):
        # Orders hold other stock than the ERP would, so they get levels of their own.
        of_orders = steered_for(["orders"])
        fitted = replace(fitted, orders=_fitted(table, of_orders.fits).orders)
        steered = _with_orders(steered, of_orders)

    outcomes = {name: _without_targets(each, terms) for name, each in trial.play_all(steered.tables).items()}
    fill_rate = min(watch.fill_rate(played.worth) for watch in steered.watches)
    limits = _limit_checks(fitter, steered.fits, _measured(played.gauge, steered), past is not None)
    limits = tuple(replace(each, fill_rate=fill_rate, is_by_value=played.has_prices) for each in limits)
    return Limited(fitted, trial.check_of(outcomes, past), limits)


def _fitted(table: ErpTable, fits: list[Fit]) -> ErpTable:
    return with_safety_stocks(table, [fit.safety for fit in fits])


def _with_orders(steered: Steered, of_orders: Steered) -> Steered:
    """The tables of the one with the orders of the other, and all that either has shown."""
    pairs = zip(steered.tables.tables, of_orders.tables.tables, strict=True)
    tables = replace(steered.tables, tables=[replace(table, orders=other.orders) for table, other in pairs])
    rows = zip(steered.fits, of_orders.fits, strict=True)
    fits = [replace(fit, needed=np.fmax(fit.needed, other.needed)) for fit, other in rows]
    return replace(steered, tables=tables, fits=fits, watches=[*steered.watches, *of_orders.watches])


def _value_of_today(trial: Trial, base: Tables, whole: Network, terms: Terms) -> float:
    """The mean value of the stock on hand under MRP with today's safety stock. The budget is the first limit."""
    if (today := tables_of_today(trial.network, base)) is None:
        raise InputError("budget: none of the stages that are checked has a current_safety_stock; give an amount")
    watch = Watch(trial, "mrp", today, Gauge(trial.network, whole, terms.limits[:1]))
    return float(watch.until(trial.demand.units.shape[1]).use()[0])


def _measured(gauge: Gauge, steered: Steered) -> Floats:
    """Each limit's use in its own measure; nan where the check played none of its stages, or none had demand."""
    used, is_seen = steered.use(), gauge.by_stage.sum(axis=1) > 0
    is_seen &= ~gauge.is_rate | (gauge.by_stage @ steered.watches[0].totals[2] > 0)
    return np.where(is_seen, np.where(gauge.is_rate, 1 - used, used), np.nan)


def _limit_checks(fitter: Fitter, fits: list[Fit], measured: Floats | None, is_past: bool) -> tuple[LimitCheck, ...]:
    """`fits` are the rows of the table to load."""
    gauge, now = fitter.gauge, fits[0]
    used = np.where(gauge.is_safety, gauge.by_stage @ now.safety, np.nan if measured is None else measured)
    used = np.where(gauge.by_stage.sum(axis=1) > 0, used, 0)
    tolerance = is_past * np.where(gauge.is_rate, RATE_TOLERANCE, STOCK_TOLERANCE * gauge.amounts * ~gauge.is_safety)
    excess = np.where(gauge.is_rate, gauge.amounts - used, used - gauge.amounts)
    excess -= 1e-9 * gauge.amounts
    # Space must last through the coming peak, though only the first row is loaded now.
    needed = np.where(gauge.is_peak, np.fmax.reduce([fit.needed for fit in fits]), now.needed)
    return tuple(
        LimitCheck(
            limit.name,
            limit.measure,
            float(limit.amount),
            None if np.isnan(used[at]) else float(used[at]),
            float(now.prices[at]),
            "sales" if now.serves_most else "holding_cost",
            bool(excess[at] <= 0),
            bool(excess[at] <= tolerance[at]),
            float(needed[at]) if needed[at] > limit.amount else None,
        )
        for at, limit in enumerate(fitter.terms.limits)
    )


def _without_targets(outcome: PolicyOutcome, terms: Terms) -> PolicyOutcome:
    """A stream with no target of its own is promised nothing, as one with a shortage cost is."""
    streams = tuple(replace(each, target=0.0) if each.key in terms.free else each for each in outcome.streams)
    served = [each for each in streams if each.service is not None]
    judged = [each for each in served if each.target] or served
    service, target = np.mean([(each.service or 0.0, each.target) for each in judged], axis=0).tolist()
    return replace(outcome, streams=streams, service=service, target=target)
