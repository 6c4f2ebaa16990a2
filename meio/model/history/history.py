"""What is known of each stream's demand, period by period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.model.history.calendar import Calendar
from meio.model.network.records import StageKey

ALWAYS = -(10**9)
"""The `known_from` of a forecast that does not say when it was made."""


FLAGS = ("closed", "promotion")
"""The columns of a history that mark an event."""

_NEARLY_ALWAYS = 0.8


def _no_numbers() -> Ints:
    return np.zeros(0, dtype=np.int64)


def _no_figures() -> Floats:
    return np.zeros(0)


class _Entries:
    """A dataclass of arrays that all have one entry for each thing."""

    def __getitem__(self, entries: Bools) -> Self:
        return type(self)(*(values[entries] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Forecasts(_Entries):
    """The user's forecasts, with one entry in each array for each. Periods may lie beyond the history's window."""

    streams: Ints = field(default_factory=_no_numbers)
    periods: Ints = field(default_factory=_no_numbers)
    quantities: Floats = field(default_factory=_no_figures)
    deviations: Floats = field(default_factory=_no_figures)
    """NaN where none is given."""
    known_from: Ints = field(default_factory=_no_numbers)
    """The first period that begins on or after the day when it was made. Of two that are alike in this, their stream
    and their period, the later entry counts."""

    def __len__(self) -> int:
        return len(self.streams)


@dataclass(frozen=True, eq=False)
class Receipts:
    """The deliveries that blank lead times were worked out from, with one entry in each array for each."""

    routes: tuple[tuple[str, str] | tuple[str, str, str], ...] = ()
    """Stages and lanes, as `Network.with_changes` names them."""
    columns: tuple[tuple[str, ...], ...] = ()
    """For each route, which of ``lead_time`` and ``lead_time_sd`` its deliveries have filled."""
    route: Ints = field(default_factory=_no_numbers)
    periods: Ints = field(default_factory=_no_numbers)
    """In which it was received; perhaps outside the history's window."""
    lead_times: Floats = field(default_factory=_no_figures)
    """In periods."""


@dataclass(frozen=True, eq=False)
class Reversals(_Entries):
    """The orders that were cancelled in a later period, with one entry in each array for each."""

    streams: Ints = field(default_factory=_no_numbers)
    periods: Ints = field(default_factory=_no_numbers)
    """Of the order."""
    reversed_in: Ints = field(default_factory=_no_numbers)
    quantities: Floats = field(default_factory=_no_figures)


@dataclass(frozen=True, eq=False)
class Flags(_Entries):
    """The periods that a history marks, with one entry in each array for each. They may lie beyond its window."""

    streams: Ints = field(default_factory=_no_numbers)
    periods: Ints = field(default_factory=_no_numbers)
    kinds: Ints = field(default_factory=_no_numbers)
    """Its place in `FLAGS`."""
    shares: Floats = field(default_factory=_no_figures)
    """Of the period's rows that have the mark."""

    def renumbered(self, numbers: Ints) -> Flags:
        """With a new number for each stream. Those that get -1 are left out."""
        return replace(self, streams=numbers[self.streams])[numbers[self.streams] >= 0]


@dataclass(frozen=True)
class Cover:
    """A stage's quantity that was given as so many periods of demand, and the units that those came to."""

    key: StageKey
    column: str
    periods: float
    units: float


