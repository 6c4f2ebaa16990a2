"""Where and when each event falls: by the table, by a history's flags, and by a country's holidays."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.model.history.calendar import day_after, shares_of_periods
from meio.model.history.history import FLAGS, History
from meio.model.network.events import Event
from meio.model.network.records import StageKey
from meio.planning.forecasting.forecast_params import EventParams


@dataclass(frozen=True, eq=False)
class Occurrences:
    """The events of one name, with one entry in each array for each period of a stream that they touch."""

    name: str
    streams: Ints
    periods: Ints
    shares: Floats
    """Of the period."""
    uplifts: Floats
    """NaN where it is to be learnt."""
    is_doubtful: bool = False
    """Whether it counts only where the sales bear it out, as a holiday does."""

    def __getitem__(self, entries: Bools | Ints) -> Occurrences:
        arrays = self.streams[entries], self.periods[entries], self.shares[entries], self.uplifts[entries]
        return Occurrences(self.name, *arrays, self.is_doubtful)


def everywhere(name: str, streams: Ints, periods: Ints) -> Occurrences:
    """A doubtful event in these periods of all these streams."""
    cells = len(streams) * len(periods)
    places = streams.repeat(len(periods)), np.tile(periods, len(streams))
    return Occurrences(name, *places, np.ones(cells), np.full(cells, np.nan), is_doubtful=True)


def by_name(found: Sequence[Occurrences]) -> list[Occurrences]:
    """One for each name, in whichever case it is written, with each period of a stream in it once."""
    groups: dict[str, list[Occurrences]] = defaultdict(list)
    for each in found:
        if len(each.streams):
            groups[each.name.casefold()].append(each)
    return [_joined(group) if group[1:] else group[0] for group in groups.values()]


def _joined(group: Sequence[Occurrences]) -> Occurrences:
    columns = ("streams", "periods", "shares", "uplifts")
    streams, periods, shares, uplifts = (np.concatenate([getattr(each, name) for each in group]) for name in columns)
    width = periods.max() + 1
    cells, cell_of = np.unique(streams * width + periods, return_inverse=True)
    share, is_given = np.bincount(cell_of, shares), ~np.isnan(uplifts)
    with np.errstate(invalid="ignore"):
        uplift = np.bincount(cell_of, np.nan_to_num(uplifts) * shares) / np.bincount(cell_of, shares * is_given)
    is_doubtful = all(each.is_doubtful for each in group)
    return Occurrences(group[0].name, cells // width, cells % width, share.clip(max=1), uplift, is_doubtful)


def of_table(events: Sequence[Event], keys: Sequence[StageKey], days: Floats) -> Iterator[Occurrences]:
    """`days` are the first of each period, and of the one after the last."""
    chosen: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
    for row, (location, material) in enumerate(keys if events else ()):
        for place in ((None, None), (location, None), (None, material), (location, material)):
            chosen[place].append(row)
    for event in events:
        first, stop = event.start.toordinal(), event.end.toordinal() + 1.0
        if first in days:  # Then both dates may name periods, as those of the history do.
            stop = day_after(event.end, days)
        shares = shares_of_periods(first, stop, days)
        places = everywhere(event.name, np.array(chosen[event.location, event.material], int), np.flatnonzero(shares))
        uplifts = np.full(len(places.streams), np.nan if event.uplift is None else float(event.uplift))
        yield Occurrences(event.name, places.streams, places.periods, shares[places.periods], uplifts)


def of_flags(history: History, periods: int, params: EventParams) -> Iterator[Occurrences]:
    """What is marked at one time in every year, with no coming date, is no event: the season has it."""
    calendar, now = history.calendar, history.calendar.length
    for kind in np.unique(history.flags.kinds).tolist():
        streams, shares = history.unusual_flags(FLAGS[kind], periods)
        if calendar.period != "day" and (years := now // calendar.year) > 1:
            by_year = shares[:, now - years * calendar.year : now].reshape(len(streams), years, calendar.year) > 0
            yearly = years * by_year.all(axis=1).sum(axis=1)
            is_yearly = yearly > params.yearly_share * by_year.sum(axis=(1, 2))
            shares[is_yearly & ~shares[:, now:].any(axis=1)] = 0
        rows, marked = np.nonzero(shares)
        yield Occurrences(FLAGS[kind], streams[rows], marked, shares[rows, marked], np.full(len(rows), np.nan))


def of_holidays(code: str, count: int, days: Floats, period: str) -> Iterator[Occurrences]:
    """Each holiday, and its eve if that ever falls apart from all. One that keeps its month is a month's season."""
    import holidays

    country, _, region = code.upper().partition("-")
    regions = {each.upper(): each for each in holidays.list_supported_countries()[country]}
    first, last = (datetime.date.fromordinal(int(day)).year for day in days[[0, -1]])
    calendar = holidays.country_holidays(country, regions.get(region), range(first, last + 1), language="en_US")
    dates: dict[str, list[datetime.date]] = defaultdict(list)
    for date in sorted(calendar):
        for name in calendar.get_list(date) if days[0] <= date.toordinal() < days[-1] else ():
            dates[name.removesuffix(" (estimated)")].append(date)
    periods = {
        name: np.searchsorted(days, [(date.toordinal() - 1, date.toordinal()) for date in own], "right").T - 1
        for name, own in dates.items()
        if period != "month" or len({date.month for date in own}) > 1
    }
    taken = [at for _, own in periods.values() for at in own]
    for name, (eves, own) in periods.items():
        if period != "month" and not np.isin(eves, taken).all():
            yield everywhere(f"the eve of {name}", np.arange(count), np.unique(eves[eves >= 0]))
        yield everywhere(name, np.arange(count), np.unique(own))
