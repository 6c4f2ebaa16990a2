"""Splits demand into an ordinary history, which is forecast, and a multiplier for each stream and period.

The multiplier holds all that has a date: events, the first and the last sale, and a lone short season.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.model.history.history import History
from meio.model.history.life_cycles import LifeCycles
from meio.model.network.network import Network
from meio.planning.forecasting.anniversaries import anniversaries
from meio.planning.forecasting.forecast_params import ForecastParams
from meio.planning.forecasting.occurrences import Occurrences, by_name, of_flags, of_holidays, of_table
from meio.planning.forecasting.one_offs import OneOff, one_offs
from meio.planning.forecasting.short_seasons import short_seasons
from meio.planning.forecasting.uplifts import Sales, effects_of
from meio.planning.forecasting.usual_demand import usual_demand


@dataclass(frozen=True)
class Cleaned:
    """By stream and period. Arrays that would say nothing are None, which spares most networks their memory."""

    ordinary: Floats
    """The past, had nothing happened; NaN where it is unknown."""
    actual: Floats
    """The past to plan for: with its events and inherited sales, and without one-off orders."""
    is_event: Bools
    one_offs: list[OneOff]
    multiplier: Floats | None = None
    deviation: Floats | None = None
    """Of the multiplier."""
    factors: dict[str, Floats | None] = field(default_factory=dict)
    """As in `Effects`."""
    cycles: LifeCycles | None = None
    is_handed_over: Bools | None = None
    """The past periods whose demand came from another stream, or went to one."""
    seasonal: dict[int, bool] = field(default_factory=dict)
    """The streams that have had one short season, and whether it is expected again."""


def cleaned(network: Network, history: History, ahead: int, params: ForecastParams) -> Cleaned:
    """For the streams of a history, which must all be stages. It learns from that history alone."""
    demand, cycles = history.laid_out().clip(min=0), None
    if any(stage.has_life_cycle for stage in network):
        cycles = LifeCycles(history, {stage.key: stage for stage in network}, ahead)
        demand = cycles.within(demand)
    found = _without_events(network, history, demand, history.calendar.length + ahead, params)
    if cycles:
        found = _with_life_cycles(found, cycles)
    return _with_short_seasons(found, history.calendar.year, history.calendar.length + ahead, params)


def _without_events(
    network: Network, history: History, demand: Floats, periods: int, params: ForecastParams
) -> Cleaned:
    calendar, now = history.calendar, history.calendar.length
    materials = np.unique([material for _, material in history.keys], return_inverse=True)[1]
    events, is_known = _events(network, history, demand, periods, params), ~np.isnan(demand)

    def take_out_one_offs(among: Bools, multiplier: Floats | float) -> list[OneOff]:
        """Judge these periods with their events undone, and put the usual demand in place of each order."""
        if network.settings.one_offs == "keep":
            return []
        level = demand / multiplier
        if not (found := one_offs(level, among, materials, calendar.year, params.one_offs)):
            return []
        streams, at = np.transpose([(each.stream, each.period) for each in found])
        is_ordinary, sold = among.copy(), demand[streams, at]
        is_ordinary[streams, at] = False
        usual = usual_demand(level[streams], is_ordinary[streams], calendar.period)[np.arange(len(at)), at]
        usual *= sold / level[streams, at]
        demand[streams, at] = np.where(sold % 1 == 0, usual.round(), usual)
        return [replace(each, quantity=float(quantity)) for each, quantity in zip(found, sold, strict=True)]

    # An uplift of 0 says that the period was an ordinary one, however much it sold.
    is_kept = _touched([each[each.uplifts == 0] for each in events], demand)
    events = by_name([each[each.uplifts != 0] for each in events])
    is_event = _touched(events, demand)
    orders = take_out_one_offs(is_known & ~is_event & ~is_kept, 1.0)
    if not events:
        return Cleaned(demand, demand, is_event, orders)
    sales = _sales(demand, is_known & ~is_event, materials, calendar.period)
    effects = effects_of(events, sales, periods, params.events)
    is_event, lifts = effects.is_event[:, :now], effects.multiplier[:, :now]
    is_open = is_known & ~is_kept & (lifts > params.events.least_multiplier)
    during = take_out_one_offs(is_open, np.where(is_open, lifts, 1))
    # Holidays that have proved to change nothing are ordinary periods, which a second fit may lean on.
    if during or any(each.is_doubtful for each in events):
        sales = _sales(demand, is_known & ~is_event, materials, calendar.period)
        effects = effects_of(events, sales, periods, params.events)
        is_event, lifts = effects.is_event[:, :now], effects.multiplier[:, :now]
    # With no ordinary period to go by, only a given uplift can be taken out.
    undone = demand / np.where(lifts > 0, lifts, np.nan)
    ordinary = np.where(is_event & is_known, np.where(np.isnan(sales.usual), undone, sales.usual), demand)
    return Cleaned(ordinary, demand, is_event, orders + during, effects.multiplier, effects.deviation, effects.factors)


def _events(
    network: Network, history: History, demand: Floats, periods: int, params: ForecastParams
) -> list[Occurrences]:
    """A period is explained once: by the table, else by a holiday or an anniversary, else by a flag."""
    calendar, now = history.calendar, history.calendar.length
    flagged = list(of_flags(history, periods, params.events))
    if not isinstance(calendar.first, datetime.date) or not len(demand):
        return by_name(flagged)
    days, whole = calendar.first_days(periods + 1), np.broadcast_to(0.0, (len(demand), periods))
    listed = by_name(list(of_table(network.records["events"], history.keys, days)))
    is_listed, found = _touched(listed, whole), []
    if network.settings.holidays:
        found = by_name(list(of_holidays(network.settings.holidays, len(demand), days, calendar.period)))
    is_open = ~np.isnan(demand) & ~is_listed[:, :now] & ~_touched(found, demand)
    is_ordinary = is_open & ~_touched(flagged, demand)
    yearly = list(anniversaries(demand, is_ordinary, is_open, days, calendar.period, params.events))
    is_explained = is_listed | _touched(yearly, whole)
    flagged = [each[~is_explained[each.streams, each.periods]] for each in flagged]
    # The table may list a holiday's own coming dates, under another name.
    found = [each[~_same_every_time(each, is_listed, now)] for each in (*found, *yearly)]
    return by_name([*listed, *flagged, *found])


def _same_every_time(event: Occurrences, is_listed: Bools, now: int) -> Bools:
    """The entries of the streams at which the table has an event whenever this one has come."""
    is_apart = (event.periods < now) & ~is_listed[event.streams, event.periods]
    return np.asarray(np.bincount(event.streams, is_apart, len(is_listed))[event.streams] == 0)


def _touched(events: list[Occurrences], like: Floats) -> Bools:
    """By stream and period, as far as the array goes."""
    is_touched = np.zeros(like.shape, dtype=bool)
    for event in events:
        inside = event.periods < like.shape[1]
        is_touched[event.streams[inside], event.periods[inside]] = True
    return is_touched


def _sales(demand: Floats, is_ordinary: Bools, materials: Ints, period: str) -> Sales:
    usual = usual_demand(demand, is_ordinary, period)
    squares, sizes = (np.nansum(each * is_ordinary, axis=1) for each in ((demand - usual) ** 2, usual))
    return Sales(demand, usual, ratio(squares, sizes), materials)


def _with_life_cycles(found: Cleaned, cycles: LifeCycles) -> Cleaned:
    """A stream was on sale in the past for as long as it has a history, be that its own or another's."""
    ordinary, now = cycles.inherited(found.ordinary), found.ordinary.shape[1]
    on_sale = cycles.on_sale.copy()
    is_early = np.maximum.accumulate(on_sale[:, :now] == 1, axis=1) == 0
    on_sale[:, :now][is_early] = 1
    multiplier = on_sale if found.multiplier is None else on_sale * found.multiplier
    is_own = (ordinary == found.ordinary) | np.isnan(ordinary)
    actual = np.where(is_own, found.actual, ordinary * multiplier[:, :now])
    is_gone = np.asarray(np.isnan(ordinary).all(axis=1) & ~np.isnan(found.ordinary).all(axis=1))
    actual[is_gone] = np.nan
    found = replace(found, is_handed_over=~is_own | is_gone[:, None])
    deviation = None if found.deviation is None else found.deviation * on_sale
    return replace(found, ordinary=ordinary, actual=actual, multiplier=multiplier, deviation=deviation, cycles=cycles)


def _with_short_seasons(found: Cleaned, year: int, periods: int, params: ForecastParams) -> Cleaned:
    if not (seasons := short_seasons(found.ordinary, year, periods + year, params.short_seasons)):
        return found
    ordinary, streams, shapes = found.ordinary.copy(), list(seasons), np.array(list(seasons.values()))
    multiplier = np.ones((len(ordinary), periods)) if found.multiplier is None else found.multiplier
    multiplier[streams] *= shapes[:, :periods]
    if found.deviation is not None:
        found.deviation[streams] *= shapes[:, :periods]
    ordinary[streams] /= np.where(shapes > 0, shapes, np.nan)[:, : ordinary.shape[1]]
    seasonal = {stream: bool(shape[ordinary.shape[1] :].any()) for stream, shape in seasons.items()}
    return replace(found, ordinary=ordinary, multiplier=multiplier, seasonal=seasonal)
