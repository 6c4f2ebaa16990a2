"""A unit in a heading is converted or refused, and never dropped."""

import math

import pandas as pd
import pytest

import meio
from meio.ingest.columns import SCHEMAS
from meio.model.network.record_tables import RECORD_TABLES
from tests.ingest.exports import answered, one_row, read, refusal
from tests.support import SAMPLES, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
WEEKLY = {"period": "week"}


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("deviation-in-percent.csv", 986.91), ("demand-cv.csv", 986.91), ("holding-rate.csv", 7697.06),
        ("recipe-in-percent", 116), ("moq-in-weeks.csv", 444.30), ("bom-by-plant", 400), ("bom-for-a-batch", 180),
        ("bom-with-scrap", 200), ("bom-line-twice", 110), ("origin-column.csv", 519.71), ("vendor-name.csv", 156.04),
        ("plain-headings.csv", 174.46), ("willems-as-csv.csv", 211.01), ("stock-in-days.csv", 986.91),
    ],
)  # fmt: skip
def test_tables_that_invite_a_misreading(cli, name, cost):
    assert cli("convert", SAMPLES / "misread" / name, "--vendor", "Vendor A", "-o", "net.json").code == 0
    network = meio.read(SAMPLES / "misread" / name, settings={"vendors": ["Vendor A"]})
    assert meio.read("net.json") == network
    assert meio.solve(network).cost == pytest.approx(cost, abs=0.005)


def test_todays_stock_in_days_and_in_money():
    assert meio.read(SAMPLES / "misread/stock-in-days.csv").stages[0].current_safety_stock == 5000
    assert "needs a unit cost" in problems_of(meio.read, SAMPLES / "misread/stock-in-money.csv")[0]


# The grid. Every figure is 14, a period is a week, a unit costs 2, and demand is 100 a week. What is not listed for a
# column must be refused.
UNITS = {
    "days": "_Days", "weeks": " in weeks", "periods": "_periods", "per day": "_per_day", "units": "_units",
    "%": "_pct", "EUR": "_EUR", "thousands": " thousands", "pallets": "_pallets", "working days": "WorkingDays",
    "furlongs": None,
}  # fmt: skip
TIME = {"days": 2, "weeks": 14, "periods": 14}
QUANTITY = {"days": 200, "weeks": 1400, "periods": 1400, "units": 14, "EUR": 7, "thousands": 14_000}
RATE = {"days": 98, "per day": 98, "weeks": 14, "periods": 14, "units": 14, "EUR": 7, "thousands": 14_000}
SPANS = ("days", "weeks", "periods", "per day", "working days")
PRICE = {"units": 7, "EUR": 7, "thousands": 7000}
GRID = {
    ("stages", "lead_time"): ("lead_time", TIME),
    ("stages", "lead_time_sd"): ("lead_time_sd", TIME | {"%": 0.42}),
    ("stages", "review_period"): ("review_period", TIME),
    ("stages", "max_service_time"): ("max_service_time", TIME),
    ("stages", "max_external_service_time"): ("max_external_service_time", TIME),
    ("stages", "inbound_service_time"): ("inbound_service_time", TIME),
    ("stages", "moq"): ("moq", QUANTITY),
    ("stages", "max_safety_stock"): ("max_safety_stock", QUANTITY),
    ("stages", "current_safety_stock"): ("current_safety_stock", QUANTITY),
    ("stages", "order_multiple"): ("order_multiple", QUANTITY),
    ("stages", "on_hand"): ("on_hand", QUANTITY),
    ("stages", "backorders"): ("backorders", QUANTITY),
    ("stages", "shelf_life"): ("shelf_life", TIME),
    ("stages", "demand_mean"): ("demand_mean", RATE),
    ("stages", "max_throughput"): ("max_throughput", {unit: 100 * figure for unit, figure in RATE.items()}),
    ("stages", "demand_sd"): ("demand_sd", RATE | {"days": 14 * 7**0.5, "per day": 14 * 7**0.5, "%": 14}),
    ("stages", "demand_cv"): (
        "demand_sd",
        {"%": 14, "weeks": 1400, "periods": 1400, "days": 1400 / 7**0.5, "per day": 1400 / 7**0.5},
    ),
    ("stages", "holding_cost"): (
        "holding_cost",
        dict.fromkeys((*SPANS, "units", "EUR"), 14) | {"%": 0.28, "thousands": 14_000},
    ),
    ("stages", "unit_cost"): ("holding_cost", PRICE),
    ("stages", "added_cost"): ("holding_cost", PRICE),
    ("stages", "holding_rate"): ("holding_cost", {"%": 0.28}),
    ("stages", "cycle_service_level"): ("cycle_service_level", {}),
    ("stages", "fill_rate"): ("fill_rate", {"%": 0.14}),
    ("stages", "safety_factor"): ("safety_factor", {}),
    ("stages", "lead_time_factor"): ("lead_time_factor", {}),
    ("lanes", "lead_time"): ("lead_time", TIME),
    ("lanes", "lead_time_sd"): ("lead_time_sd", TIME | {"%": 0.42}),
    ("lanes", "share"): ("", {}),
    ("edges", "lead_time"): ("lead_time", TIME),
    ("edges", "lead_time_sd"): ("lead_time_sd", TIME | {"%": 0.42}),
    ("edges", "quantity"): ("quantity", {"units": 14, "%": 0.14, "thousands": 14_000}),
    ("bom", "quantity"): ("quantity", {"units": 14, "%": 0.14, "thousands": 14_000}),
    ("bom", "base_quantity"): ("quantity", {"units": 1 / 14, "thousands": 1 / 14_000}),
    ("bom", "scrap"): ("quantity", {"%": 1 / 0.86}),
    ("bom", "yield_rate"): ("quantity", {"%": 1 / 0.14}),
    ("history", "quantity"): ("demand_mean", {"weeks": 14, "periods": 14, "units": 14, "EUR": 7, "thousands": 14_000}),
    ("history", "forecast"): ("demand_sd", {"weeks": 86, "periods": 86, "units": 86, "thousands": 13_900}),
}
REPLACES = {
    "demand_cv": ["demand_sd"], "added_cost": ["unit_cost"], "fill_rate": ["safety_factor"],
    "cycle_service_level": ["safety_factor"],
}  # fmt: skip


