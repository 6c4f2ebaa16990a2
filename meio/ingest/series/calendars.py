"""Puts the dates of a history into periods, and finds the window of whole periods that they cover."""

from __future__ import annotations

import datetime
from collections.abc import Sequence

import numpy as np

from meio.arrays import Bools, Ints
from meio.errors import InputError
from meio.ingest.draft import Draft
from meio.ingest.series.own_periods import OwnCalendar, bounds_from_dates
from meio.ingest.series.windows import STEPS, Periods, Window
from meio.io.tables.dates import Moment, UnclearDatesError, read_dates
from meio.io.tables.questions import Question, reading
from meio.io.tables.units import DAYS
from meio.model.network.problems import TableName, Unreadable
from meio.model.network.records import PERIODS

_FEWEST_FOR_A_PATTERN, _FEWEST_FOR_A_STRIDE = 3, 6
_FISCAL_LENGTHS = {28, 35, 42}
_NEAR_A_MONTHS_END = 4
_MONTHS = Periods("month")


def values_of(moments: Sequence[Moment], place: str) -> tuple[Ints, str]:
    """Each date as an ordinal day or a number, and the one grain in which they are written."""
    grains = {each.grain for each in moments}
    if len(grains) > 1:
        raise InputError(f"{place}: its dates mix {' and '.join(f'{each}s' for each in sorted(grains))}; use one kind")
    return np.array([moment.value for moment in moments], dtype=np.int64), grains.pop()


def today(draft: Draft) -> int:
    """The ordinal day after which nothing can have been sold."""
    return setting_day(draft, "today") or datetime.date.today().toordinal()


def setting_day(draft: Draft, name: str, is_numbered: bool = False) -> int | None:
    """A setting that is a date. A week or a month stands for its first day, and as `history_to` for its last."""
    if (cell := draft.settings.dates.get(name)) is None:
        return None
    try:
        moment = read_dates([cell], draft.settings.period or "day", draft.settings.date_order)[cell]
    except UnclearDatesError as error:
        moment = Unreadable(str(error))
    if isinstance(moment, Unreadable):
        raise InputError(f"{draft.place}, setting {name}: {moment.reason}")
    if (moment.grain == "number") != is_numbered:
        wanted = "the number of a period, as in the history" if is_numbered else "a date, such as 2026-01-31"
        raise InputError(f"{draft.place}, setting {name}: must be {wanted}")
    if name == "history_to" and moment.grain in ("week", "month"):
        periods = Periods(moment.grain)
        return periods.first_day(periods.of_day(moment.value) + 1).toordinal() - 1
    return moment.value


def find_window(dated: Ints, is_asked_for: Bools, written: str, calendar: OwnCalendar | None, draft: Draft) -> Window:
    """The whole periods that the dates cover. `dated` has each date with a quantity once, in order."""
    name, period = draft.parts["history"].place(None, None), str(draft.settings.period)
    given = dated[is_asked_for]
    if not len(given):
        raise InputError(f"{name}: has no quantities from history_from to history_to; correct those settings")
    periods, grain = _periods(given, written, calendar, "history", draft)
    first, last = periods.of_day(given[0]), periods.of_day(given[-1])
    if grain != period:
        # Where a setting cuts the history short, the days up to it are known even if they have no row.
        before = (setting_day(draft, "history_from") or 0) - 1 if not is_asked_for[0] else 0
        after = (setting_day(draft, "history_to") or 0) + 1 if not is_asked_for[-1] else 0
        first += periods.of_day(min(given[0] - STEPS[grain], before or given[0])) == first
        last -= periods.of_day(max(given[-1] + STEPS[grain], after)) == last
    if first >= last:
        raise InputError(
            f"{name}: covers fewer than two whole {period}s, so it has no deviation; give a longer history"
        )
    if (grain, period) == ("week", "month") and periods.bounds is None:
        draft.conversions.append(f"totals of four or five weeks to months of {DAYS[period]:.4g} days")
    if periods.bounds is not None:
        draft.conversions.append(f"the totals of the company's own periods to {period}s of {DAYS[period]:.4g} days")
    return Window.of(periods, first, last - first + 1, grain, int(given[0]))


