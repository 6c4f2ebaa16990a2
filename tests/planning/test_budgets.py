import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import meio
from meio import Limit, Stage
from meio.cli.app import main
from meio.planning.budgeting.fitting_to_limits import Fitter
from meio.planning.budgeting.limit_checks import LimitCheck, limit_checks_table, limit_lines
from meio.planning.budgeting.steering import through_the_past
from meio.planning.budgeting.terms import set_apart
from meio.planning.budgeting.within_limits import within_limits
from meio.planning.erp.erp_table import steady_table
from meio.planning.erp.explosion import Explosion
from meio.planning.recommending.checking import Trial, past_trial
from meio.planning.recommending.choosing import Request, by_tuning, with_orders
from meio.runtime.executors import choose_executor
from meio.simulation.projection import Forecast
from meio.simulation.system import Rules
from tests.companies import random_company
from tests.single_stages import exactly, least_cost, single_stages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def shop(material, cost, **more):
    columns = {"demand_mean": 100, "demand_sd": 30, "fill_rate": 0.98, "current_safety_stock": 100, "space": 0.5}
    return Stage("Shop", material, lead_time=3, holding_cost=cost, unit_cost=4 * cost, **columns | more)


SHOPS = meio.Network([shop("Tea", 1, group="A"), shop("Saffron", 10, demand_mean=60)])


def run(*words):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, words), "--jobs", "1"])
    return stop.value.code


def exact_figures(result, network=SHOPS):
    return exactly(network, [stage.order_up_to for stage in result])


@pytest.fixture(scope="module")
def frontier():
    return meio.frontier(SHOPS, points=4)


@pytest.mark.thorough
def test_a_groups_fill_rate_is_met_at_the_exact_least_cost():
    network = single_stages(1, 4, 0.97)
    result = meio.recommend(network)
    (limit,), (cost, served) = result.limits, exact_figures(result, network)
    assert (result.status, limit.is_met, result.notes, result.check.short) == ("recommended", True, (), [])
    assert limit.used >= 0.97
    assert served == pytest.approx(0.97, abs=0.001)
    assert cost <= 1.005 * least_cost(network, served)
    one_more_point = (least_cost(network, 0.971) - least_cost(network, 0.969)) * 5
    assert limit.price == pytest.approx(one_more_point, rel=0.15)


def test_a_budget_is_used_up_and_lies_on_the_frontier(frontier, tmp_path):
    result = meio.recommend(SHOPS, budget="85%")
    (limit,) = result.limits
    assert limit.limit == pytest.approx(0.85 * frontier.today.stock_value)
    assert 0.99 * limit.limit <= limit.used <= limit.limit
    assert 4 * exact_figures(result)[0] == pytest.approx(limit.limit, rel=0.02)
    # The frontier bends, so it lies above the line between two points.
    above = next(point for point in frontier.points if point.stock_value > limit.used)
    assert frontier.fill_rate_for(limit.used) <= limit.fill_rate <= above.fill_rate
    assert (result.status, limit.price_in, limit.price > 0) == ("recommended", "sales", True)
    meio.write_recommendation(result, tmp_path / "saved.json")
    assert meio.read_recommendation(tmp_path / "saved.json").limits == result.limits


def test_the_frontier_rises_at_a_rising_cost_and_beats_today(frontier, tmp_path):
    rows = frontier.to_records()[:4]
    for column, first in (("stock_value", 0), ("fill_rate", 0), ("value_of_a_point", 1)):
        assert (np.diff([row[column] for row in rows[first:]]) > 0).all()
    assert frontier.fill_rate_for(frontier.today.stock_value) > 0.95
    meio.write_frontier(frontier, tmp_path / "page.html")
    assert "data:image/png" in (tmp_path / "page.html").read_text()


def test_values_are_given_in_the_networks_currency(frontier):
    in_euros = replace(frontier, currency="EUR")
    assert "stock value (EUR)" in str(in_euros)
    assert f"with stock worth {frontier.today.stock_value:,.0f} EUR." in str(in_euros)
    checks = [LimitCheck("it", each, 9, 9, 1, "holding_cost", True, True) for each in ("stock_value", "safety_stock")]
    assert [row["unit"] for row in limit_checks_table(checks, "EUR").to_records()] == ["EUR", "units"]


def test_a_limit_that_clashes_with_the_targets_is_kept_and_says_by_how_much(tmp_path, capsys):
    (tmp_path / "shops.json").write_text(json.dumps(SHOPS.to_dict()))
    (tmp_path / "few.csv").write_text("name,measure,at_most\nfew,safety_stock,100\n")
    assert run("recommend", tmp_path / "shops.json", "--limits", tmp_path / "few.csv", "--json") == 1
    printed = json.loads(capsys.readouterr().out)
    (limit,) = printed["limits"]
    assert 99 < sum(stage["safety_stock"] for stage in printed["stages"]) == pytest.approx(limit["used"])
    assert (printed["status"], limit["used"] <= 100, limit["is_met"]) == ("short_of_target", True, True)
    # Normal demand over 4 periods needs 87 and 102 units for a fill rate of 98%.
    assert limit["needed"] == pytest.approx(189, rel=0.08)
    assert limit["fill_rate"] < 0.96


