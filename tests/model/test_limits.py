"""The table of limits: what it counts, what it refuses, and that it is kept."""

import math
from dataclasses import replace

import numpy as np
import pytest

import meio
from meio import Limit
from meio.model.inventory.feasible import FeasibleTimes
from tests.support import problems_of

SALES = {"demand_mean": 100, "demand_sd": 20, "safety_factor": 2}
DEPOT = meio.Stage("Depot", "Tea", lead_time=5, holding_cost=1, unit_cost=4, space=0.5, group="B")
SHOP = meio.Stage(
    "Shop", "Tea", supplier="Depot", lead_time=3, holding_cost=2, unit_cost=8, space=2, group="A", **SALES
)
AT_ONCE, DEPOT_STOCK = {DEPOT.key: 0}, 40 * math.sqrt(5)
SHELF = Limit("shelf", "safety_stock", at_most=100, location="Shop")


def tea(*limits, stages=(DEPOT, SHOP)):
    return meio.Network(stages).with_limits(limits)


@pytest.mark.parametrize(
    ("measure", "where", "used"),
    [
        ("safety_stock", {}, DEPOT_STOCK + 80),
        ("safety_stock_value", {"material": "Tea"}, 4 * DEPOT_STOCK + 8 * 80),
        ("safety_stock_space", {"group": "B"}, 0.5 * DEPOT_STOCK),
        ("stock", {"location": "Shop", "group": "A"}, 80 + 50),
        ("stock_value", {}, 4 * (DEPOT_STOCK + 50) + 8 * 130),
        ("stock_space", {"location": "Shop"}, 2 * 130),
    ],
)
def test_each_measure_is_reported_and_checked(measure, where, used):
    (use,) = meio.evaluate(tea(Limit("it", measure, at_most=used, **where)), AT_ONCE).limits
    assert (use.name, use.limit, use.used, use.price) == ("it", used, pytest.approx(used), None)
    with pytest.raises(meio.InfeasibleError, match=r"limit 'it': the plan uses .* exceeds its at_most"):
        meio.evaluate(tea(Limit("it", measure, at_most=0.999 * used, **where)), AT_ONCE)


def test_a_plan_gives_the_value_of_its_stock_if_all_prices_are_known():
    plan = meio.solve(tea())
    assert (plan.safety_stock_value, plan.stock_value) == (8 * 120, 8 * 170 + 4 * 50)
    assert "worth 960.00, and 1,560.00 with cycle stock" in str(plan)
    assert meio.solve(tea(stages=[replace(DEPOT, unit_cost=None), SHOP])).stock_value is None


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (replace(SHELF, location="Shpo"), "limits[0].location: 'shelf' reaches no stage, as none has the location"),
        (replace(SHELF, group="B"), "none has the location 'Shop' and the group 'B'"),
        (replace(SHELF, measure="stock_vlaue"), "did you mean 'stock_value'?"),
        (replace(SHELF, at_most=None), "limits[0].at_most: is blank"),
        (replace(SHELF, at_most=-1), "limits[0].at_most: -1 is negative"),
        (replace(SHELF, at_least=5), "limits[0].at_least: meio holds no more stock than service needs"),
        (replace(SHELF, measure="fill_rate"), "a fill rate has no most"),
        (Limit("A", "fill_rate", at_least=97), "give a fraction above 0 and below 1"),
        (Limit("A", "fill_rate", at_least=0.9, group="B"), "none has the group 'B' and external demand"),
    ],
)
def test_a_wrong_limit_is_refused_at_its_place(limit, message):
    (problem,) = problems_of(tea, limit)
    assert message in problem


def test_a_limit_needs_its_own_name_and_the_figures_that_it_counts():
    assert "names an earlier limit too" in problems_of(tea, SHELF, SHELF)[0]
    bare = [replace(DEPOT, unit_cost=None, space=None), SHOP]
    for measure, column in (("stock_value", "unit_cost"), ("safety_stock_space", "space")):
        (problem,) = problems_of(tea, Limit("all", measure, at_most=1e4), stages=bare)
        assert f"needs the {column} of 'Tea' at 'Depot'" in problem
        assert tea(Limit("shop", measure, at_most=1e4, location="Shop"), stages=bare).limits


def test_a_group_fill_rate_is_the_target_of_streams_without_one_and_is_reported_if_missed():
    kiosk = replace(SHOP, location="Kiosk", safety_factor=None, fill_rate=0.8, demand_mean=300)
    stages, limits = [DEPOT, replace(SHOP, safety_factor=None), kiosk], [Limit("A", "fill_rate", at_least=0.99)]
    plan = meio.solve(meio.Network(stages, records={"limits": limits}))
    rates = [plan[key].expected_fill_rate for key in (SHOP.key, kiosk.key)]
    assert rates[0] == pytest.approx(0.99)
    assert plan.limits[0].used == pytest.approx((rates[0] + 3 * rates[1]) / 4)
    assert not plan.limits[0].is_met
    assert "not known to meet 'A'" in str(plan)