@dataclass(frozen=True, eq=False)
class History:
    """Demand in stock units, with one entry in each array for each period of a stream that has a figure.

    A period with no entry had no demand. A quantity of NaN says that the period's demand is unknown, as when the
    stage was out of stock.
    """

    keys: tuple[StageKey, ...]
    """The stage of each stream."""
    calendar: Calendar
    streams: Ints
    periods: Ints
    quantities: Floats
    forecasts: Forecasts = field(default_factory=Forecasts)
    receipts: Receipts = field(default_factory=Receipts)
    row_forecasts: Floats | None = None
    """The forecast that stood beside each entry, or NaN; None if none did. `meio.solve` takes deviations from them."""
    reversals: Reversals = field(default_factory=Reversals)
    """Neither these orders nor their reversals are in the `quantities`."""
    covers: tuple[Cover, ...] = ()
    """They were converted at the mean of the whole history, which a back-test may not know."""
    flags: Flags = field(default_factory=Flags)

    def laid_out(self) -> Floats:
        """The demand by stream and period."""
        demand = np.zeros((len(self.keys), self.calendar.length))
        demand[self.streams, self.periods] = self.quantities
        return demand

    def departures(self, cells: int) -> Iterator[tuple[slice, Floats, Floats, Bools]]:
        """Yield some streams at a time, with each one's mean, its periods' departures, and which of them are known.

        They depart from the forecasts in the rows, for a stream that has any, and else from its mean.
        """
        count, length = len(self.keys), self.calendar.length
        step = max(cells // max(length, 1), 1)
        order = np.argsort(self.streams, kind="stable")
        edges = np.searchsorted(self.streams[order], np.arange(0, count + step, step))
        for first, (start, stop) in zip(range(0, count, step), pairwise(edges), strict=False):
            entries, demand = order[start:stop], np.zeros((min(step, count - first), length))
            places = self.streams[entries] - first, self.periods[entries]
            demand[places] = self.quantities[entries]
            is_known = ~np.isnan(demand)
            mean = ratio(np.nansum(demand, axis=1), is_known.sum(axis=1))
            departures = demand - mean[:, None]
            if self.row_forecasts is not None:
                errors = np.zeros_like(demand)
                errors[places] = self.quantities[entries] - self.row_forecasts[entries]
                has_any = np.bincount(places[0], ~np.isnan(self.row_forecasts[entries]), len(demand)) > 0
                departures[has_any] = errors[has_any]
            yield slice(first, first + len(demand)), mean, np.nan_to_num(departures), is_known

    def unusual_flags(self, flag: str, periods: int) -> tuple[Ints, Floats]:
        """The streams that have this flag, and the marked share of each of their first so many periods.

        What is marked nearly always, such as each Sunday, is part of a usual week and is left out.
        """
        flags = self.flags[(self.flags.kinds == FLAGS.index(flag)) & (self.flags.periods < periods)]
        streams, rows = np.unique(flags.streams, return_inverse=True)
        shares, now = np.zeros((len(streams), periods)), self.calendar.length
        shares[rows, flags.periods] = flags.shares
        cycle = 7 if self.calendar.period == "day" else 1
        for step in range(cycle if now >= 2 * cycle and len(streams) else 0):
            usual = np.quantile(shares[:, step:now:cycle], 1 - _NEARLY_ALWAYS, axis=1, method="lower")
            shares[:, step::cycle] = (shares[:, step::cycle] - usual[:, None]).clip(min=0)
        return streams, shares

    def of(self, keys: Sequence[StageKey]) -> History:
        """The history of these streams, in their order. One that is not on record has no entries."""
        place = {key: number for number, key in enumerate(keys)}
        numbers = np.array([place.get(key, -1) for key in self.keys], dtype=np.int64)
        forecasts = replace(self.forecasts, streams=numbers[self.forecasts.streams])
        reversals = replace(self.reversals, streams=numbers[self.reversals.streams])
        reversals = reversals[reversals.streams >= 0]
        renumbered = replace(self, keys=tuple(keys), streams=numbers[self.streams], reversals=reversals)
        renumbered = replace(renumbered, flags=self.flags.renumbered(numbers))
        return replace(renumbered._with_only(renumbered.streams >= 0), forecasts=forecasts[forecasts.streams >= 0])

    def as_booked_from(self, period: int) -> History:
        """With the reversals of this period and after, and their orders, back where they were booked."""
        late = self.reversals[self.reversals.reversed_in >= period]
        if not len(late.streams):
            return self
        length = self.calendar.length
        changes = np.zeros(len(self.keys) * length)
        np.add.at(changes, late.streams * length + late.periods, late.quantities)
        np.subtract.at(changes, late.streams * length + late.reversed_in, late.quantities)
        quantities = self.quantities + changes[self.streams * length + self.periods]
        return replace(self, quantities=quantities, reversals=self.reversals[self.reversals.reversed_in < period])

    def before(self, period: int, window: int | None = None, notice: int = 0) -> History:
        """What was known as a period began; of the sales, only so many periods, which are then counted from 0.

        Promotions are planned, and so are known for `notice` periods ahead. A closure may not have been.
        """
        first = 0 if window is None else max(period - window, 0)
        past = self.as_booked_from(period)._with_only((first <= self.periods) & (self.periods < period))
        forecasts, receipts = self.forecasts[self.forecasts.known_from <= period], self.receipts
        arrived, reversals = receipts.periods < period, past.reversals[past.reversals.periods >= first]
        is_promotion = self.flags.kinds == FLAGS.index("promotion")
        flags = self.flags[(first <= self.flags.periods) & (self.flags.periods < period + notice * is_promotion)]
        return replace(
            past,
            flags=replace(flags, periods=flags.periods - first),
            calendar=replace(
                self.calendar,
                first=self.calendar.start(first),
                length=period - first,
                starts=self.calendar.starts[first:],
            ),
            periods=past.periods - first,
            reversals=replace(reversals, periods=reversals.periods - first, reversed_in=reversals.reversed_in - first),
            forecasts=replace(forecasts, periods=forecasts.periods - first, known_from=forecasts.known_from - first),
            receipts=replace(
                receipts,
                route=receipts.route[arrived],
                periods=receipts.periods[arrived] - first,
                lead_times=receipts.lead_times[arrived],
            ),
        )

    def _with_only(self, entries: Bools) -> History:
        if entries.all():
            return self
        return replace(
            self,
            streams=self.streams[entries],
            periods=self.periods[entries],
            quantities=self.quantities[entries],
            row_forecasts=None if self.row_forecasts is None else self.row_forecasts[entries],
        )
