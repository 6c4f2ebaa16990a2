"""When each product is on sale, and whose sales it takes over or borrows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from meio.arrays import Bools, Floats, ratio
from meio.model.history.calendar import day_after, shares_of_periods
from meio.model.history.history import History
from meio.model.history.statistics import Stream, summarise
from meio.model.network.graph import Graph
from meio.model.network.records import Stage, StageKey


def successors(stage: Stage, stages: Mapping[StageKey, Stage]) -> Iterator[Stage]:
    """The stage that replaces this one, the one that replaces that, and so on."""
    seen = {stage.key}
    while (key := (stage.location, stage.replaced_by or "")) in stages and key not in seen:
        seen.add(key)
        yield (stage := stages[key])


def has_ended(stage: Stage, stages: Mapping[StageKey, Stage], today: int) -> bool:
    """Whether it is off sale for good on this ordinal day."""
    if stage.last_sale:
        return stage.last_sale.toordinal() < today
    heir = next(successors(stage, stages), None)
    is_replaced = heir is not None and not (heir.first_sale and heir.first_sale.toordinal() > today)
    return stage.discontinued or is_replaced


class LifeCycles:
    """For the streams of a history, which must all be among the `stages`, and for so many periods after it.

    Attributes
    ----------
    on_sale
        By stream and period: the share of it that lies between the first sale and the last.
    is_over
        Whether a stream is off sale for good.
    heirs
        Each stream with every later one that takes over its demand.
    """

    def __init__(self, history: History, stages: Mapping[StageKey, Stage], ahead: int) -> None:
        self._stages, self._now = [stages[key] for key in history.keys], history.calendar.length
        self._rows = rows = {key: row for row, key in enumerate(history.keys)}
        self._has_sold = np.bincount(history.streams, history.quantities > 0, len(rows)) > 0
        self.heirs = [
            (row, rows[heir.key])
            for row, stage in enumerate(self._stages)
            for heir in (successors(stage, stages) if stage.replaced_by else ())
            if heir.key in rows
        ]
        days = history.calendar.first_days(self._now + ahead + 1)
        first, stop = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        for row, stage in enumerate(self._stages):
            if stage.first_sale:
                first[row] = stage.first_sale.toordinal()
            if stage.last_sale:
                stop[row] = day_after(stage.last_sale, days)
            elif stage.has_life_cycle and has_ended(stage, stages, days[self._now]):
                stop[row] = days[self._now]
            elif stage.replaced_by and (heir := next(successors(stage, stages), None)) and heir.first_sale:
                stop[row] = heir.first_sale.toordinal()
        # A successor with no date and no sales begins when the first of its forerunners ends.
        handed_over = np.full(len(rows), np.inf)
        for row, stage in enumerate(self._stages):
            if (key := (stage.location, stage.replaced_by or "")) in rows:
                handed_over[rows[key]] = min(handed_over[rows[key]], stop[row])
        first = np.where(np.isfinite(handed_over) & np.isinf(first) & ~self._has_sold, handed_over, first)
        self.on_sale: Floats = shares_of_periods(first[:, None], stop[:, None], days)
        self.is_over: Bools = stop <= days[self._now]

    def within(self, demand: Floats) -> Floats:
        """By stream and past period; unknown unless the stream was on sale throughout."""
        return np.where(self.on_sale[:, : self._now] < 1, np.nan, demand)

    def inherited(self, demand: Floats) -> Floats:
        """The result of `within`, with the sales that each stream takes over or borrows.

        A stream that is over has handed its sales on, so that a common supplier counts them once.
        """
        lived, on_sale = demand.copy(), self.on_sale[:, : self._now]
        families: dict[int, list[int]] = defaultdict(list)
        for row, heir in self.heirs:
            families[heir].append(row)
        for heir, rows in families.items():
            members, is_off = demand[[heir, *rows]], on_sale[[heir, *rows]] == 0
            lived[heir] = np.where(is_off.all(axis=0), np.nan, np.where(is_off, 0, members).sum(axis=0))
        sellers: dict[str, list[int]] = defaultdict(list)
        for row in np.flatnonzero((lived > 0).any(axis=1)).tolist():
            sellers[self._stages[row].material].append(row)
        own = lived.copy()
        for row, stage in enumerate(self._stages):
            if others := [each for each in sellers.get(stage.like or "", ()) if each != row]:
                here = [each for each in others if self._stages[each].location == stage.location]
                lived[row] = _borrowed(own[row], own[here or others], stage.demand_mean)
        lived[[row for row, _ in self.heirs if self.is_over[row]]] = np.nan
        return lived

    def less_forerunners(self, forecast: Floats) -> Floats:
        """A successor is forecast for its whole family, so it gives up what the others will still sell.

        One that has yet to sell keeps half, since nothing tells how customers will divide.
        """
        pairs = [(row, heir) for row, heir in self.heirs if not self.is_over[row]]
        if not pairs:
            return forecast
        (rows, heirs), own = np.transpose(pairs), forecast
        for _ in range(np.bincount(rows).max()):
            taken = np.zeros_like(forecast)
            np.add.at(taken, heirs, own[rows])
            own = np.maximum(forecast - taken, forecast / 2 * ~self._has_sold[:, None])
        return own


def _borrowed(own: Floats, alike: Floats, stated_mean: float | None) -> Floats:
    """The others' sales before its own first one, at its own size as far as that is known."""
    counts = (~np.isnan(alike)).sum(axis=0)
    # Several locations lend their mean, but the swings of one: theirs together would be too steady.
    size = ratio(np.nansum(alike, axis=1), (~np.isnan(alike)).sum(axis=1))
    typical = int(np.abs(size - size.mean()).argmin())
    lent = np.where(counts > 0, alike[typical] * size.mean() / size[typical], np.nan)
    if not (own > 0).any():
        return lent * (stated_mean / size.mean() if stated_mean else 1)
    is_early = np.arange(len(own)) < (own > 0).argmax()
    both = ~is_early & ~np.isnan(own + lent)
    # One period of equal sales is the prior, so that a first part period does not set the size.
    return np.where(is_early, lent * (own[both].sum() + size.mean()) / (lent[both].sum() + size.mean()), own)


