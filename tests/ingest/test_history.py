import datetime
import json
import statistics
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meio
from meio.ingest import columns
from meio.ingest.series import history_layouts
from meio.model.network.families import Family
from tests.ingest.exports import folder_of, read, refusal

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
STAGES = "location,material,lead_time,holding_cost,safety_factor\nShop,Tea,2,1,2\n"
WEEKLY, MONTHLY = {"period": "week"}, {"period": "month"}


def long(dates, quantities=(80, 100, 120)):
    rows = (f'"{date}",Shop,Tea,{quantity}\n' for date, quantity in zip(dates, quantities, strict=True))
    return "date,location,material,quantity\n" + "".join(rows)


def demand(folder, text, settings=WEEKLY, stages=STAGES):
    stage = read(folder, settings, stages=stages, history=text).stages[0]
    return stage.demand_mean, stage.demand_sd


@settings(max_examples=25)
@given(
    rows=st.lists(st.tuples(st.integers(0, 150), st.sampled_from("AB"), st.integers(0, 50)), max_size=40),
    start=st.dates(datetime.date(2023, 12, 1), datetime.date(2024, 3, 1)),
    period=st.sampled_from(["day", "week", "month"]),
)
def test_the_figures_equal_those_of_pandas(rows, start, period):
    rows = [*rows, (0, "A", 0), (1, "B", 0), (75, "A", 200), (75, "B", 200), (75, "B", -3), (150, "A", 0)]
    rows += [(6, "A", 1), (6, "B", 1)]  # The periods before a late start would not count.
    frame = pd.DataFrame(rows, columns=["date", "material", "quantity"])
    frame["date"] = pd.Timestamp(start) + pd.to_timedelta(frame["date"], unit="D")
    stages = pd.DataFrame({"material": ["A", "B"], "lead_time": 1, "holding_cost": 1, "safety_factor": 2})
    mapping = {"history": {"missing": "zero"}}
    network = meio.read({"stages": stages, "history": frame}, mapping=mapping, settings={"period": period})
    periods = pd.period_range(frame["date"].min(), frame["date"].max(), freq=period[0].upper())
    whole = periods[(periods.start_time >= frame["date"].min()) & (periods.end_time.floor("D") <= frame["date"].max())]
    for stage in network:
        own = frame[frame["material"] == stage.material]
        sums = own.groupby(own["date"].dt.to_period(whole.freq))["quantity"].sum().reindex(whole, fill_value=0)
        assert (stage.demand_mean, stage.demand_sd) == pytest.approx((sums.mean(), sums.std()))


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%y", "%b %d, %Y", "%d %B %Y",
     "%a, %d %b %Y", "%Y-%m-%dT08:30:00Z", "%m/%d/%Y 1:05 PM", "%G-W%V", "W%V %G", "%G%V", "%V.%G", "%d%b%Y"],
)  # fmt: skip
def test_spellings_of_weeks(tmp_path, spelling):
    mondays = [datetime.date(2025, 12, 22) + datetime.timedelta(weeks=week) for week in range(3)]
    assert demand(tmp_path, long(f"{monday:{spelling}}" for monday in mondays)) == (100, 20)


@pytest.mark.parametrize(
    "dates",
    ["2025-12 2026-01 2026-02", "Dec-25 Jan-26 Feb-26", "12/2025 1/2026 2/2026", "202512 202601 202602", "7 8 9",
     "2025M12 2026M01 2026M02", "2025-12-31 2026-01-31 2026-02-28", "45992 46023 46054", "M1 M2 M3"],
)  # fmt: skip
def test_spellings_of_months_long_and_wide(tmp_path, dates):
    assert demand(tmp_path, long(dates.split()), MONTHLY) == (100, 20)
    assert demand(tmp_path, f"SKU,{dates.replace(' ', ',')},Total\nTea,80,100,120,300", MONTHLY) == (100, 20)


def test_a_column_of_years_completes_the_weeks(tmp_path):
    assert demand(tmp_path, "Year,Week,SKU,Qty\n2025,52,Tea,80\n2026,1,Tea,100\n2026,2,Tea,120") == (100, 20)


