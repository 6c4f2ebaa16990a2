"""A what-if gives the plan of the tables edited by hand."""

import copy

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meio
from meio.ingest.columns import CHANGEABLE
from tests.support import problems_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")

TARGETS = ("cycle_service_level", "safety_factor", "fill_rate")
OF_LANES = ("lead_time", "lead_time_sd", "share")


def stage(location, material, holding_cost, **columns):
    return {"location": location, "material": material, "holding_cost": holding_cost, **columns}


def lane(location, material, supplier, lead_time, **columns):
    return {"location": location, "material": material, "supplier": supplier, "lead_time": lead_time, **columns}


# Every role: bought, made, shipped, hybrid, split, a lone lane, two lanes from one supplier, Poisson, and a limit.
TABLES = {
    "stages": [
        stage("Plant", "Leaf", 0.2, lead_time=4, inbound_service_time=1),
        stage("Plant", "Tea", 1, lead_time=2, lead_time_sd=0.5, demand_mean=8, demand_sd=4, safety_factor=1.5),
        stage("Plant", "Pot", 2, cycle_service_level=0.9, max_throughput=30),
        stage("Shop", "Tea", 2, demand_mean=10, demand_sd=5, fill_rate=0.97, moq=15),
        stage("Shop", "Pot", 3, supplier="Plant", lead_time=1, demand_mean=4, demand_sd=2, cycle_service_level=0.95)
        | {"demand_distribution": "poisson"},
        stage("Kiosk", "Tea", 2.5, demand_mean=6, demand_sd=3, cycle_service_level=0.9, max_external_service_time=1),
    ],
    "lanes": [
        lane("Plant", "Pot", "external", 2, share=0.5),
        lane("Plant", "Pot", "external", 5, share=0.5),
        lane("Shop", "Tea", "Plant", 1, share=0.7),
        lane("Shop", "Tea", "external", 3, share=0.3, lead_time_sd=1),
        lane("Kiosk", "Tea", "Plant", 2),
    ],
    "bom": [{"material": "Tea", "component": "Leaf", "quantity": 2}],
}
SUPPLIERS = {("Plant", "Leaf"): "external", ("Plant", "Tea"): "Plant", ("Shop", "Pot"): "Plant"}
VALUES = {
    "supplier": ["external"],
    "demand_distribution": ["normal", "Gamma", "poisson", "negative binomial"],
    "cycle_service_level": [0.8, 0.99],
    "fill_rate": [0.9, 0.995],
    "share": [0, 0.6, 1],
    "max_throughput": [26, 60],
    "max_safety_stock": [12, 40],
    "demand_mean": [3, 7],
}
COLUMNS = [column for column in CHANGEABLE.columns if column not in ("location", "material")]


def read(tables):
    return meio.read({name: pd.DataFrame(rows) for name, rows in tables.items()})


def rows_to_edit(tables, column, where):
    """The rule as the manual gives it, written a second time."""

    def is_picked(row):
        return all(where[name] in (None, row[name]) for name in ("location", "material"))

    stages, lanes = list(filter(is_picked, tables["stages"])), list(filter(is_picked, tables["lanes"]))
    is_named = where["location"] and where["material"]
    if column in OF_LANES:
        lanes = [row for row in lanes if where["supplier"] in (None, row["supplier"])]
        if column == "share":
            return [row for row in lanes if "share" in row]
        keys = [key for key, supplier in SUPPLIERS.items() if where["supplier"] in (None, supplier)]
        return lanes + [row for row in stages if (row["location"], row["material"]) in keys]
    if column in (*TARGETS, "max_throughput"):
        having = [row for row in stages if row.keys() & (TARGETS if column in TARGETS else {column})]
        return having or (stages if where["location"] or where["material"] else [])
    if column == "demand_sd" and not is_named:
        stages = [row for row in stages if row.get("demand_distribution") != "poisson"]
    if column.startswith("demand") or column == "max_external_service_time":
        return [row for row in stages if "demand_mean" in row or (is_named and column == "demand_mean")]
    if column == "inbound_service_time" and not is_named:
        return [row for row in stages if row["location"] == "Plant" and row["material"] != "Tea"]
    return stages


def by_hand(column, value, where, scale):
    """The plan of the edited tables, or None if there is nothing to edit or they are refused."""
    tables = copy.deepcopy(TABLES)
    rows = rows_to_edit(tables, column, where)
    blank = {"review_period": 1, "lead_time_sd": 0, "moq": 0, "inbound_service_time": 0}.get(column)
    rows = [row for row in rows if not scale or row.get(column, blank) is not None]
    if column == "share" and not scale and any(row["material"] == "Pot" for row in rows):
        return None  # Two lanes from one supplier: meio asks.
    for row in rows:
        new = value * row.get(column, blank) if scale else value
        row.update(dict.fromkeys(TARGETS if column in TARGETS else ()) | {column: new})
        if row.get("demand_distribution") == "poisson" and column != "demand_sd":
            row["demand_sd"] = None
        if column == "share" and row["material"] == "Tea":
            next(other for other in tables["lanes"][2:4] if other is not row)["share"] = 1 - new
    if column == "supplier":  # A lone lane holds its stage's supplier.
        tables["lanes"][-1]["supplier"] = tables["stages"][-1].pop("supplier", "Plant")
    try:
        return meio.solve(read(tables)) if rows else None
    except meio.InputError:
        return None


