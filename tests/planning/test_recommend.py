"""`meio.recommend`, and its command."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import meio
from meio.planning.recommending.checking import past_tables
from meio.planning.recommending.choosing import Request
from meio.planning.sampling import sample_of
from meio.runtime.executors import choose_executor
from meio.simulation.system import Rules
from tests.companies import random_company
from tests.erp_trials import rows_in
from tests.histories import SHOP, dc_and_shops, season, seller, with_sales
from tests.support import SAMPLES, depot, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
CASES = SAMPLES / "defaults"


def sales(weeks, streams=1, swing=0.0):
    return np.random.default_rng(3).normal(100 * season(weeks, swing), 15, (streams, weeks)).round().clip(min=0)


def test_the_command_says_first_what_was_delivered_and_writes_every_form(cli):
    stages = [depot(current_safety_stock=0), seller(supplier="Depot", current_safety_stock=2)]
    meio.write_network(with_sales(stages, {SHOP: sales(60)[0]}), "network.json")
    files = "-o", "r.json", "-o", "r.xlsx", "-o", "r.html", "--parameters", "table.csv"
    done = cli("recommend", "network.json", "--every", 13, "--jobs", 1, *files)
    result, (first, *others) = meio.read_recommendation("r.json"), done.out.split("\n")
    assert (done.code, result.method, result.check.method, result.every) == (0, "schedule", "backtest", 13)
    assert first.startswith(f"Delivered {result.service:.1%} for a target of 95.0%, in a back-test on your sales")
    assert f"Today's safety stock delivered {result.check.today.service:.1%}" in " ".join(others[:2])
    assert result.check.today.service < 0.8 < result.service
    assert first in Path("r.html").read_text()
    assert [first] in CalamineWorkbook.from_path("r.xlsx").get_sheet_by_index(0).to_python()
    rows = rows_in(Path("table.csv"))
    assert [(key, len(own), own[0]["order_up_to"]) for key, own in rows.items()] == [
        (stage.key, 1, stage.order_up_to) for stage in result
    ]
    assert json.loads(Path("r.json").read_text())["service"] == result.service


def test_a_gap_between_the_ways_of_loading_is_said():
    sample = meio.read_recommendation(SAMPLES / "recommendation-v1.json")
    ways = {name: replace(sample.check.mrp, service=0.9) for name in ("min_max", "reorder_point")}
    check = replace(sample.check, mrp=replace(sample.check.mrp, service=0.96), **ways)
    first, second, *_ = str(replace(sample, check=check)).split("\n")
    assert (first[:15], second) == ("Delivered 90.0%", "That is under min-max; under MRP it was 96.0%.")


def test_the_saved_sample_opens_whole(tmp_path):
    sample = meio.read_recommendation(SAMPLES / "recommendation-v1.json")
    assert (sample.check.method, sample[SHOP].planned_lead_time_days, len(sample[SHOP].forecast)) == ("backtest", 1, 12)
    meio.write_recommendation(sample, tmp_path / "again.json")
    assert meio.read_recommendation(tmp_path / "again.json") == sample

    document = json.loads((tmp_path / "again.json").read_text())
    document["stages"][0]["safety_stock"] = "many"
    (tmp_path / "bad.json").write_text(json.dumps(document))
    assert "stages[0].safety_stock" in problems_of(meio.read_recommendation, tmp_path / "bad.json")[0]
    assert "meio-recommendation" in problems_of(meio.read_recommendation, SAMPLES / "schedule-v1.json")[0]


@pytest.mark.thorough
@pytest.mark.parametrize(("case", "key"), [("hybrid-fill", ("DC", "A")), ("far-from-normal", ("S", "A"))])
def test_a_steady_case_delivers_unasked(case, key):
    result = meio.recommend(meio.read(CASES / case))
    stream = next(stream for stream in result.check.streams if stream.key == key)
    assert (result.method, result.check.method, result.status) == ("tune", "simulation", "recommended")
    assert stream.service > stream.target - 0.01


@pytest.mark.thorough
def test_a_stream_that_cannot_be_served_is_named(cli):
    meio.write_network(meio.Network([shop(max_safety_stock=5), shop("Other")]), "network.json")
    done = cli("recommend", "network.json", "--jobs", 1, "--parameters", "table.csv")
    assert (done.code, Path("table.csv").exists()) == (1, True)
    assert "1 stream fell clearly short: 'Tea' at 'Shop'." in done.out.split("\n")[1]
    assert "max_safety_stock" in done.err


@pytest.mark.parametrize(("today", "is_written"), [(None, False), (900, False), (0, True)])
def test_a_table_that_misses_on_real_sales_is_written_only_if_today_s_stock_is_no_better(cli, today, is_written):
    sold = sales(52)[0] + 300 * (np.arange(52) >= 40)
    meio.write_network(with_sales([seller(current_safety_stock=today)], {SHOP: sold}), "network.json")
    done = cli("recommend", "network.json", "--every", 13, "--jobs", 1, "--parameters", "table.csv", "-o", "r.json")
    assert (done.code, Path("table.csv").exists(), "is not written" in done.err) == (1, is_written, not is_written)
    if not is_written:
        assert "on your own sales" in problems_of(meio.write_parameters, meio.read_recommendation("r.json"), "t.csv")[0]


def test_a_short_history_is_checked_by_simulation_through_the_coming_season():
    coming = [(SHOP, 10 + week, 100 + 300 * (20 <= week < 28), 20.0) for week in range(60)]
    result = meio.recommend(with_sales([seller()], {SHOP: sales(10)[0]}, coming), every=1)
    assert (result.check.method, result.check.periods) == ("simulation", 52)
    assert result[SHOP].forecast[19:21] == (100, 400)
    assert result.check.mrp.service == pytest.approx(0.95, abs=0.015)


@pytest.mark.thorough
def test_with_no_backtest_a_stream_that_simulation_shows_short_gets_more(tmp_path):
    result = meio.recommend(meio.read(random_company(2, weeks=20).write(tmp_path)))
    assert (result.check.method, result.check.short, result.status) == ("simulation", [], "recommended")


def test_a_past_that_today_s_limits_do_not_fit_is_checked_by_simulation():
    sold = np.concatenate([sales(15)[0] + 60, sales(45)[0] - 20])
    network = with_sales([seller(max_throughput=120, inbound_service_time=0.5)], {SHOP: sold})
    result = meio.recommend(network, every=13)
    assert (result.check.method, result[SHOP].planned_lead_time) == ("simulation", 1.5)
    assert ("a back-test is not possible" in result.notes[-1], "max_throughput" in result.notes[-1]) == (True, True)


def test_a_row_serves_until_the_next_run_as_demand_rises():
    coming = [(SHOP, week, 100 + 20 * week, 20.0) for week in range(70)]
    network = with_sales([depot(holding_cost=0.01), seller(supplier="Depot")], {}, coming)
    result, schedule = meio.recommend(network, every=4), meio.schedule(network, for_erp=True)
    dated = schedule[SHOP].base_stock[:4]
    assert np.mean(dated) < result[SHOP].order_up_to < max(dated)
    assert result[SHOP].safety_stock == pytest.approx(schedule[SHOP].safety_stock[0], abs=1)
    assert result.service > 0.93


def test_a_forecast_of_nothing_has_nothing_to_check():
    coming = [(SHOP, week, 100.0 * (week > 70), 0.0) for week in range(80)]
    result = meio.recommend(with_sales([seller()], {}, coming))
    assert (result.check, result.status, result[SHOP].order_up_to) == (None, "recommended", 0)
    assert str(result).startswith("No demand is forecast")


def test_the_tables_of_the_backtest_see_no_later_sale():
    def tables(sold):
        network = with_sales(*dc_and_shops(sold)).with_settings(whole_periods=True)
        request = Request(4, Rules(shared_stock=True), 0)
        return past_tables(network, network.history, request, [56, 64], choose_executor(1, None))

    sold = sales(70, 2, swing=0.4)
    (first, later), (same, other) = tables(sold), tables(sold * np.where(np.arange(70) < 56, 1, 3.5))
    for name in ("order_up_to", "reorder_point", "safety_stock", "order_quantity", "forecast"):
        assert (getattr(first, name) == getattr(same, name)).all()
    assert (later.order_up_to != other.order_up_to).all()


def test_a_sample_has_whole_materials_and_all_that_supplies_them(tmp_path):
    company = random_company(4, weeks=8, products=6, shops=3)
    network = meio.read(company.write(tmp_path))
    sample, history = sample_of(network, network.history, 6, seed=0)
    kept = {stage.key for stage in sample}
    assert set(history.keys) == kept & company.demand.keys()
    assert 2 <= len({material for _, material in history.keys}) <= 3
    whole = network.to_networkx()
    assert set(sample.to_networkx().edges) == {edge for edge in whole.edges if edge[1] in kept}
    assert not sample.is_run_by_erp
    assert sample_of(network.run_by_erp(), network.history, 6, seed=0)[0].is_run_by_erp


def test_bad_arguments_are_refused_before_any_work(cli):
    network = with_sales([seller(material="+5V")], {("Shop", "+5V"): sales(8)[0]})
    for arguments in ({"every": 0}, {"every": 10**6}, {"time_limit": -1}, {"seed": -1}):
        assert problems_of(meio.recommend, network, **arguments)[0].startswith(next(iter(arguments)))
    meio.write_network(network, "network.json")
    done = cli("recommend", "network.json", "--parameters", "table.csv")
    assert (done.code, done.out, "write an .xlsx" in done.err) == (2, "", True)
    assert "named by both" in cli("recommend", "network.json", "--parameters", "t.xlsx", "-o", "./t.xlsx").err


@pytest.mark.thorough
def test_the_result_does_not_depend_on_the_jobs():
    network = with_sales([replace(seller(), lead_time=2, lead_time_sd=0.6)], {SHOP: sales(60)[0]})
    assert meio.recommend(network, every=13, jobs=2) == meio.recommend(network, every=13)
