"""What to order now, and the simulator that plays those orders."""

import csv
import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meio
from meio.planning.ordering.orders import opening_of, orders_now
from meio.planning.service_times import without_waits
from meio.simulation.playback import play
from meio.simulation.policy import Policy
from meio.simulation.projection import Forecast
from meio.simulation.state import State
from meio.simulation.system import Rules, System
from tests.companies import random_company
from tests.histories import SHOP, seller, with_sales
from tests.support import depot, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
PER_PERIOD = {"holding_cost_per": "period"}
COUNTED = {"demand_mean": 10, "demand_sd": None, "demand_distribution": "poisson"}


def up_to(network, *levels):
    forecast = Forecast.steady(*network.parameters.total_demand)
    return Policy(without_waits(network), np.array([[0] * len(levels), levels], float)[:, :, None], forecast=forecast)


def ordered(stages, levels, open_orders=(), lost_sales=False, **more):
    """The quantity of each order by location and supplier; and the orders that were cut."""
    network = meio.Network(stages, settings=PER_PERIOD, records={"open_orders": open_orders}, **more)
    orders, cut = orders_now(network, up_to(network, *levels), Rules(lost_sales, shared_stock=True))
    return {(order.location, order.supplier): order.quantity for order in orders}, cut


def from_depot(name, **columns):
    return shop(name, supplier="Depot", **(COUNTED | {"on_hand": 0} | columns))


@pytest.mark.parametrize(
    ("columns", "quantity"),
    [({}, 23), ({"order_multiple": 12}, 24), ({"order_multiple": 12, "moq": 30}, 36), ({"backorders": 4}, 27)],
)
def test_an_order_fills_the_position_in_whole_packs_of_at_least_the_moq(columns, quantity):
    coming = [meio.OpenOrder(*SHOP, 10, due_in=1)]
    assert ordered([shop(on_hand=7, **COUNTED, **columns)], [39.5], coming)[0] == {("Shop", "external"): quantity}


def test_an_open_order_that_comes_after_the_new_one_has_been_used_does_not_stand_in_for_it():
    for due_in, quantity in ((2, 10), (3, 40)):
        coming = [meio.OpenOrder(*SHOP, 30, due_in=due_in)]
        assert ordered([shop(on_hand=0, **COUNTED)], [40], coming)[0] == {("Shop", "external"): quantity}


def test_a_short_depot_gives_out_whole_packs_and_buys_for_all_that_was_wanted():
    shops = [from_depot("A", order_multiple=6), from_depot("B", order_multiple=6, on_hand=12)]
    orders, cut = ordered([depot(on_hand=20), *shops], [50, 36, 36], [meio.OpenOrder("Depot", "Tea", 6, due_in=0)])
    assert orders == {("Depot", "external"): 50 + 60 - 26, ("A", "Depot"): 18, ("B", "Depot"): 6}
    assert [(each.location, each.needed, each.quantity) for each in cut] == [("A", 36, 18), ("B", 24, 6)]
    assert cut[0].reason == "too little 'Tea' at 'Depot'"


def test_the_dearer_shortage_is_served_first():
    priced = [from_depot(name, safety_factor=None, shortage_cost=cost) for name, cost in (("A", 1), ("B", 100))]
    orders, _ = ordered([depot(on_hand=40), *priced], [0, 40, 40])
    assert orders["B", "Depot"] >= 39


def test_stock_that_cannot_make_one_moq_goes_to_a_customer_who_can_take_it():
    orders, _ = ordered([depot(on_hand=30), from_depot("A", moq=100), from_depot("B")], [0, 40, 40])
    assert (orders["B", "Depot"], ("A", "Depot") in orders) == (30, False)


def test_a_customer_with_a_large_moq_is_not_starved_by_small_ones():
    orders, _ = ordered([depot(on_hand=110), from_depot("A", moq=100), from_depot("B")], [0, 40, 40])
    assert (orders["A", "Depot"], orders["B", "Depot"]) == (100, 10)


def test_an_assembly_makes_what_its_scarcest_part_and_its_throughput_allow():
    def made(boxes):
        parts = [depot("Plant", "Leaf", on_hand=1000), depot("Plant", "Box", on_hand=boxes)]
        tea = shop("Plant", on_hand=0, max_throughput=33, order_multiple=5, **COUNTED)
        orders, (cut,) = ordered([*parts, tea], [0, 0, 80], bom=[("Tea", "Leaf", 3), ("Tea", "Box", 2)])
        return orders["Plant", "Plant"], cut.reason

    assert made(100) == (30, "max_throughput allows no more")
    assert made(45) == (20, "max_throughput allows no more; too little 'Box' at 'Plant'")


def test_parts_are_bought_for_the_whole_need_of_a_stage_that_can_start_only_some():
    tea = shop("Plant", on_hand=0, max_throughput=30, **COUNTED)
    orders, _ = ordered([depot("Plant", "Leaf", on_hand=30), tea], [0, 80], bom=[("Tea", "Leaf", 1)])
    assert orders == {("Plant", "external"): 50, ("Plant", "Plant"): 30}