def restated_streams(history: History, stages: Sequence[Stage], graph: Graph) -> list[Stream]:
    """The figures of each stream with a life cycle, a forerunner or a closure, while it was on sale."""
    by_key = {stage.key: stage for stage in stages}
    named = {stage.key for stage in stages if stage.has_life_cycle}
    named |= {heir.key for key in named for heir in successors(by_key[key], by_key)}
    closed, shares = history.unusual_flags("closed", history.calendar.length)
    named |= {history.keys[at] for at in closed[shares.any(axis=1)].tolist()} & by_key.keys()
    likes = {by_key[key].like for key in named}
    if not named:
        return []
    has_sold = np.bincount(history.streams, history.quantities > 0, len(history.keys)) > 0
    sold = {key for key, has_sales in zip(history.keys, has_sold, strict=True) if has_sales}
    sold |= {heir.key for key in sold & named for heir in successors(by_key[key], by_key)}
    # A stage that only supplies others gets no customers of its own from a like item that is sold elsewhere.
    keys = [
        stage.key
        for stage, customers in zip(stages, graph.customers, strict=True)
        if (stage.key in sold and (stage.key in named or stage.material in likes))
        or (stage.like and ((stage.location, stage.like) in sold or not customers))
    ]
    own = history.of(keys)
    cycles = LifeCycles(own, by_key, 0)
    demand, (closed, shares) = own.laid_out(), own.unusual_flags("closed", own.calendar.length)
    demand[closed] = np.where(shares > 0, np.nan, demand[closed])
    demand = cycles.inherited(cycles.within(demand))
    streams, periods = np.indices(demand.shape).reshape(2, -1)
    found = summarise(replace(own, streams=streams, periods=periods, quantities=demand.ravel()))
    return [stream for key, stream in zip(keys, found, strict=True) if key in named and stream.mean > 0]
