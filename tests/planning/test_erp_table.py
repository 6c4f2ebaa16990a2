"""The ERP's table, played in a plain ERP that shares no code with meio."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import meio
from meio.planning.service_times import without_waits
from meio.simulation.lots import Lots
from tests import plain_erp
from tests.companies import Company, Demand, random_company
from tests.erp_trials import REPORTED_AS, compare, loaded, rows_in
from tests.histories import dc_and_shops, seller, with_sales
from tests.support import AWKWARD_NAMES, SAMPLES, depot, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
SHOP = ("Shop", "A")


def row(location, **columns):
    return {"location": location, "material": "A", "lead_time": 1, "holding_cost": 1} | columns


def company_of(case):
    """The stages of a case, as the plain ERP takes them."""
    with (SAMPLES / "defaults" / case / "stages.csv").open() as file:
        rows = list(csv.DictReader(file))
    names = ("location", "material", "supplier")
    stages = [{name: cell if name in names else float(cell) for name, cell in row.items() if cell} for row in rows]
    return Company(stages, [], [], {}, {})


def dated_service(case, tmp_path):
    """By rule, the shop's service in each week of a schedule, on demand that is drawn around its forecast."""
    schedule = meio.schedule(meio.read(SAMPLES / "defaults" / case), horizon=64, for_erp=True)
    meio.write_parameters(schedule, tmp_path / "table.csv")
    forecast, warm_up = np.array(schedule[SHOP].forecast), 16
    erp = loaded(rows_in(tmp_path / "table.csv"), {SHOP: forecast}, start=warm_up)
    mean = forecast[np.arange(-warm_up, 52).clip(min=0), None]
    demand = {SHOP: np.random.default_rng(0).normal(mean, 0.2 * mean, (len(mean), 1000)).clip(min=0)}
    played = {rule: plain_erp.play(company_of(case), lambda _: erp, demand, rule) for rule in plain_erp.RULES}
    return {rule: 1 - items[SHOP].is_short[warm_up:].mean(axis=1) for rule, items in played.items()}, forecast[:52]


@pytest.mark.parametrize("case", ["mrp-random-lead-time", "mrp-build-ahead", "mrp-dated-safety-stock"])
def test_a_dated_table_serves_alike_in_every_week_however_it_is_loaded(case, tmp_path):
    service, forecast = dated_service(case, tmp_path)
    assert service["mrp"] == pytest.approx(service["min-max"], abs=0.02)
    assert service["reorder point"] == pytest.approx(service["min-max"], abs=0.02)
    assert service["mrp"].mean() > 0.935
    assert service["mrp"][forecast >= np.quantile(forecast, 0.8)].mean() > 0.935


def test_a_dated_table_places_the_same_orders_on_every_level_either_way(tmp_path):
    """Parts, a plant that builds ahead, a late DC and two shops. With no lots, there is no reason to differ."""
    stages = [
        row("Plant", material="Part", lead_time=3, holding_cost=0.1),
        row("Plant", lead_time=2, holding_cost=0.4, max_throughput=260),
        row("DC", supplier="Plant", lead_time=3, lead_time_sd=0.8, holding_cost=0.5),
        *(
            row(name, supplier="DC", lead_time=weeks, cycle_service_level=0.95)
            for name, weeks in [("Shop", 1), ("Far", 4)]
        ),
    ]
    demand = {key: Demand("normal", 100, 20, swing=0.5, peak=25, is_whole=True) for key in (SHOP, ("Far", "A"))}
    random = np.random.default_rng(0)
    sales = {key: each.draw(random, range(156), 1)[:, 0] for key, each in demand.items()}
    company = Company(stages, [{"material": "A", "component": "Part", "quantity": 2}], [], demand, sales)
    schedule = meio.schedule(meio.read(company.write(tmp_path)), horizon=80, for_erp=True)
    meio.write_parameters(schedule, tmp_path / "table.csv")
    erp = loaded(rows_in(tmp_path / "table.csv"), {key: schedule[key].forecast for key in demand})
    # A year's schedule is made again long before its end, so its forecast is taken as right.
    drawn = {key: np.array(schedule[key].forecast)[:52, None] * random.normal(1, 0.2, (52, 100)) for key in demand}
    by_mrp, by_min_max = (plain_erp.play(company, lambda _: erp, drawn, rule) for rule in ("mrp", "min-max"))
    for key, item in by_mrp.items():
        assert item.stock[16:] == pytest.approx(by_min_max[key].stock[16:], abs=0.03 * schedule[key].forecast[25])
    assert min(plain_erp.service(company, by_mrp, range(16, 52)).values()) > 0.9