def window_of_forecasts(
    given: Ints, written: str, window: Window | None, calendar: OwnCalendar | None, draft: Draft
) -> tuple[Periods, str]:
    """How a forecast's dates fall into periods, and what each stands for. `given` has each once, in order."""
    if window and window.is_numbered != (written == "number"):
        raise InputError(
            f"{draft.parts['forecast'].place(None, None)}: of this and the history, one has dates and one numbered "
            "periods; use one kind"
        )
    if window and window.periods.bounds is not None:
        calendar = OwnCalendar(window.periods.bounds, {})
    period, grain = str(draft.settings.period), grain_of(given) if written == "day" else written
    if (
        len(given) == 2
        and written == "day"
        and any((_MONTHS.of(at) > _MONTHS.of(at - 1)).all() for at in (given, given + 1))
    ):
        grain = "month"
    has_own_periods = calendar and calendar.fits(period)
    if grain in PERIODS and PERIODS.index(grain) > PERIODS.index(period) and not has_own_periods:
        if not draft.mapping["forecast"].missing:
            _refuse_strides(given, draft.parts["forecast"].place(None, None), grain, "forecast")
        return Periods(period), grain
    periods, grain = _periods(given, written, calendar, "forecast", draft)
    if window and (periods.bounds is None) != (window.periods.bounds is None):
        raise InputError(
            f"{draft.place}: the forecast has the company's own periods, and the history has not; use one kind"
        )
    is_one_each = len(given) < _FEWEST_FOR_A_PATTERN and len(set(periods.of(given).tolist())) == len(given)
    return periods, periods.period if is_one_each else grain


def grain_of(days: Ints) -> str:
    """Dates that are all one weekday stand for weeks; those on one day of the month, or at its ends, for months."""
    if len(days) >= _FEWEST_FOR_A_PATTERN:
        numbers, following = ({datetime.date.fromordinal(day + shift).day for day in days.tolist()} for shift in (0, 1))
        if len(numbers) == 1 or len(following) == 1:
            return "month"
        if len(set((days % 7).tolist())) == 1:
            return "week"
        months = _MONTHS.of(days)
        if len(days) > _FEWEST_FOR_A_PATTERN and np.diff(months).all():  # The first or last working day.
            is_late = (_MONTHS.of(days + _NEAR_A_MONTHS_END) > months).all()
            return "month" if is_late or max(numbers) <= _NEAR_A_MONTHS_END else "day"
    return "day"


def _periods(
    given: Ints, written: str, calendar: OwnCalendar | None, table: TableName, draft: Draft
) -> tuple[Periods, str]:
    """How dates fall into periods, and what each stands for. Totals that are coarser than the period are refused."""
    name, period, rules = draft.parts[table].place(None, None), str(draft.settings.period), draft.mapping[table]
    if written == "number":
        return Periods(period, is_numbered=True), period
    grain = grain_of(given) if written == "day" else written
    if len(given) == 2 and grain == "day" and abs(given[1] - given[0] - DAYS[period]) <= DAYS[period] / 10:
        grain = period
    if rules.dates and len(given) > 1 and not calendar:
        calendar = OwnCalendar(bounds_from_dates(given, rules.dates == "ends"), {})
        if not calendar.fits(period) or np.diff(given).max() > 1.5 * np.diff(given).min():
            raise InputError(
                f"{name}: its dates are not all about a {period} apart, so they cannot be the {rules.dates} of its "
                "periods; set the period that fits them, or add a table named calendar"
            )
    if calendar and calendar.fits(period):
        periods = Periods(period, bounds=calendar.bounds)
        if outside := [day for day in (given[0], given[-1]) if not calendar.bounds[0] <= day < calendar.bounds[-1]]:
            day = datetime.date.fromordinal(outside[0])
            raise InputError(f"{name}: has the date {day}, which is in no period of the calendar; extend the calendar")
        is_one_each = np.diff(periods.of(given)).all()
        return periods, period if is_one_each or grain == "month" else grain
    if PERIODS.index(grain) > PERIODS.index(period):
        raise InputError(
            f"{name}: has one date a {grain}, which cannot be split into {period}s; set the period to {grain}, or "
            f"give a finer {table}"
        )
    if not rules.missing:
        _refuse_strides(given, name, period, table)
    return Periods(period), grain


def _refuse_strides(given: Ints, name: str, period: str, table: TableName) -> None:
    """Dates at regular, long intervals are totals for those intervals, far more likely than lumps of demand."""
    steps = np.diff(given)
    if len(steps) < _FEWEST_FOR_A_PATTERN or steps.max() > 1.5 * steps.min():
        return
    apart = " or ".join(map(str, dict.fromkeys([steps.min(), steps.max()]))).replace(" or ", " to ")
    lumps = reading("each is one day's demand, with none between", table, 'missing = "zero"')
    if period == "month" and set(steps.tolist()) <= _FISCAL_LENGTHS:
        text = f"{name}: its dates are {apart} days apart, as a company's own periods such as 4-4-5 are"
        starts = reading("each date is its period's first day", table, 'dates = "starts"')
        raise InputError(Question(text, [starts, reading("each is its last day", table, 'dates = "ends"'), lumps]))
    if steps.min() > 1.5 * DAYS[period] and (len(given) >= _FEWEST_FOR_A_STRIDE or steps.min() >= min(_FISCAL_LENGTHS)):
        text = (
            f"{name}: its dates are all {apart} days apart. Totals that are coarser than the period cannot be split "
            f"into {period}s; give a finer {table}" + (", or set a longer period" if period != "month" else "")
        )
        raise InputError(Question(text, [lumps]))
