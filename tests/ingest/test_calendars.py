"""Dates as companies write them, and their own periods."""

import datetime

import numpy as np
import pytest

import meio
from tests.ingest.exports import answered, folder_of, questions_of, read, refusal

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
STAGES = "location,material,lead_time,holding_cost,safety_factor\nShop,Tea,2,1,2\n"
WEEKLY, MONTHLY = {"period": "week"}, {"period": "month"}
MONTH = 365.25 / 12


def long(dates, quantities=None, heading="date"):
    rows = zip(dates, quantities or range(1, len(dates) + 1), strict=True)
    return f"{heading},material,quantity\n" + "".join(f"{date},Tea,{quantity}\n" for date, quantity in rows)


def series(network):
    return network.history.laid_out()[0].tolist()


@pytest.mark.parametrize(
    "dates",
    ["Okt 2025|Nov 2025|Dez 2025", "déc. 2025|janv. 2026|févr. 2026", "diciembre de 2025|enero de 2026|feb-26",
     "mag-25|giu-25|lug-25", "mrt 2025|apr 2025|mei 2025", "set/25|out/25|nov/25", "Jan|Feb|Mär",
     "2025.09|2025.1|2025.11", "9.202|10.202|11.202"],
)  # fmt: skip
def test_months(tmp_path, dates):
    assert series(read(tmp_path, MONTHLY, stages=STAGES, history=long(dates.split("|")))) == [1, 2, 3]


@pytest.mark.parametrize(
    ("heading", "dates"),
    [("Year,Month", "2025,Dec 2026,Jan 2026,Feb"), ("Jahr,Month", "2025,12 2026,1 2026,2"),
     ("Year,Month,Day", "2025,Dez,1 2026,1,1 2026,2,1"),
     ("Month,Posting date", "x,2025-12-01 x,2026-01-01 x,2026-02-01")],
)  # fmt: skip
def test_dates_in_parts(tmp_path, heading, dates):
    network = read(tmp_path, MONTHLY, stages=STAGES, history=long(dates.split(), heading=heading))
    assert (network.history.calendar.first, series(network)) == (datetime.date(2025, 12, 1), [1, 2, 3])


def test_a_number_that_could_be_january_or_october_is_refused(tmp_path):
    history = long(["2025.9", "2025.1", "2025.11"])
    assert "could be the period 1 or 10" in refusal(tmp_path, settings=MONTHLY, stages=STAGES, history=history)


def test_headings_run_on_into_the_next_year(tmp_path):
    assert series(read(tmp_path, WEEKLY, stages=STAGES, history="SKU,W51,W52,W1,W2\nTea,1,2,3,4")) == [1, 2, 3, 4]
    assert "has another column too" in refusal(tmp_path, settings=WEEKLY, history="SKU,W1,W1,W2,W2\nTea,1,9,2,18")


@pytest.mark.parametrize("weeks", [[*range(48, 53), 1, 2], [*range(1, 53), *range(1, 53)]])
def test_rows_whose_weeks_start_again_need_their_year(tmp_path, weeks):
    folder_of(tmp_path, stages=STAGES, history=long(weeks, heading="week"))
    assert series(answered(tmp_path, settings=WEEKLY, YEAR=2024)) == list(range(1, len(weeks) + 1))


def test_weeks_that_start_again_for_another_customer_do_not(tmp_path):
    rows = "".join(f"{week},Tea,{size},{name}\n" for name, size in (("A", 1), ("B", 2)) for week in range(1, 53))
    assert series(read(tmp_path, WEEKLY, stages=STAGES, history=f"week,SKU,Qty,Customer\n{rows}")) == [3] * 52


@pytest.mark.parametrize(("choice", "expected"), [(0, [1, 2, 3, 4]), (1, [1, 5, 4])])
def test_week_53(tmp_path, choice, expected):
    history = long(["2020-W52", "2020-W53", "2021-W01", "2021-W02"])
    assert series(read(tmp_path, WEEKLY, stages=STAGES, history=history)) == [1, 2, 3, 4]
    folder_of(tmp_path, history=history.replace("2020", "2024").replace("2021", "2025"))
    assert series(answered(tmp_path, lambda question: question.readings[choice], WEEKLY)) == expected