@pytest.mark.thorough
def test_a_shop_beside_a_sibling_with_large_lots_gets_its_service_in_every_way(tmp_path):
    network, company = meio.read(SAMPLES / "defaults" / "sibling-moq"), company_of("sibling-moq")
    result = meio.recommend(network)
    meio.write_parameters(result, tmp_path / "table.csv")
    erp = loaded(rows_in(tmp_path / "table.csv"), {each.key: each.forecast[:4] for each in result if each.forecast})
    random, streams = np.random.default_rng(0), [stage for stage in network if stage.demand_mean]
    demand = {each.key: random.normal(each.demand_mean, each.demand_sd, (140, 100)).clip(min=0) for each in streams}
    for rule in plain_erp.RULES:
        items = plain_erp.play(company, lambda _: erp, demand, rule)
        assert plain_erp.service(company, items, range(40, 140))[SHOP] > 0.935


def assert_as_reported(company, folder):
    result, delivered = compare(company, folder)
    for rule, name in REPORTED_AS.items():
        service = np.mean([delivered[rule][stream.key] for stream in result.check.streams])
        assert service == pytest.approx(getattr(result.check, name).service, abs=0.015)
    return result, delivered


@pytest.mark.thorough
@pytest.mark.parametrize(("seed", "weeks"), [(6, 0), (11, 0), (5, 156), (17, 156)])
def test_a_random_company_gets_the_service_that_is_reported(seed, weeks, tmp_path):
    assert_as_reported(random_company(seed, weeks), tmp_path)


@pytest.mark.thorough
def test_an_erp_that_orders_in_packs_gets_it_too(tmp_path):
    assert_as_reported(random_company(5, 104, products=2, shops=3, packs=True), tmp_path)


def test_the_table_does_not_depend_on_today_s_stock():
    stages, sales = dc_and_shops(np.random.default_rng(0).poisson([[20], [200]], (2, 16)))
    with_stock = [replace(stage, on_hand=50) for stage in stages]
    plain, stocked = (meio.recommend(with_sales(each, sales)) for each in (stages, with_stock))
    assert plain.to_records() == stocked.to_records()
    assert plain.check.mrp == stocked.check.mrp


def sold(mean, sd, target=0.95):
    return {"demand_mean": mean, "demand_sd": sd, "cycle_service_level": target}


@pytest.mark.thorough
def test_mrp_gets_more_stock_where_a_late_supplier_meets_a_customer_s_lots(tmp_path):
    dc = row("DC", lead_time=3, lead_time_sd=0.87, holding_cost=0.6, **sold(20, 5, 0.98))
    stages = [dc, row("Shop", supplier="DC", review_period=2, **sold(170, 30))]
    demand = {("DC", "A"): Demand("normal", 20, 5), SHOP: Demand("normal", 170, 30)}
    result, delivered = assert_as_reported(Company(stages, [], [], demand, {}), tmp_path)
    assert result["DC", "A"].safety_stock > result["DC", "A"].order_up_to - 3 * 170 - 4 * 20 + 1
    assert min(each["DC", "A"] for each in delivered.values()) > 0.97


def test_whole_lots_below_a_usual_order_do_not_overshoot_the_target(tmp_path):
    stages = [row("Shop", moq=50, **sold(100, 15))]
    result, delivered = compare(Company(stages, [], [], {SHOP: Demand("normal", 100, 15)}, {}), tmp_path)
    assert result[SHOP].reorder_point < result[SHOP].order_up_to
    assert result[SHOP].order_quantity == 50
    assert [each[SHOP] for each in delivered.values()] == pytest.approx([0.95] * 3, abs=0.01)


def test_lots_of_about_one_order_serve_alike_in_every_way(tmp_path):
    """Whole lots overshoot a reorder point by more than min-max overshoots its level."""
    stages = [row("Shop", lead_time=2, moq=100, **sold(100, 40, 0.9))]
    _, delivered = compare(Company(stages, [], [], {SHOP: Demand("normal", 100, 40)}, {}), tmp_path)
    assert [each[SHOP] for each in delivered.values()] == pytest.approx([0.9] * 3, abs=0.012)