def assert_same(plan, expected):
    if expected is None:
        assert plan is None or plan.status == "error"
    else:
        assert (plan.status, plan.settings) == (expected.status, expected.settings), plan.message
        assert plan.to_records() == [pytest.approx(record) for record in expected.to_records()]


@pytest.fixture(scope="module")
def network():
    return read(TABLES)


@pytest.mark.parametrize("examples", [2, pytest.param(15, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("column", COLUMNS)
def test_a_change_gives_the_plan_of_the_edited_tables(network, column, examples):
    suppliers = ["external", "Plant"] + [None] * (column != "share") if column in OF_LANES else [None]
    names = {"location": [None, "Plant", "Shop", "Kiosk"], "material": [None, "Tea", "Pot", "Leaf"]}
    places = st.fixed_dictionaries(
        {name: st.sampled_from(each) for name, each in (names | {"supplier": suppliers}).items()}
    )

    @settings(max_examples=examples)
    @given(places, st.sampled_from(VALUES.get(column, [2, 0, 3.5])), st.booleans())
    def check(where, value, scale):
        # In a table, a supplier beside a lead time may also be a new supplier, which is tested below.
        if not where["supplier"] or column == "share" or (where["location"], where["material"]) == (None, None):
            changes = pd.DataFrame([{"period": "a", **where, column: value}])
            assert_same(meio.solve_periods(network, changes)["a"], by_hand(column, value, where, False))
        if not isinstance(value, str):
            value = (1.005 if column in TARGETS else 1.5) if scale else value
            picked = {f"{name}s": [each] for name, each in where.items() if each}
            try:
                plan = meio.sweep(network, column, [value], scale=scale, **picked)[value]
            except meio.InputError:
                plan = None
            assert_same(plan, by_hand(column, value, where, scale))

    check()


def periods(network, *rows):
    return meio.solve_periods(network, pd.DataFrame([{"period": "a", **row} for row in rows]))["a"]


@pytest.fixture
def poisson():
    shop = stage("Shop", "Part", 3, supplier="DC", lead_time=1, demand_mean=4, demand_sd=2, cycle_service_level=0.95)
    return read({"stages": [stage("DC", "Part", 1, lead_time=3), shop | {"demand_distribution": "poisson"}]})


@pytest.fixture
def lone_lane():
    sells = {"demand_mean": 100, "demand_sd": 20, "cycle_service_level": 0.95}
    stages = [
        stage("Depot", "Tea", 1, lead_time=2),
        stage("Shop", "Tea", 2, **sells),
        stage("Kiosk", "Tea", 2, **sells),
    ]
    lanes = [lane("Shop", "Tea", "Depot", 1, share=0.7), lane("Shop", "Tea", "external", 3, share=0.3)]
    return read({"stages": stages, "lanes": [*lanes, lane("Kiosk", "Tea", "Depot", 1)]})


@pytest.mark.parametrize("named", [True, False])
def test_a_row_need_not_name_the_stage(poisson, named):
    lumpy = {"material": "Part", "demand_distribution": "negative_binomial", "demand_sd": 6}
    limit = {"location": "DC", "max_throughput": 4.2}
    assert periods(poisson, lumpy | ({"location": "Shop"} if named else {})).cost == pytest.approx(71)
    assert periods(poisson, limit | ({"material": "Part"} if named else {})).cost == pytest.approx(36.94, abs=0.005)


def test_a_poisson_deviation_follows_its_mean(poisson):
    doubled = poisson.with_changes({("Shop", "Part"): {"demand_mean": 8, "demand_sd": None}})
    assert meio.sweep(poisson, "demand_mean", [2], scale=True)[2].stages == meio.solve(doubled).stages
    assert "follows from its mean" in periods(poisson, {"demand_sd": 3}).message


def test_a_lone_lane_is_a_lane(lone_lane):
    assert meio.sweep(lone_lane, "lead_time", [9], suppliers="Depot")[9].cost == pytest.approx(424.64, abs=0.005)
    assert periods(lone_lane, {"supplier": "Depot", "lead_time": 9}).cost == pytest.approx(424.64, abs=0.005)
    assert (
        "none has several lanes" in periods(lone_lane, {"location": "Kiosk", "supplier": "Depot", "share": 0.5}).message
    )


def test_a_share_in_percent(lone_lane, cli):
    meio.write_network(lone_lane, "net.json")
    command = ["sweep", "net.json", "--column", "share (%)", "--supplier", "external", "--jobs", 1, "--values"]
    assert "251.56" in cli(*command, "0,1,2").out
    assert "251.56" in cli(*command, "1%").out
    assert "could be 1% or 100%" in cli(*command, "0,1").err


@pytest.mark.parametrize("asked", [False, True])
def test_whole_periods_stay_only_if_they_were_asked_for(asked):
    shop = stage("Shop", "Tea", 1, lead_time=3, demand_mean=9, demand_sd=4, safety_factor=2, max_service_time=1.5)
    gamma = read({"stages": [shop | {"demand_distribution": "gamma"}]}).with_settings(whole_periods=asked)
    assert periods(gamma, {"demand_distribution": "normal"}).cost == pytest.approx(8 * (3 if asked else 2.5) ** 0.5)


def test_a_narrower_row_wins_in_either_order(network):
    wide = {"fill_rate": 0.9, "demand_distribution": "poisson"}
    narrow = {"location": "Kiosk", "material": "Tea", "safety_factor": 1, "demand_distribution": "gamma"}
    tables = copy.deepcopy(TABLES)
    for row in tables["stages"][1:]:
        row.update(dict.fromkeys(TARGETS) | (narrow if row["location"] == "Kiosk" else {"fill_rate": 0.9}))
        if row["location"] != "Kiosk" and "demand_mean" in row:
            row.update(demand_distribution="poisson", demand_sd=None)
    for rows in ([wide, narrow], [narrow, wide]):
        assert_same(periods(network, *rows), meio.solve(read(tables)))


def test_a_wide_row_reaches_a_stage_in_its_new_role(poisson):
    bought = {"location": "Shop", "material": "Part", "supplier": "External"}
    edits = {("Shop", "Part"): {"supplier": "external", "inbound_service_time": 4}}
    assert periods(poisson, {"inbound_service_time": 4}, bought).cost == meio.solve(poisson.with_changes(edits)).cost


def test_a_supplier_with_other_columns_reaches_only_its_stages(lone_lane):
    edits = {("Shop", "Tea"): {"holding_cost": 9}, ("Kiosk", "Tea"): {"holding_cost": 9}}
    plan = periods(lone_lane, {"supplier": "Depot", "holding_cost": 9})
    assert plan.stages == meio.solve(lone_lane.with_changes(edits)).stages


def test_a_supplier_that_could_be_new_or_old_is_asked_about(network):
    shops = network.with_changes({("Kiosk", "Tea"): {"supplier": "external"}})
    moved = periods(shops, {"location": "Kiosk", "supplier": "Plant", "lead_time": 2})
    assert moved.stages == meio.solve(network).stages
    plant = read({"stages": TABLES["stages"][:2], "bom": TABLES["bom"]})
    assert "give a row to each stage" in periods(plant, {"supplier": "external", "lead_time": 2}).message


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ({"material": "Leaf", "demand_sd": 1}, "concerns none"),
        ({"location": "Plant", "material": "Leaf", "demand_distribution": "gamma"}, "none has outside demand"),
        ({"location": "Shop", "inbound_service_time": 1}, "none is bought outside"),
        ({"location": "Shop", "material": "Tea", "supplier": "Plant"}, "changes nothing"),
        ({"location": "Kiosk", "material": "Pot", "moq": 1}, "has no 'Pot' at 'Kiosk'"),
        ({"location": "Kisok", "moq": 1}, "did you mean 'Kiosk'?"),
        ({"fill_rate": 0.9, "safety_factor": 1}, "a target is already set"),
    ],
)
def test_a_row_that_reaches_nothing_is_an_error(network, row, fault):
    plan = periods(network, row)
    assert (plan.status, fault in plan.message) == ("error", True), plan.message


def test_a_sweep_that_reaches_nothing_is_an_error(poisson):
    assert "name the location" in problems_of(meio.sweep, poisson, "max_throughput", [9])[0]
    assert "cannot be scaled" in problems_of(meio.sweep, poisson, "max_service_time", [2], scale=True)[0]


def test_a_declared_vendor_picks_its_own_supplies():
    stages = [stage("Shop", name, 1, demand_mean=10, demand_sd=3, safety_factor=2) for name in ("Tea", "Jam", "Oil")]

    def network(acme_time=2, acme_share=0.5):
        lanes = [
            lane("Shop", "Tea", "Bolt", 6, share=1 - acme_share),
            lane("Shop", "Tea", "Acme", acme_time, share=acme_share),
            lane("Shop", "Jam", "Acme", acme_time),
            lane("Shop", "Oil", "Bolt", 3),
        ]
        tables = {"stages": pd.DataFrame(stages), "lanes": pd.DataFrame(lanes)}
        return meio.read(tables, settings={"vendors": ["Acme", "Bo*"]})

    for column, value, edited in (("lead_time", 9, network(acme_time=9)), ("share", 0.8, network(acme_share=0.8))):
        swept = meio.sweep(network(), column, [value], suppliers=["Acme"])
        assert swept[value].cost == pytest.approx(meio.solve(edited).cost)
        assert swept[value].cost != pytest.approx(meio.solve(network()).cost)
    assert meio.sweep(network(), "lead_time", [0], suppliers=["external"])[0].cost == pytest.approx(18)
    assert "did you mean 'Acme'" in problems_of(meio.sweep, network(), "lead_time", [1], suppliers=["Acne"])[0]
