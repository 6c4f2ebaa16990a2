"""Forecasts, periods out of stock, and deliveries."""

import datetime
import statistics
from dataclasses import replace

import numpy as np
import pytest

import meio
from meio.model.history.history import ALWAYS
from meio.model.history.lead_times import lead_times
from meio.model.history.statistics import summarise
from tests.ingest.exports import read, refusal

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
STAGES = "location,material,lead_time,holding_cost,safety_factor\nShop,Tea,2,1,2\nShop,Mug,2,1,2\n"
SALES = "date,material,quantity\n2026-01-05,Tea,80\n2026-01-12,Tea,100\n2026-01-19,Tea,120\n"
WEEKLY = {"period": "week"}


def forecasts(network):
    found = network.history.forecasts
    materials = [network.history.keys[stream][1] for stream in found.streams]
    return list(zip(materials, found.periods.tolist(), found.quantities.tolist(), strict=True))


@pytest.mark.parametrize(
    "table",
    [
        "date,location,material,quantity\n2026-01-26,Shop,Tea,5\n2026-02-02,Shop,Tea,6\n2026-02-02,Shop,Mug,7",
        "SKU,2026-W05,2026-W06\nTea,5,6\nMug,,7",
        "Week,SKU,Forecast,Customer\n2026-W05,Tea,2,A\n2026-W05,Tea,3,B\n2026-W06,Tea,6,A\n2026-W06,Mug,7,A",
    ],
)
def test_a_forecast_is_kept_and_changes_no_stage(tmp_path, table):
    without = read(tmp_path, WEEKLY, stages=STAGES, history=SALES)
    network = read(tmp_path, WEEKLY, forecast=table)
    assert network == without
    assert forecasts(network) == [("Tea", 3, 5), ("Tea", 4, 6), ("Mug", 4, 7)]
    assert set(network.history.forecasts.known_from) == {ALWAYS}


def test_editions_are_known_from_the_next_period_and_come_in_their_order(tmp_path):
    rows = "2026-01-26,Tea,9,3,2026-01-14\n2026-01-26,Tea,7,,2026-01-12\n2026-01-26,Tea,8,2,2026-01-13"
    table = f"date,material,quantity,forecast_sd,made_on\n{rows}"
    found = read(tmp_path, WEEKLY, stages=STAGES, history=SALES, forecast=table).history.forecasts
    assert (found.quantities.tolist(), found.known_from.tolist()) == ([7, 8, 9], [1, 2, 2])
    np.testing.assert_array_equal(found.deviations, [np.nan, 2, 3])


def test_rows_of_the_history_give_past_and_future_forecasts(tmp_path):
    table = "week,SKU,Actual,Forecast\n1,Tea,80,90\n2,Tea,100,\n3,Tea,,500"
    assert forecasts(read(tmp_path, WEEKLY, stages=STAGES, history=table)) == [("Tea", 0, 90), ("Tea", 2, 500)]


def test_without_a_history_the_calendar_is_empty_and_begins_at_the_first_whole_period(tmp_path):
    days = (datetime.date(2026, 1, 3) + datetime.timedelta(day) for day in range(18))
    table = "date,material,quantity\n" + "".join(f"{day},Tea,1\n" for day in days)
    network = read(tmp_path, WEEKLY, stages=STAGES, forecast=table)
    assert (network.history.calendar.first, network.history.calendar.length) == (datetime.date(2026, 1, 5), 0)
    assert forecasts(network) == [("Tea", 0, 7), ("Tea", 1, 7)]
    assert summarise(network.history)[0].mean == 0


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("2026-01-26,Cup,1,", "forecast.csv row 2: 'Cup' has a forecast, and no stage"),
        ("2026-01-26,Tea,-1,", "forecast.csv row 2, column quantity (cell C2): is negative"),
        ("2026-01-26,Tea,1,-1", "column forecast_sd (cell D2): is negative"),
        ("2026-01-26,Tea,,1", "has no forecast"),
        ("2026-01-26,Tea,1,\n2026-01-26,Tea,2,", "row 3: forecasts again what an earlier row does"),
        ("4,Tea,1,", "one has dates and one numbered periods"),
    ],
)
def test_faults_of_a_forecast(tmp_path, rows, expected):
    table = f"date,material,quantity,forecast_sd\n{rows}"
    assert expected in refusal(tmp_path, settings=WEEKLY, stages=STAGES, history=SALES, forecast=table)