CALENDAR = """period,start,end
FY26-P01,2026-01-05,2026-02-01
FY26-P02,2026-02-02,2026-03-01
FY26-P03,2026-03-02,2026-04-05
FY26-P04,2026-04-06,2026-05-03
FY26-P05,2026-05-04,2026-05-31
"""
WEEKS = [datetime.date(2026, 1, 5) + datetime.timedelta(weeks=week) for week in range(15)]


@pytest.mark.parametrize(
    "history",
    [
        long(["FY26-P1", "FY26-P2", "fy26 p03"], [28, 28, 35]),
        long(["2026-02-01", "2026-03-01", "2026-04-05"], [28, 28, 35]),
        long(WEEKS, [7] * 15),
        "SKU,FY26-P01,FY26-P02,FY26-P03\nTea,28,28,35",
    ],
)
def test_a_companys_own_periods_are_scaled_to_one_length(tmp_path, history):
    forecast = long(["FY26-P04", "FY26-P05"], [28, 56])
    network = read(tmp_path, MONTHLY, stages=STAGES, calendar=CALENDAR, history=history, forecast=forecast)
    assert series(network) == pytest.approx([MONTH] * 3)
    assert network.history.forecasts.quantities == pytest.approx([MONTH, 2 * MONTH])
    assert meio.schedule(network, horizon=2).dates == ("2026-04-06", "2026-05-04")


def test_totals_dated_by_the_ends_of_their_periods(tmp_path):
    ends = ["2026-02-01", "2026-03-01", "2026-04-05", "2026-05-03", "2026-05-31"]
    folder_of(tmp_path, stages=STAGES, history=long(ends, [28, 28, 35, 28, 28]))
    assert series(answered(tmp_path, lambda question: question.readings[1], MONTHLY)) == pytest.approx([MONTH] * 5)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"history": long(["FY26-P01", "FY26-P02"])}, "add a table named calendar"),
        ({"history": long(["2025-Q4", "2026-Q1"])}, "is a quarter, which is coarser"),
        ({"history": long(["2026-01-05", "2027-01-04"]), "calendar": CALENDAR}, "extend the calendar"),
        ({"history": long(WEEKS), "calendar": CALENDAR.replace("02-02", "02-03")}, "row 2: does not end on the day"),
    ],
)
def test_faults_of_periods(tmp_path, tables, expected):
    assert expected in refusal(tmp_path, settings=MONTHLY, stages=STAGES, **tables)


def test_fortnights_are_no_weeks(tmp_path):
    assert (
        "all 14 days apart"
        in questions_of(folder_of(tmp_path, stages=STAGES, history=long(WEEKS[::2])), settings=WEEKLY)[0]
    )


def test_a_window_of_dates(tmp_path):
    days = [datetime.date(2026, 1, 1) + datetime.timedelta(day) for day in range(120) if day % 7 not in (2, 3)]
    window = MONTHLY | {"history_from": "2026-02", "history_to": "2026-03"}
    assert series(read(tmp_path, window, stages=STAGES, history=long(days, [1] * len(days)))) == [20, 22]


def test_periods_that_the_export_lacks_may_be_unknown(tmp_path):
    network = read(tmp_path, WEEKLY, "history.missing = 'unknown'", stages=STAGES, history=long([1, 2, 4]))
    np.testing.assert_array_equal(series(network), [1, 2, np.nan, 3])


def test_zeros_beside_forecasts_may_be_yet_to_come(tmp_path):
    folder_of(tmp_path, stages=STAGES, history="week,SKU,Actual,Forecast\n1,Tea,8,9\n2,Tea,12,9\n3,Tea,0,11")
    network = answered(tmp_path, settings=WEEKLY)
    assert (series(network), network.history.forecasts.quantities.tolist()) == ([8, 12], [9, 9, 11])