def grid_tables(table, column, heading):
    stage = {"location": "Shop", "material": "Tea", "lead_time": 3, "unit_cost": 2, "demand_mean": 100}
    stage |= {"demand_sd": 20, "safety_factor": 2}
    others = {
        "lanes": {"location": "Shop", "material": "Tea", "supplier": "external", "lead_time": 3},
        "edges": {"from": "Leaf", "to": "Tea", "lead_time": 3},
        "bom": {"material": "Tea", "component": "Leaf", "quantity": 1},
        "history": {"date": "2026-01-05", "location": "Shop", "material": "Tea", "quantity": 100},
    }
    supplied = {"lanes": ["lead_time"], "edges": ["lead_time"], "history": ["demand_mean", "demand_sd"]}
    for name in supplied.get(table, REPLACES.get(column, [])):
        del stage[name]
    row = others.get(table, stage)
    row.pop(column, None)
    row[heading] = 1400 if column == "max_throughput" else 14  # It must exceed the demand.
    rows = {"stages": [stage], table: [row]}
    if table in ("bom", "edges"):
        rows["stages"].append({"location": "Shop", "material": "Leaf", "lead_time": 1, "unit_cost": 1})
    if table == "history":
        rows[table] += [row | {"date": "2026-01-12"}, row | {"date": "2026-01-19"}]
    return {name: pd.DataFrame(records) for name, records in rows.items()}


def test_the_grid_has_every_column():
    numeric = {(kind, name) for kind, each in SCHEMAS.items() for name in each.columns if name not in each.names}
    of_their_own = {
        (kind, name)
        for kind, name in numeric
        if kind in ("forecast", "units", "stock", *RECORD_TABLES) or SCHEMAS[kind][name].is_rare
    } | {("stages", "shortage_cost")}
    assert set(GRID) == numeric - of_their_own


@pytest.mark.parametrize(("table", "column"), GRID)
def test_the_grid_of_columns_and_units(table, column):
    field, right = GRID[table, column]
    found, wanted = {}, {}
    for unit, suffix in UNITS.items():
        for heading in [f"{column} ({unit})", *([column + suffix] if suffix else [])]:
            wanted[heading] = pytest.approx(right[unit]) if unit in right else "refused"
            try:
                network = meio.read(grid_tables(table, column, heading), settings=WEEKLY | {"holding_rate": 0.5})
                found[heading] = getattr(network.bom[0] if field == "quantity" else network.stages[0], field, "read")
            except meio.InputError:
                found[heading] = "refused"
    assert found == wanted