@pytest.mark.thorough
def test_min_max_gets_more_stock_where_only_mrp_foresees_a_customer_s_lots(tmp_path):
    result, delivered = assert_as_reported(random_company(27, 156), tmp_path)
    assert min(each["DC", "Item0"] for each in delivered.values()) > 0.93
    assert result.check.short == []


def made_to_order(wait, **at_dc):
    stages = [row("Plant", lead_time=3), row("DC", supplier="Plant", **{"lead_time": 2} | at_dc)]
    stages.append(row("Shop", supplier="DC", max_external_service_time=wait, **sold(100, 30)))
    return Company(stages, [], [], {SHOP: Demand("normal", 100, 30)}, {})


def test_a_chain_that_can_make_to_order_holds_nothing(tmp_path):
    result, delivered = compare(made_to_order(7), tmp_path, runs=5)
    assert [(stage.safety_stock, stage.order_up_to) for stage in result] == [(0, 0)] * 3
    assert [each[SHOP] for each in delivered.values()] == [1, 1, 1]


@pytest.mark.thorough
@pytest.mark.parametrize(("wait", "at_dc"), [(4, {}), (6, {"lead_time_sd": 1})])
def test_a_wait_spares_stock_as_far_up_as_it_reaches_but_covers_no_lateness(tmp_path, wait, at_dc):
    result, delivered = assert_as_reported(made_to_order(wait, **at_dc), tmp_path)
    assert result[SHOP].external_service_time == wait
    assert min(each[SHOP] for each in delivered.values()) > 0.94


@pytest.mark.parametrize(
    ("more", "quoted"),
    [
        ([], {"Leaf": 1, "Box": 4}),
        ([depot("Shop", "Lid", lead_time=2, lead_time_sd=0.5)], {"Leaf": 1, "Box": 2, "Lid": 2}),
        ([shop(material="Gift", max_external_service_time=9)], {"Leaf": 1, "Box": 0}),
    ],
    ids=["assembly", "a late part", "a shared part"],
)
def test_how_far_a_wait_passes_upstream(more, quoted):
    parts = [depot("Shop", "Leaf", lead_time=1), depot("Shop", "Box", lead_time=4.5)]
    bom = [("Tea", name, 1) for name in quoted] + [("Gift", "Box", 1)] * (quoted["Box"] == 0)
    network = meio.Network([*parts, *more, shop(max_external_service_time=9)], bom)
    assert without_waits(network).internal[: len(quoted)].tolist() == list(quoted.values())


def test_a_fractional_lead_time_is_not_rounded_up_into_the_safety_stock():
    result = meio.recommend(meio.read(SAMPLES / "defaults" / "fractional-lead-time"))
    assert (result.check.mrp.cost, result.service) == (pytest.approx(107, abs=0.5), pytest.approx(0.95, abs=0.01))


def test_a_fractional_lead_time_is_not_rounded_up_from_sales_either():
    sales = np.random.default_rng(0).normal(100, 2, 30).round()
    assert 485 < meio.recommend(with_sales([seller(lead_time=3.8)], {seller().key: sales})).stages[0].order_up_to < 497


def test_a_small_lane_keeps_its_share_of_orders_in_packs(tmp_path):
    """An order is one pack, so in whole packs the slow lane would get nothing, and seem to delay nothing."""
    stage = {"location": "Shop", "material": "A", "holding_cost": 1, "order_multiple": 100, **sold(100, 20)}
    lane = {"location": "Shop", "material": "A", "supplier": "external"}
    lanes = [lane | {"lead_time": 1, "share": 0.7}, lane | {"lead_time": 8, "share": 0.3}]
    result, _ = assert_as_reported(Company([stage], [], lanes, {SHOP: Demand("normal", 100, 20)}, {}), tmp_path)
    in_transit, half_a_pack = 100 * (0.7 * 1 + 0.3 * 8), 50
    assert result.check.mrp.cost == pytest.approx(result[SHOP].order_up_to + half_a_pack - in_transit, abs=3)