@pytest.mark.thorough
def test_a_limit_that_does_not_bind_changes_nothing_and_one_below_the_cycle_stock_is_not_met():
    loose = meio.recommend(SHOPS.with_limits([Limit("all", "stock", at_most=1e6)]))
    assert (loose.stages, loose.limits[0].price) == (meio.recommend(SHOPS).stages, 0)
    tight = meio.recommend(SHOPS.with_limits([Limit("all", "stock", at_most=10)]))
    assert (tight.status, [stage.safety_stock for stage in tight]) == ("outside_limits", [0, 0])
    assert "'all' of 10 is not met" in str(tight)


@pytest.mark.thorough
def test_a_full_depot_moves_stock_to_the_shops_which_keep_their_targets():
    depot = Stage("Depot", "Tea", lead_time=6, holding_cost=0.2, unit_cost=4, space=1)
    shops = [replace(shop("Tea", 1, supplier="Depot"), location=name, lead_time=1) for name in "ABC"]
    network = meio.Network([depot, *shops])
    free = meio.recommend(network)
    most = free["Depot", "Tea"].safety_stock / 4
    moved = meio.recommend(network.with_limits([Limit("depot", "safety_stock_space", at_most=most, location="Depot")]))
    assert moved["Depot", "Tea"].safety_stock <= most
    assert moved["A", "Tea"].safety_stock > free["A", "Tea"].safety_stock
    assert (moved.status, moved.limits[0].price > 0) == ("recommended", True)
    assert moved.service == pytest.approx(0.98, abs=0.005)


@pytest.mark.thorough
def test_space_is_kept_at_its_peak_and_a_streams_own_target_is_a_floor():
    limits = [Limit("room", "stock_space", at_most=330), Limit("all", "fill_rate", at_least=0.9)]
    network = SHOPS.with_limits(limits).with_changes({("Shop", "Saffron"): {"fill_rate": None}})
    result = meio.recommend(network)
    assert [limit.is_met for limit in result.limits] == [True, True]
    assert result.limits[0].used > 1.3 * 0.5 * (exact_figures(result, replace_costs(network))[0])
    assert result.check.streams[0].service > 0.975
    assert result.check.streams[1].service < 0.9


def replace_costs(network):
    return [replace(stage, holding_cost=1) for stage in network]


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    """Fits the tuned table of a company with a BOM to a limit on all its stages, in a check of 26 periods."""
    network = meio.read(random_company(6, products=1, shops=2).write(tmp_path_factory.mktemp("company")))
    network = network.with_changes({stage.key: {"space": 1.0} for stage in network}).with_settings(whole_periods=True)
    request = Request(1, Rules(shared_stock=True), 0)
    table = by_tuning(network, request, None).table

    def under(measure, amount):
        terms = set_apart(network.with_limits([Limit("all", measure, at_most=amount)]))[1]
        return within_limits(network, table, terms, request, None, 26)

    return under


@pytest.mark.thorough
def test_what_the_targets_need_of_a_peak_would_do_and_is_no_more_than_they_hold_without_a_limit(company):
    (loose,) = company("stock_space", 1e6).limits
    (tight,) = company("stock_space", 0.85 * loose.used).limits
    assert 0.99 * tight.limit < tight.used <= tight.limit < tight.needed <= loose.used
    (enough,) = company("stock_space", 1.01 * tight.needed).limits
    assert (enough.is_met, enough.needed) == (True, None)


@pytest.mark.thorough
def test_part_of_a_limit_is_left_only_for_a_cheaper_table_and_that_is_said(company):
    free = company("safety_stock", 1e6)
    found = company("safety_stock", 0.95 * free.limits[0].used)
    assert (found.limits[0].used < 0.95 * found.limits[0].limit, found.limits[0].price) == (True, 0)
    assert (found.check.mrp.cost < free.check.mrp.cost, found.check.short) == (True, [])
    assert limit_lines(found.limits)[0].endswith("to spare. Using the rest would not meet the targets at less cost.")