def stages(**cells):
    usual = {"material": "Tea", "lead_time": 2, "holding_cost": 1, "demand_mean": 100, "demand_sd": 20}
    return one_row(
        **{name: value for name, value in (usual | {"safety_factor": 2} | cells).items() if value is not None}
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"lead_time": None, "LT (days)": 21, "lead_time_sd": 7}, {"lead_time": 3, "lead_time_sd": 1}),
        ({"demand_mean": None, "avg_daily_demand": 10}, {"demand_mean": 70, "demand_sd": 20 * math.sqrt(7)}),
        (
            {"demand_mean": None, "demand_sd": None, "Demand/day": 10, "CV": 0.5},
            {"demand_mean": 70, "demand_sd": 5 * math.sqrt(7)},
        ),
        ({"demand_mean": None, "Annual demand ('000)": 36.525, "demand_sd": 0}, {"demand_mean": 700}),
        ({"holding_cost": None, "Unit cost ($ per 100)": 250, "Carrying cost %": "20%"}, {"holding_cost": 0.5}),
        ({"current_safety_stock $": "$500", "Standard cost": 4}, {"current_safety_stock": 125}),
        ({"MOQ (days of supply)": 14}, {"moq": 200}),
        ({"Demand CV": 9, "Unit cost": "n/a"}, {"demand_sd": 20, "holding_cost": 1}),
    ],
)
def test_conversions(tmp_path, cells, expected):
    (stage,) = read(tmp_path, WEEKLY, stages=stages(**cells))
    assert {column: getattr(stage, column) for column in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"MOQ (weeks)": 4}, "give --period"),
        ({"demand_mean": None, "Annual demand": 5200}, "would be taken as years"),
        ({"MOQ (pallets)": 4}, "map the heading to 'moq (48 units)'"),
        ({"demand_sd": None, "Demand SD (%)": 0.3}, "0.3 could be 0.3% or 30%"),
        ({"MOQ (EUR)": 4, "Unit cost (USD)": 2}, "convert all money to one currency"),
        ({"holding_cost": None, "Holding cost (%)": 25}, "the holding rate needs a unit cost"),
        ({"holding_cost": None, "Unit cost": 25}, "the unit cost needs a holding rate"),
        ({"holding_cost": None, "Unit cost": 4, "Holding rate": 25}, "write 25% as 25% or 0.25"),
        ({"Lead time CV": 0.2}, "map it to 'lead_time_sd (fraction)'"),
        ({"Lead time variance": 4}, "is not a standard deviation"),
        ({"Safety stock days": 4}, "Rename it with its unit in brackets"),
        ({"review_period (%)": 4}, "review_period is a time, such as (days)"),
    ],
)
def test_refusals_say_what_would_help(tmp_path, cells, expected):
    assert expected in refusal(tmp_path, stages=stages(**cells))


def test_one_measure_throughout_is_the_unit(tmp_path):
    text = "material,lead_time,Holding cost ($/kg),Demand (kg),Demand SD,safety_factor\nTea,2,1,100,20,2"
    assert read(tmp_path, stages=text) == meio.Network([shop("site")]).with_settings(currency="$")


def test_weeks_of_demand_upstream_are_of_the_demand_that_reaches_it(tmp_path):
    text = "material,LT (weeks),holding_cost,demand,demand_sd,csl,MOQ (weeks)\nLeaf,1,1,,,,2\nTea,1,1,100,9,0.9,"
    assert read(tmp_path, stages=text, bom="material,component,quantity\nTea,Leaf,3").stages[0].moq == 600
    assert "'x' is not a number" in refusal(tmp_path, bom="material,component,quantity\nTea,Leaf,x")


def test_one_line_tells_what_was_converted(tmp_path):
    with pytest.warns(meio.MeioWarning) as caught:
        read(tmp_path, WEEKLY, stages=stages(**{"lead_time": None, "Lead_Time_Days": 14, "MOQ (weeks)": 2}))
    assert [str(each.message).removeprefix(str(tmp_path)) for each in caught] == [
        ": converted 'Lead_Time_Days' from days to weeks; 'MOQ (weeks)' from weeks of mean demand to units"
    ]


@pytest.mark.parametrize(
    ("cells", "column", "figures"),
    [
        ({"lead_time": None, "Lead time (days)": 14, "Review period": 7}, "review_period", (1, 7)),
        ({"max_throughput (per day)": 999, "demand_mean": None, "Demand": 10}, "demand_mean", (70, 10)),
    ],
)
@pytest.mark.parametrize("choice", [0, 1])
def test_a_figure_with_no_unit_beside_its_like_in_another(tmp_path, cells, column, figures, choice):
    assert "names no unit" in refusal(tmp_path, settings=WEEKLY, stages=stages(**cells))
    network = answered(tmp_path, lambda question: question.readings[choice], WEEKLY)
    assert getattr(network.stages[0], column) == figures[choice]


@pytest.mark.parametrize("name", ["network-v2", "network-v2.json"])
def test_another_period_does_not_relabel_a_networks_figures(name):
    assert "would be misread as days" in problems_of(meio.read, SAMPLES / name, settings={"period": "day"})[0]
    assert meio.read("example:erp-export", settings={"period": "month"}).stages[0].lead_time == pytest.approx(
        42 / 30.4375
    )


def test_changes_and_sweeps_are_converted_too(tmp_path):
    network = meio.Network([shop()], period="week")
    slower = meio.solve(meio.Network([shop(lead_time=5)])).cost
    (tmp_path / "changes.csv").write_text("period,Lead time (days)\nA,35")
    assert meio.solve_periods(network, tmp_path / "changes.csv")["A"].cost == slower
    assert meio.sweep(network, "lead time (days)", [35])[35].cost == slower
    for heading in ("MOQ (weeks)", "Demand SD (%)", "Holding cost (%)", "Unit cost", "Demand CV"):
        (tmp_path / "changes.csv").write_text(f"period,{heading}\nA,35")
        assert heading in problems_of(meio.solve_periods, network, tmp_path / "changes.csv")[0]
        assert problems_of(meio.sweep, network, heading, [35])