def test_lead_times_are_the_stage_s_own_in_periods_and_whole_days(tmp_path):
    stages = [depot(lead_time=10 / 7, inbound_service_time=1, holding_cost=1), seller(supplier="Depot", lead_time=3)]
    network = with_sales(stages, {stages[1].key: [90, 110, 104] * 6})
    schedule = meio.schedule(network, horizon=1)
    assert schedule["Depot", "Tea"].service_time > 0
    meio.write_parameters(schedule, tmp_path / "table.csv")
    rows = [each[0] for each in rows_in(tmp_path / "table.csv").values()]
    assert [(each["planned_lead_time"], each["planned_lead_time_days"]) for each in rows] == [(2.429, 17), (3, 21)]


def test_quantities_are_whole_where_the_sales_and_the_recipe_are(tmp_path):
    parts = [depot("Shop", "Box"), depot("Shop", "Leaf")]
    sales = {("Shop", "Tea"): [90, 113, 104] * 6, ("Shop", "Oil"): [9.25, 11.5, 10.0] * 6}
    bom = [("Tea", "Box", 2), ("Tea", "Leaf", 0.0123457)]
    network = with_sales([*parts, seller(), seller(material="Oil")], sales, bom=bom)
    meio.write_parameters(meio.schedule(network, horizon=3, for_erp=True), tmp_path / "table.csv")
    decimals = {}
    with (tmp_path / "table.csv").open() as file:
        for each in csv.DictReader(file):
            cells = (each[name] for name in ("safety_stock", "order_up_to", "reorder_point", "order_quantity"))
            decimals[each["material"]] = max(
                decimals.get(each["material"], 0), *(len(c.partition(".")[2]) for c in cells)
            )
    assert decimals == {"Box": 0, "Leaf": 3, "Tea": 0, "Oil": 3}


def test_a_lane_s_share_makes_no_unit_divisible():
    shop_with_lanes = shop(*SHOP, lead_time=None, demand_sd=None, demand_distribution="poisson")
    lane = {"location": "Shop", "material": "A", "lead_time": 1}
    lanes = [meio.Lane(**lane, supplier="Depot", share=0.7), meio.Lane(**lane, supplier="external", share=0.3)]
    assert Lots.of(meio.Network([depot(material="A"), shop_with_lanes], lanes=lanes)).pack.tolist() == [1, 1]


def schedule_with(names):
    stages = [seller(material=name) for name in names]
    return meio.schedule(with_sales(stages, {stage.key: [3, 9, 4] * 4 for stage in stages}), horizon=1)


def test_every_name_stays_text_and_the_same_key(tmp_path):
    names = ["+5V", *(name for name in AWKWARD_NAMES if name == name.strip())]
    schedule = schedule_with(names)
    meio.write_parameters(schedule, tmp_path / "table.xlsx")
    rows = CalamineWorkbook.from_path(tmp_path / "table.xlsx").get_sheet_by_name("parameters").to_python()
    assert [each[1] for each in rows[1:]] == names

    (problem,) = problems_of(meio.write_parameters, schedule, tmp_path / "table.csv")
    assert ("'+5V' at 'Shop'" in problem, ".xlsx" in problem, (tmp_path / "table.csv").exists()) == (True, True, False)
    harmless = [name for name in names if name[0] not in "+-=@"]
    meio.write_parameters(schedule_with(harmless), tmp_path / "table.csv")
    assert [material for _, material in rows_in(tmp_path / "table.csv")] == harmless


def test_a_plan_that_is_not_known_to_deliver_gets_no_table(tmp_path):
    network, path = meio.Network([shop()]), tmp_path / "table.csv"
    tuned = meio.tune(network, non_negative=True)
    old_schedule = meio.read_schedule(SAMPLES / "schedule-v1.json")
    for result in (meio.solve(network), replace(tuned, status="short_of_target"), old_schedule):
        assert "meio recommend" in problems_of(meio.write_parameters, result, path)[0]
    assert not path.exists()
    meio.write_parameters(tuned, path)
    (written,) = rows_in(path)["Shop", "Tea"]
    assert written["order_up_to"] == pytest.approx(tuned["Shop", "Tea"].base_stock, abs=1e-3)
    assert written["safety_stock"] == pytest.approx(written["order_up_to"] - 300, abs=1e-3)


def test_a_saved_schedule_writes_the_same_table(tmp_path):
    meio.write_parameters(meio.read_schedule(SAMPLES / "schedule-v2.json"), tmp_path / "table.csv")
    assert rows_in(tmp_path / "table.csv")["Depot", "Tea"][0]["planned_lead_time_days"] == 21