@pytest.mark.parametrize("name", ["forecast", "receipts"])
def test_something_else_of_that_name_stops_no_network(tmp_path, name):
    assert len(read(tmp_path, WEEKLY, stages=STAGES, history=SALES, **{name: "SKU,Owner\nTea,Sales"})) == 2


def test_a_period_out_of_stock_is_unknown(tmp_path):
    table = "week,SKU,Qty,Stockout days\n1,Tea,80,0\n2,Tea,3,6\n3,Tea,100,\n4,Tea,,7\n5,Tea,120,no"
    network = read(tmp_path, WEEKLY, stages=STAGES, history=table)
    assert (network.stages[0].demand_mean, network.stages[0].demand_sd) == (100, 20)
    np.testing.assert_array_equal(network.history.laid_out(), [[80, np.nan, 100, np.nan, 120]])
    (stream,) = summarise(replace(network.history, quantities=np.full(5, np.nan)))
    assert (stream.mean, stream.deviation, stream.periods) == (0, 0, 0)


def test_unknown_periods_are_no_late_start_and_no_trend(tmp_path):
    rows = "".join(f"{week},Tea,{0 if week < 9 else 100 + week % 2},{int(week < 9)}\n" for week in range(1, 30))
    network = read(tmp_path, WEEKLY, stages=STAGES, history=f"week,SKU,Qty,out_of_stock\n{rows}")
    assert summarise(network.history)[0].remarks == ()


RECEIPTS = """location,material,supplier,ordered,received
Shop,Tea,Acme,2025-12-01,2025-12-15
Shop,Tea,Acme,2025-12-08,2026-01-05
Shop,Tea,Brew,2025-12-30,2026-01-20
Shop,Tea,Acme,2026-01-19,
Shop,Pens,Acme,2025-12-01,2025-12-02
"""


def test_deliveries_fill_blank_lead_times(tmp_path):
    network = read(tmp_path, WEEKLY, stages=STAGES.replace("Tea,2", "Tea,"), history=SALES, receipts=RECEIPTS)
    assert [(stage.lead_time, stage.lead_time_sd) for stage in network] == [(3, 1), (2, 0)]
    so_far = {"lead_time": 3, "lead_time_sd": pytest.approx(statistics.stdev([2, 4]))}
    assert lead_times(network.history.receipts, before=2) == {("Shop", "Tea"): so_far}
    assert lead_times(network.history.receipts, before=-3) == {}
    early = RECEIPTS.replace("2025-12-15", "2025-11-15")
    assert "row 2, column received (cell E2): is before" in refusal(tmp_path, settings=WEEKLY, receipts=early)


def test_a_delivery_of_no_stage_and_an_empty_table_get_a_warning(tmp_path):
    stages = "location,material,holding_cost,demand_mean,demand_sd,safety_factor\nShop,Tea,1,10,2,2\n"
    receipts = "location,material,ordered,received\nShop,Tea,2025-01-13,2025-01-27\nShop.,Tea,2025-01-13,2025-03-17\n"
    with pytest.warns(meio.MeioWarning) as caught:
        network = read(tmp_path, {"period": "week"}, stages=stages, receipts=receipts, bom="")
    said = "\n".join(str(each.message) for each in caught)
    assert network.stages[0].lead_time == 2
    assert "receipts.csv row 3, for want of a stage or lane" in said
    assert "bom.csv: has no rows" in said


def test_each_lane_has_its_own_deliveries(tmp_path):
    stages = STAGES.replace("Shop,Tea,2", "Shop,Tea,").replace("Shop,Mug", "DC,Tea")
    lanes = "location,material,supplier,share\nShop,Tea,DC,0.5\nShop,Tea,external,0.5"
    sales = SALES.replace("material", "location,material").replace("Tea", "Shop,Tea")
    receipts = RECEIPTS.replace("Brew,2025-12-30", "DC,2026-01-13")
    network = read(tmp_path, WEEKLY, stages=stages, lanes=lanes, history=sales, receipts=receipts)
    assert [lane.lead_time for lane in network.lanes] == [1, 3]
    assert network.with_changes(lead_times(network.history.receipts)) == network