def test_day_and_month_are_never_guessed(tmp_path):
    text = long(["01/02/2025", "01/03/2025", "01/04/2025"])
    assert "could be 1 February 2025 or 2 January 2025" in refusal(
        tmp_path, settings=MONTHLY, stages=STAGES, history=text
    )
    assert demand(tmp_path, text, MONTHLY | {"date_order": "dmy"}) == (100, 20)


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        (long([1, 2, 3]), {}, "a history needs a period"),
        (long(["2026-01-01", "2026-02-01", "2026-03-01"]), WEEKLY, "one date a month, which cannot be split"),
        (long(["2026-01", "2026-02", "2026-03"]), WEEKLY, "one date a month"),
        (long(["W1", "W2", "W3"]), MONTHLY, "counts weeks, and the period is a month"),
        (long(["2026-01-06", "2026-01-14", "2026-01-22"]), WEEKLY, "fewer than two whole weeks"),
        (
            long(["2026-01-05", "2026-02-30", "soon"]),
            WEEKLY,
            "row 3, column date (cell A3): '2026-02-30' is not a date",
        ),
        (long(["2026-01-05", "2026-W03", "2026-W04"]), WEEKLY, "mix days and weeks"),
        (long(["13/01/2026", "01/20/2026", "27/01/2026"]), WEEKLY, "'01/20/2026' is not a date"),
        (long(["25-01-06", "25-01-13", "25-01-20"]), WEEKLY, "give --date-order"),
        (long([1, 2, 3], [1, "n/a", "#N/A"]), WEEKLY, "(the first of 2 faulty cells in the column)"),
        (long([1, 2, 3], ["", "", ""]), WEEKLY, "has no quantities"),
        (long([1, 2, 3]) + "3,Shop,Mug,1", WEEKLY, "'Mug' at 'Shop' has demand, and no stage"),
        ("SKU,Jan-26,Fbe-26,Mar-26\nTea,1,2,3", MONTHLY, "stands among dates, and is not one"),
        ("SKU,Type,W1,W2\nTea,Actual,1,2\nTea,Forecast,1,2", WEEKLY, "did you mean 'measure'?"),
        ("SKU,Week,Qty,UoM\nTea,1,5,EA\nTea,2,5,CS", WEEKLY, "one material in several units"),
        ("SKU,Week,Qty", WEEKLY, "has no rows"),
        ("SKU,Week,Qty,Returns\nTea,1,5,1\nTea,2,5,0", WEEKLY, "speaks of returns"),
    ],
)
def test_faults(tmp_path, text, settings, expected):
    assert expected in refusal(tmp_path, settings=settings, stages=STAGES, history=text)


def test_with_forecasts_the_deviation_is_their_error(tmp_path):
    expected = pytest.approx((100, statistics.fmean([100, 0, 900]) ** 0.5))
    text = "week,SKU,Actual,Forecast\n1,Tea,80,90\n2,Tea,60,100\n2,Tea,40,\n3,Tea,120,90\n4,Tea,,500"
    assert demand(tmp_path, text) == expected
    assert demand(tmp_path, "SKU,Key figure,W1,W2,W3,W4\nTea,Sales,80,100,120,\nTea,Forecast,90,100,90,500") == expected


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [("demand_mean", "7", (7, 20)), ("demand_cv", "0.5", (100, 50)), ("demand_mean,demand_sd", "7,1", (7, 1))],
)
def test_only_blanks_are_filled(tmp_path, heading, cells, expected):
    stages = STAGES.replace("factor", f"factor,{heading}").replace("1,2\n", f"1,2,{cells}")
    assert demand(tmp_path, long([1, 2, 3]), stages=stages) == expected


def test_a_sheet_named_history_does_not_stop_a_network_that_needs_none(tmp_path):
    stages = STAGES.replace("factor", "factor,demand_mean,demand_sd").replace("1,2\n", "1,2,7,1")
    assert demand(tmp_path, "Who,What\nMe,First draft", {}, stages) == (7, 1)


def test_a_history_with_no_location_goes_to_the_one_end_stage(tmp_path):
    stages = "location,material,supplier,lead_time,holding_cost,safety_factor\nShop,Tea,DC,2,1,2\nDC,Tea,,1,1,\n"
    text = "SKU,W1,W2,W3\nTea,80,100,120\nMug,1,1,1\nTotal,81,101,121"
    ignoring = WEEKLY | {"unlisted_history": "ignore"}
    assert demand(tmp_path, text, ignoring, stages) == (100, 20)
    assert "add the column location" in refusal(tmp_path, settings=ignoring, stages=stages + "Kiosk,Tea,DC,1,1,2")


