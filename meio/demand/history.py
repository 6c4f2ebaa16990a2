"""What is known of each stream's demand, period by period."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from meio.arrays import Floats, Ints
from meio.demand.calendar import Calendar
from meio.network.records import StageKey

ALWAYS = -(10**9)
"""The `known_from` of a forecast that does not say when it was made."""


def _no_numbers() -> Ints:
    return np.zeros(0, dtype=np.int64)


def _no_figures() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Forecasts:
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

    def laid_out(self) -> Floats:
        """The demand by stream and period."""
        demand = np.zeros((len(self.keys), self.calendar.length))
        demand[self.streams, self.periods] = self.quantities
        return demand