def test_each_lane_gets_whole_packs():
    lanes = [meio.Lane(*SHOP, name, share=share, lead_time=2) for name, share in (("Depot", 0.7), ("external", 0.3))]
    stages = [depot(on_hand=500), shop(lead_time=None, on_hand=0, order_multiple=12, **COUNTED)]
    assert ordered(stages, [0, 65], lanes=lanes)[0] == {("Shop", "Depot"): 48, ("Shop", "external"): 24}


def test_no_order_is_larger_than_what_will_probably_sell_in_its_shelf_life():
    fresh = shop(on_hand=20, shelf_life=3, **COUNTED)
    assert ordered([fresh], [90])[0] == {("Shop", "external"): 30}
    orders, (cut,) = ordered([replace(fresh, moq=50)], [90])
    assert (orders, cut.reason) == ({}, "more would probably expire")


def test_stock_expires_oldest_first():
    coming = {"open_orders": [meio.OpenOrder(*SHOP, 5, due_in=1)]}
    network = meio.Network([shop(on_hand=50, shelf_life=2, lead_time=9, **COUNTED)], records=coming)
    system = System(network, up_to(network, -100), Rules(lost_sales=True))
    periods = list(play(system, np.array([0]), np.array([[10.0], [10], [2], [4]]), 0, 0, opening=opening_of(network)))
    assert [each.expired[0, 0] for each in periods] == [0, 30, 3, 0]
    assert [each.short[0, 0] for each in periods] == [0, 0, 0, 4]


def test_with_lost_sales_an_empty_shelf_orders_for_the_week_of_arrival_alone():
    priced = shop(safety_factor=None, shortage_cost=9, lead_time=3, **COUNTED)
    level = 40 + 2 * 40**0.5
    # Nothing can be sold until the order arrives, so it covers one week at the same two deviations.
    assert ordered([replace(priced, on_hand=0)], [level], lost_sales=True)[0] == {("Shop", "external"): 17}
    assert ordered([replace(priced, on_hand=0)], [level])[0] == {("Shop", "external"): 53}
    assert ordered([replace(priced, on_hand=50)], [level], lost_sales=True)[0] == {("Shop", "external"): 3}


@pytest.mark.parametrize("seed", range(6))
def test_in_every_period_orders_are_whole_packs_that_their_suppliers_have(seed, tmp_path):
    network, random = meio.read(random_company(seed, 0, 2, 3, packs=True).write(tmp_path)), np.random.default_rng(seed)
    flow, _ = network.parameters.total_demand
    changes = {
        stage.key: {"on_hand": float(round(units)), "shelf_life": 12}
        for stage, units in zip(network, flow * random.uniform(0, 4, len(flow)), strict=True)
    }
    network = network.with_changes(changes)
    system = System(network, up_to(network, *(flow * (network.parameters.lead_time + 2))), Rules(shared_stock=True))
    state, stages = State(system, 3, opening=opening_of(network)), [network.stages[at] for at in system.stage_at]
    packs = np.array([stage.order_multiple or 0.001 for stage in stages])[:, None]
    demand, lanes, was_short = np.zeros((len(system), 3)), (len(system.lanes), 3), False
    for _ in range(40):
        state.advance(demand, system.lead_times.draw(random.standard_normal(lanes), random.random(lanes)))
        in_packs = state.releasing.placed / packs[system.lanes.stage]
        assert in_packs == pytest.approx(in_packs.round(), abs=1e-4)
        assert state.ordered.min() >= 0
        assert ((state.ordered == 0) | (state.ordered >= system.moq[:, None] - 1e-6)).all()
        assert state.internal.backlog.max() < 1e-5
        was_short |= state.releasing.is_short.any()
        demand = system.demand.draw(random.standard_normal(demand.shape))
    assert was_short


def test_the_file_has_the_orders_that_the_back_test_places_on_that_date(cli):
    sales = np.random.default_rng(0).poisson(9, 50).tolist()
    stage = seller(cycle_service_level=None, shortage_cost=6, lead_time=2, order_multiple=4, shelf_life=5)
    result = meio.backtest(
        with_sales([stage], {SHOP: sales}, settings=PER_PERIOD),
        "schedule",
        last=6,
        warm_up=4,
        every=1,
        lost_sales=True,
    )
    history = result["schedule"].course
    demand, left = history.demand[0], history.stock[0]
    # What came onto the shelf for each period, from what was sold and left.
    arrived = (left + demand - history.shortage[0])[1:] - left[:-1]
    assert result["schedule"].expired == 0

    coming = [meio.OpenOrder(*SHOP, float(units), due_in=due_in) for due_in, units in enumerate(arrived[:2])]
    today = with_sales(
        [replace(stage, on_hand=float(left[0]))],
        {SHOP: sales[:45]},
        settings=PER_PERIOD,
        records={"open_orders": coming},
    )
    meio.write_network(today, "today")
    finished = cli(
        "recommend", "today", "--lost-sales", "--every", 1, "--jobs", 1, "--orders", "orders.csv", "-o", "r.json"
    )
    assert (finished.code, finished.out.startswith("meio's orders cost")) == (0, True)
    (row,) = csv.DictReader(Path("orders.csv").read_text().splitlines())
    assert float(row["quantity"]) == arrived[2] > 0
    due = today.history.calendar.start(47)
    assert [row[name] for name in ("location", "supplier", "due_in", "due")] == ["Shop", "external", "2", str(due)]
    assert [order.quantity for order in meio.read_recommendation("r.json").orders] == [arrived[2]]