def test_the_table_and_meios_own_orders_each_use_a_budget_up_though_lots_make_them_hold_other_stock():
    depot = Stage("Depot", "Tea", lead_time=2, holding_cost=0.5, unit_cost=4, on_hand=500)
    network = meio.Network([depot, shop("Tea", 1, supplier="Depot", moq=300, on_hand=400)])
    table = steady_table(network, Explosion(network, np.zeros(2)), np.array([300.0, 500]))
    table = with_orders(network, table, table.order_up_to, Forecast.steady(*network.parameters.total_demand))
    found = within_limits(
        network, table, set_apart(network, 2000)[1], Request(1, Rules(shared_stock=True), 0), None, 52
    )
    values = found.check.orders.value, found.check.reorder_point.value
    assert all(1980 < value <= 2000 for value in values)
    assert found.limits[0].used == pytest.approx(max(values))


@pytest.fixture(scope="module")
def wholesaler():
    network = meio.read("example:wholesaler").with_settings(whole_periods=True)
    request = Request(4, Rules(shared_stock=True), 0)
    with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
        return network, request, past_trial(network, network.history, request, choose_executor(1, None), None)


@pytest.mark.thorough
def test_a_back_tests_tables_use_a_budget_up_unless_the_rest_would_buy_no_service(wholesaler):
    network, request, past = wholesaler
    tight, ample = (
        within_limits(network, past.tables.tables[-1], set_apart(network, amount)[1], request, past, None)
        for amount in (5000, 20_000)
    )
    assert (tight.check.mrp.value, tight.limits[0].used) == pytest.approx((5000, 5000), rel=0.05)
    assert tight.limits[0].price > 0
    assert (ample.limits[0].used < 15_000, ample.limits[0].fill_rate, ample.limits[0].price) == (True, 1, 0)
    assert limit_lines(ample.limits, "EUR")[0].endswith(" EUR to spare. The rest would buy no more service.")


def test_lower_levels_free_no_stock_that_does_not_sell():
    network = meio.Network([shop("Tea", 1), shop("Urn", 1, demand_mean=0.01, demand_sd=0.1)])
    table = steady_table(network, Explosion(network, np.zeros(2)), np.array([500.0, 1]))
    curves = Fitter(network, network, set_apart(network, 100)[1], False).maker.curves(table, 0)
    later = curves.after(np.array([300.0, 20]), 13).figures.stock[0]
    assert later[0] == pytest.approx(curves.figures.stock[0, 0])
    assert later[1, 0] == pytest.approx(20 - 13 * 0.01)


@pytest.mark.thorough
def test_a_back_tests_tables_see_no_future(wholesaler):
    network, request, past = wholesaler
    fitter = Fitter(past.trial.network, network, set_apart(network, 4500)[1], False)
    curves = [fitter.maker.curves(table, 0) for table in past.tables.tables]
    doubled = past.trial.demand.units * np.where(np.arange(65) < 40, 1, 2)
    trials = past.trial, Trial(network, request, replace(past.trial.demand, units=doubled))
    real, other = (through_the_past(fitter, each, past.tables, curves, ["mrp", "orders"], 52).fits for each in trials)
    is_same = [(one.safety == two.safety).all() for one, two in zip(real, other, strict=True)]
    assert all(is_same[:11])
    assert not any(is_same[12:])


def test_a_limit_that_is_passed_by_a_little_is_not_called_kept():
    passed = LimitCheck("budget", "stock_value", 4500, 4578, 0.1, "sales", is_met=False, is_near=True)
    assert "is not met: the check gave 4,578, which is 78 over" in limit_lines([passed])[0]


@pytest.mark.parametrize(
    ("network", "budget", "said"),
    [
        (SHOPS, "2,000", "no separators"),
        (SHOPS, "2.000", "no separators"),
        (SHOPS, 0, "above 0"),
        (SHOPS, float("nan"), "above 0"),
        (meio.Network([shop("Tea", 1, current_safety_stock=None)]), "85%", "current_safety_stock"),
        (meio.Network([replace(shop("Tea", 1), unit_cost=None)]), 500, "needs the unit_cost of 'Tea'"),
    ],
)
def test_a_bad_budget_is_refused(network, budget, said):
    with pytest.raises(meio.InputError, match=said):
        meio.recommend(network, budget=budget)


def test_a_frontier_needs_two_points():
    with pytest.raises(meio.InputError, match="from 2 to 100"):
        meio.frontier(SHOPS, points=1)


@pytest.mark.parametrize("text", ["name,at_most\nbudget,100\n", "what,how much\nbudget,100\n"])
def test_a_table_of_limits_that_lacks_a_column_is_an_error(text, tmp_path):
    (tmp_path / "stages.csv").write_text(
        "location,material,lead_time,holding_cost,demand_mean,demand_sd,fill_rate\nShop,Tea,3,1,100,30,0.98\n"
    )
    (tmp_path / "limits.csv").write_text(text)
    with pytest.raises(meio.InputError, match=r"limits\.csv.*measure"):
        meio.read(tmp_path)