SERIES = {
    "steady": ([9, 11] * 12, "smooth", []),
    "wild": ([1, 1, 1, 30] * 6, "erratic", []),
    "rare": ([0, 5, 0] * 8, "intermittent", []),
    "lumps": ([0, 1, 0, 1, 0, 30] * 4, "lumpy", []),
    "new": ([0] * 5 + [10] * 19, "smooth", ["late start"]),
    "old": ([10] * 19 + [0] * 5, "smooth", ["early end"]),
    "rising": (list(range(20, 44)), "smooth", ["trend"]),
    "once": ([0] * 12 + [3] + [0] * 11, "intermittent", ["little data"]),
    "returned": ([-1] + [0] * 23, "none", ["none"]),
}


def test_convert_shows_each_stream_and_warns(cli, tmp_path):
    stages = "material,lead_time,holding_cost,safety_factor\n" + "".join(f"{name},1,1,2\n" for name in SERIES)
    rows = [["SKU", *range(1, 25)], *([name, *values] for name, (values, _, _) in SERIES.items())]
    folder_of(tmp_path, stages=stages, history="\n".join(",".join(map(str, row)) for row in rows))
    done = cli("convert", ".", "--period", "week", "--json", "-o", "net")
    found = {each["material"]: (each["demand_class"], each["remarks"]) for each in json.loads(done.out)["streams"]}
    assert found == {name: (kind, remarks) for name, (_, kind, remarks) in SERIES.items()}
    assert all(words in done.err for words in ("trend for 'rising'", "little data for 'once'"))
    assert "steady,1,1,10,1.02150783691" in (tmp_path / "net/stages.csv").read_text()
    assert ",smooth,24,24," in (tmp_path / "net/stages.csv").read_text()


def test_a_stray_date_is_pointed_out(tmp_path):
    with pytest.raises(meio.InputError, match="Look for a mistyped date"):
        demand(tmp_path, long(["2016-01", "2026-02", "2026-03"]), MONTHLY)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(history_layouts, "MOST_WIDE_CELLS", 2)
    assert "limit of 2 figures" in refusal(tmp_path, settings=WEEKLY, stages=STAGES, history="SKU,1,2,3\nTea,1,1,1")
    monkeypatch.setitem(columns.SCHEMAS, "history", replace(columns.SCHEMAS["history"], most_rows=3))
    assert demand(tmp_path, long([1, 2, 3])) == (100, 20)
    assert "limit of 3 rows" in refusal(tmp_path, settings=WEEKLY, history=long([1, 2, 3, 4], [1] * 4))


@pytest.mark.parametrize(
    ("sales", "given", "family"),
    [
        ([100, 90, 110, 95], "", Family.NORMAL),
        ([0, 0, 9, 0], "", Family.COUNTED),
        ([0, 0, 9.5, 0], "", Family.GAMMA),
        ([5, 900, 20, 60], "", Family.GAMMA),
        ([0, 0, 9, 0], "normal", Family.NORMAL),
    ],
)
def test_demand_from_a_history_gets_the_family_that_fits(tmp_path, sales, given, family):
    stages = f"material,lead_time,holding_cost,safety_factor,demand_distribution\nTea,1,1,2,{given}\n"
    rows = "".join(f"{week + 1},Tea,{units}\n" for week, units in enumerate(sales * 6))
    folder_of(tmp_path, stages=stages, history="week,material,quantity\n" + rows)
    assert meio.read(tmp_path, settings=WEEKLY).parameters.streams[1].family.tolist() == [family]


def test_the_periods_before_a_launch_do_not_lower_the_mean(tmp_path):
    assert demand(tmp_path, long(range(1, 28), [0] * 6 + [80, 100, 120] * 7)) == pytest.approx((100, 280**0.5))


def test_a_month_of_five_weeks_is_no_peak(tmp_path):
    mondays = [datetime.date(2025, 1, 6) + datetime.timedelta(weeks=week) for week in range(52)]
    mean, deviation = demand(tmp_path, long(mondays, [70] * 52), MONTHLY)
    assert (mean, deviation) == pytest.approx((304.375, 0), abs=0.01)


@pytest.mark.parametrize(("unit", "deviation"), [("%", 30), ("fraction", 3000)])
def test_a_variation_that_may_be_in_percent_is_asked_about(tmp_path, unit, deviation):
    folder_of(tmp_path, stages="material,lead_time,holding_cost,safety_factor,demand_mean,demand_cv\nTea,1,1,2,100,30")
    with pytest.raises(meio.InputError, match=f'columns."demand_cv" = "demand_cv .{unit}."'):
        meio.read(tmp_path)
    mapping = {"stages": {"columns": {"demand_cv": f"demand_cv ({unit})"}}}
    assert meio.read(tmp_path, mapping=mapping).stages[0].demand_sd == pytest.approx(deviation)