def test_orders_need_todays_stock(cli):
    finished = cli("recommend", "example:hybrid-dc", "--orders", "orders.csv")
    assert (finished.code, "a column on_hand" in finished.err, Path("orders.csv").exists()) == (2, True, False)


def test_the_position_is_read_checked_and_saved(tmp_path):
    (tmp_path / "stages.csv").write_text(
        "location,material,lead_time,Holding cost per year,shortage_cost,order_multiple,Shelf life (days),On hand\n"
        "Shop,Tea,1,5.2,3,6,28,11\n"
    )
    (tmp_path / "history.csv").write_text(
        "date,location,material,quantity\n2026-01-05,Shop,Tea,4\n2026-01-12,Shop,Tea,6"
    )
    (tmp_path / "open_orders.csv").write_text(
        "location,material,quantity,due\nShop,Tea,1,2026-01-01\nShop,Tea,2,2026-01-19\nShop,Tea,6,2026-01-21\n"
    )
    network = meio.read(tmp_path, settings={"period": "week"})
    assert (network.settings.holding_cost_per, network[SHOP].shelf_life, network[SHOP].on_hand) == ("year", 4, 11)
    assert opening_of(network).open_orders.tolist() == [[3, 6]]
    (tmp_path / "out").mkdir()
    for name in ("saved.json", "saved.xlsx"):
        meio.write_network(network, tmp_path / "out" / name)
        assert meio.read(tmp_path / "out" / name) == network


@pytest.mark.parametrize(
    ("columns", "order", "words"),
    [
        ({"order_multiple": 0}, None, "order_multiple: is 0"),
        ({"shelf_life": 0.5}, None, "less than a period"),
        ({"shortage_cost": 3}, None, "a stage has one target"),
        ({"shortage_cost": 3, "safety_factor": None}, None, "holding_cost_per: is blank"),
        ({}, meio.OpenOrder("Shop", "Rum", 1, due_in=1), "'Rum' at 'Shop' is not a stage"),
        ({}, meio.OpenOrder(*SHOP, 1), "give due or due_in"),
        ({}, meio.OpenOrder(*SHOP, 1, due=datetime.date(2026, 1, 1)), "give due_in instead"),
        ({}, meio.OpenOrder(*SHOP, 1, due_in=1e9), "more than 2,000 periods away"),
    ],
)
def test_bad_input_is_named(columns, order, words):
    records = {"open_orders": [order] if order else []}
    assert words in str(problems_of(meio.Network, [shop(**columns)], records=records))


@pytest.mark.parametrize("saved", [None, "copy", "copy.json", "copy.xlsx"])
def test_a_purchase_names_its_vendor_even_from_a_saved_network(tmp_path, saved):
    (tmp_path / "stages.csv").write_text(
        "location,material,supplier,lead_time,holding_cost,demand_mean,demand_sd,safety_factor,on_hand\n"
        "Shop,Tea,Acme,1,1,10,2,2,0\nShop,Mug,,,1,10,2,2,0\nShop,Pot,,,1,10,2,2,0\nShop,Jar,external,1,1,10,2,2,0\n"
    )
    (tmp_path / "lanes.csv").write_text(
        "location,material,supplier,share,lead_time\nShop,Mug,Acme,0.5,1\nShop,Mug,Clay,0.5,1\nShop,Pot,Clay,,1\n"
    )
    network = meio.read(tmp_path, settings={"vendors": ["Acme", "Clay"]})
    if saved:
        (folder := tmp_path / "saved").mkdir()
        meio.write_network(network, folder / saved)
        network = meio.read(folder / saved)
    orders, _ = orders_now(network, up_to(network, 40, 40, 40, 40), Rules())
    assert [(order.material, order.supplier, order.action, order.quantity) for order in orders] == [
        ("Tea", "Acme", "buy", 40),
        ("Mug", "Acme", "buy", 20),
        ("Mug", "Clay", "buy", 20),
        ("Pot", "Clay", "buy", 40),
        ("Jar", "external", "buy", 40),
    ]