@pytest.mark.parametrize("name", ["tea", "tea.json", "tea.xlsx"])
def test_limits_are_saved_with_the_network(tmp_path, name):
    network = tea(SHELF, Limit("007", "fill_rate", at_least=0.97, group="A"))
    meio.write_network(network.with_settings(pooling="arcs").with_changes({DEPOT.key: {"moq": 0}}), tmp_path / name)
    assert meio.read(tmp_path / name) == network.with_settings(pooling="arcs")


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_uses_and_prices_are_saved_with_the_plan(tmp_path, name):
    plan = meio.solve(tea(SHELF))
    meio.write_plan(plan, tmp_path / name)
    assert meio.read_plan(tmp_path / name).to_dict() == plan.to_dict()
    assert meio.read_plan(tmp_path / name).network.limits == (SHELF,)


def test_an_export_keeps_its_prices_and_a_bad_one_matters_only_to_a_limit(tmp_path):
    rows = ["Depot,Tea,,5,1,40,10,,,", "Shop,Tea,Depot,3,2,n/a,,100,20,2"]
    header = "location,material,supplier,lead_time,holding_cost,unit_cost,cost_per,demand_mean,demand_sd,safety_factor"
    (tmp_path / "stages.csv").write_text("\n".join([header, *rows]))
    assert [stage.unit_cost for stage in meio.read(tmp_path)] == [4, None]
    (tmp_path / "limits.csv").write_text("Name,Measure,At most\nbudget,stock_value,2000\n")
    assert "stages.csv" in problems_of(meio.read, tmp_path)[0]


def test_verify_finds_a_broken_limit():
    report = meio.verify(tea(SHELF), meio.solve(tea()))
    assert report.violations == ("limit 'shelf': the plan uses 120, which exceeds its at_most of 100",)


def test_a_sweep_varies_one_limit_or_scales_all():
    network = tea(SHELF, Limit("budget", "stock_value", at_most=5000))
    swept = meio.sweep(network, "at_most", [70, 100, 120], limits=["shelf"])
    assert [swept[value].cost for value in swept] == [None, pytest.approx(160 + DEPOT_STOCK), 240]
    assert [use.limit for use in meio.sweep(network, "at_most", [2], scale=True)[2].limits] == [200, 10_000]
    assert "name one with --limit" in problems_of(meio.sweep, network, "at_most", [70])[0]
    assert "did you mean 'shelf'" in problems_of(meio.sweep, network, "at_most", [70], limits=["shelve"])[0]
    assert meio.sweep(network, "lead_time", [3], locations=["Shop"])[3].limits[0].used == 80


def test_generated_limits_can_be_met_and_change_nothing_else():
    plain, limited = (meio.generate_network("pharma", 30, seed=1, **more) for more in ({}, {"stock_limits": 2}))
    assert [replace(stage, group=None) for stage in limited] == list(plain)
    assert [limit.group for limit in limited.limits] == ["G1", "G2"]
    assert meio.solve(limited, gap=0.01).lower_bound > meio.solve(plain).cost


def test_tuning_says_that_it_does_not_keep_to_limits_and_verify_finds_the_breach():
    network = tea(
        Limit("shelf", "safety_stock", at_most=80, location="Shop"),
        stages=[replace(DEPOT, max_safety_stock=0, safety_factor=0), SHOP],
    )
    with pytest.warns(meio.MeioWarning, match=r"not held to the limits \('shelf'\)"):
        tuned = meio.tune(network, jobs=1)
    assert tuned.limits[0].used == tuned[SHOP.key].safety_stock
    assert not tuned.limits[0].is_met
    assert "limit 'shelf'" in meio.verify(network, tuned).violations[0]


def test_a_refined_milp_does_not_use_up_the_noise_that_checks_forgive(data):
    chain = meio.read(data / "willems2008" / "01.xml").with_settings(fixed_lead_times=True)
    sources = [stage.key for stage, is_source in zip(chain, chain.parameters.is_source, strict=True) if is_source]
    optimum = meio.solve(chain)
    limit = Limit("sources", "safety_stock", at_most=0.8 * sum(optimum[key].safety_stock for key in sources), group="S")
    network = chain.with_changes({key: {"group": "S"} for key in sources}).with_limits([limit])
    plan = meio.solve(network, "milp-cells", "highs", gap=0.01)
    assert (plan.status, [use.is_met for use in plan.limits]) == ("optimal", [True])


def test_a_limit_counts_the_stock_that_the_least_net_lead_time_needs():
    network, hardly = tea(Limit("none", "safety_stock", at_most=0, location="Depot")), {DEPOT.key: 5 - 1.5e-7}
    with pytest.raises(meio.InfeasibleError, match=r"limit 'none': the plan uses 0\.015"):
        meio.evaluate(network, hardly)


def test_rounding_a_solvers_point_does_not_pass_a_limit():
    service_time = 1.000004
    network = tea(Limit("depot", "safety_stock", at_most=40 * math.sqrt(5 - service_time), location="Depot"))
    cleaned = FeasibleTimes(network, "exact").near(np.array([service_time, 0]))
    assert cleaned.internal[0] == service_time
