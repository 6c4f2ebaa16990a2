"""Lanes and the other columns beyond the paper: their checks, their files, and changes to them."""

import pandas as pd
import pytest

import meio
from tests.support import SAMPLES, depot, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
SHOP = ("Shop", "Tea")


def lane(supplier, share=None, stage=SHOP, **figures):
    return meio.Lane(*stage, supplier, share=share, **{"lead_time": 2} | figures)


def split(*lanes, **columns):
    return meio.Network([depot(), shop(lead_time=None, **columns)], lanes=lanes)


def everything():
    stages = [
        depot(lead_time=None, max_throughput=90),
        shop(lead_time=None, demand_distribution="gamma"),
        shop("Kiosk", supplier="Depot", demand_mean=2, demand_sd=None, demand_distribution="poisson"),
    ]
    lanes = [lane("Depot", 0.7), lane("external", 0.3, lead_time_sd=0.5), lane("external", stage=("Depot", "Tea"))]
    return meio.Network(stages, lanes=lanes)


@pytest.mark.parametrize(
    ("lanes", "words"),
    [
        ([lane("Depot", 0.7), lane("external", 0.2)], "the shares of 'Tea' at 'Shop' add up to 0.9"),
        ([lane("Depot", 0.7), lane("external")], "has 2 lanes; give each its share"),
        ([lane("Depto")], "did you mean 'Depot'?"),
        ([lane("Depot"), lane("Depot", stage=("Shop", "Tae"))], "'Tae' at 'Shop' is not a stage"),
        ([lane("Shop")], "which has no BOM"),
    ],
)
def test_faulty_lanes(lanes, words):
    (problem,) = problems_of(split, *lanes)
    assert words in problem


def test_a_cycle_through_lanes_and_a_stage_in_two_rows():
    stages = [depot(lead_time=None), shop(supplier="Depot")]
    lanes = [lane(supplier, 0.5, ("Depot", "Tea")) for supplier in ("external", "Shop")]
    assert "remove one of these lanes" in problems_of(meio.Network, stages, lanes=lanes)[0]
    assert "the table lanes" in problems_of(meio.Network, [shop(), shop()])[0]
    assert "though the stage has lanes" in problems_of(meio.Network, [shop()], lanes=[lane("external")])[0]


def test_a_supplier_sees_its_share_and_making_takes_the_bom():
    parameters = meio.read("example:bottleneck").parameters
    assert parameters.internal_mean[:2].tolist() == pytest.approx([1200, 0.3 * 2 * 300])


@pytest.mark.parametrize("name", ["network", "network.json", "network.xlsx"])
def test_every_format_keeps_them(name, tmp_path):
    meio.write_network(everything(), tmp_path / name)
    assert meio.read(tmp_path / name) == everything()
    meio.write_network(plain := meio.Network([shop()]), tmp_path / name)
    assert meio.read(tmp_path / name) == plain
    # Users have stored files like these samples. They must open in every release, and are never regenerated.
    assert meio.read(SAMPLES / name.replace("network", "network-v2-lanes")) == everything()


def test_one_csv_holds_a_distribution_but_no_lanes(tmp_path):
    meio.write_network(skewed := meio.Network([shop(demand_distribution="gamma")]), tmp_path / "one.csv")
    assert meio.read(tmp_path / "one.csv") == skewed
    assert "cannot hold" in problems_of(meio.write_network, everything(), tmp_path / "one.csv")[0]


def test_tables_as_people_write_them(tmp_path):
    (tmp_path / "stages.csv").write_text(
        "Site,SKU,Lead time (weeks),Holding cost,Weekly demand,Demand SD,Demand Distribution,CSL,"
        "Max throughput per day\n"
        "Depot,Tea,3,1,,,,,20\nShop,Tea,,2,9,6,Negative Binomial,95%,\n"
    )
    lanes = "To,SKU,From,Share (%),Lead time (days)\nShop,Tea,Depot,70,7\nShop,Tea,Acme,{},21\n"
    (tmp_path / "lanes.csv").write_text(lanes.format(30))
    network = meio.read(tmp_path, settings={"period": "week", "vendors": ["Acme"]})
    bought = lane("external", 0.3, lead_time=3, vendor_name="Acme")
    assert network.lanes == (lane("Depot", 0.7, lead_time=1), bought)
    assert (network["Depot", "Tea"].max_throughput, network[SHOP].demand_distribution) == (140, "negative_binomial")
    (tmp_path / "lanes.csv").write_text(lanes.format(20))
    (problem,) = problems_of(meio.read, tmp_path, settings={"period": "week", "vendors": ["Acme"]})
    assert "lanes.csv row 2" in problem


def test_a_bought_share_has_no_price_to_roll_up():
    stages = pd.DataFrame({"location": ["Depot", "Shop"], "material": "Tea", "lead_time": [1, None], "added_cost": 1})
    stages = stages.assign(demand_mean=[None, 9], demand_sd=[None, 3], safety_factor=[None, 2], holding_rate=0.2)
    lanes = pd.DataFrame({"location": "Shop", "material": "Tea", "supplier": ["Depot", "external"], "share": 0.5})
    (problem,) = problems_of(meio.read, {"stages": stages, "lanes": lanes.assign(lead_time=1)})
    assert problem.endswith("give unit_cost")


def test_sweeps_of_a_share_a_lane_and_a_limit():
    network = split(lane("Depot", 0.7), lane("external", 0.3, lead_time=6))
    swept = meio.sweep(network, "share", [0.4, 1], suppliers=["external"])
    assert swept[0.4].cost == pytest.approx(
        meio.solve(split(lane("Depot", 0.6), lane("external", 0.4, lead_time=6))).cost
    )
    assert swept[1].cost == pytest.approx(40 * 7**0.5)
    slower = meio.sweep(network, "lead_time", [2], scale=True, locations=["Shop"])[2]
    assert slower.cost == meio.solve(split(lane("Depot", 0.7, lead_time=4), lane("external", 0.3, lead_time=12))).cost
    assert "name its supplier" in problems_of(meio.sweep, network, "share", [0.5])[0]
    limited = meio.sweep(network, "max_throughput", [90, 105, 1000], locations=["Shop"])
    assert "its queue would grow without end" in limited[90].message
    assert limited[105].cost > limited[1000].cost


def test_periods_change_a_lane_and_a_distribution():
    network = split(lane("Depot", 0.7), lane("external", 0.3, lead_time=6))
    changes = pd.DataFrame(
        {"period": ["a", "b", "c"], "supplier": ["external", None, None], "share": [1, None, 1], "location": "Shop"}
    )
    plans = meio.solve_periods(network, changes.assign(demand_distribution=[None, "gamma", None]))
    assert plans["a"].cost == pytest.approx(40 * 7**0.5)
    assert plans["b"].cost == meio.solve(network.with_changes({SHOP: {"demand_distribution": "gamma"}})).cost
    assert "give the supplier" in plans["c"].message


def test_the_generators_options_leave_the_rest_alone():
    plain = meio.generate_network("pharma", 300, 1)
    full = meio.generate_network("pharma", 300, 1, skewed_share=0.3, limited_share=0.2, split_share=0.2)
    assert (plain.lanes, plain.parameters.tabulated_features) == ((), ())
    assert {stage.demand_distribution for stage in full} == {None, "gamma", "poisson", "negative_binomial"}
    assert 0.7 < full.parameters.utilisation.max() < 0.95
    assert 60 < len(full.lanes) < 140
    assert [(stage.holding_cost, stage.demand_mean) for stage in full] == [
        (stage.holding_cost, stage.demand_mean) for stage in plain
    ]
