"""Skewed demand, limits on throughput and split sourcing: their stock, and the service that it gives."""

import numpy as np
import pytest
from hypothesis import given, settings

import meio
from meio.report.caveats import caveats
from tests.random_networks import networks
from tests.support import depot, mixed, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
SHOP = ("Shop", "Tea")
COUNTED = {"demand_mean": 1, "demand_sd": 3, "demand_distribution": "negative_binomial"}
GAMMA = {"demand_sd": 150, "demand_distribution": "gamma"}
LANES = [meio.Lane(*SHOP, "external", share=0.7, lead_time=8), meio.Lane(*SHOP, "external", share=0.3, lead_time=3)]


def poisson(mean):
    return {"demand_mean": mean, "demand_sd": None, "demand_distribution": "poisson"}


def lone(net_lead_time, **columns):
    target = {} if "fill_rate" in columns else {"cycle_service_level": 0.95}
    return meio.Network([shop(lead_time=net_lead_time - 1, **target | columns)])


@pytest.mark.parametrize(
    ("network", "base_stock"),
    [
        (lone(4, **GAMMA, cycle_service_level=0.99), 1399.11),
        (lone(27, **poisson(10)), 297),
        (lone(3, **poisson(10)), 39),
        (lone(4, **COUNTED), 16),
        (lone(4, **COUNTED | {"demand_distribution": "auto"}), 16),
        (lone(1, demand_sd=30, max_throughput=125), 162.4),
        (lone(4, demand_sd=30, max_throughput=100 / 0.9), 547.1),
        (lone(4, demand_sd=30, max_throughput=100 / 0.95), 659.7),
    ],
)
def test_base_stocks(network, base_stock):
    plan = meio.solve(network)
    assert plan[SHOP].base_stock == pytest.approx(base_stock, abs=0.05)
    assert (plan.status, plan.settings.whole_periods) == ("optimal", True)
    assert "Service times are whole periods" in plan.message


def test_waiting_never_looks_like_a_saving():
    stocks = [meio.solve(lone(periods, **poisson(0.5)))[SHOP].safety_stock for periods in range(1, 7)]
    assert stocks == [1.5, 2, 2.5, 3, 3, 3]


def test_two_lanes():
    network = meio.Network([shop(lead_time=None, demand_sd=100, cycle_service_level=0.95)], lanes=LANES)
    stage = meio.solve(network)[SHOP]
    assert (stage.safety_stock, stage.base_stock) == pytest.approx((417.74, 417.74 + 750), abs=0.01)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "network",
    [
        lone(4, **GAMMA),
        lone(3, demand_sd=50, demand_distribution="gamma", fill_rate=0.95),
        lone(1, demand_sd=30, max_throughput=125),
        lone(4, demand_sd=30, max_throughput=110),
        lone(4, demand_sd=30, max_throughput=110, fill_rate=0.98),
        lone(3, demand_sd=60, demand_distribution="gamma", max_throughput=125),
        meio.Network([shop(lead_time=None, demand_sd=25, cycle_service_level=0.95)], lanes=LANES),
        lone(1, demand_sd=100, demand_distribution="gamma", max_throughput=160),
        lone(2, **COUNTED, max_throughput=2),
        lone(4, **COUNTED),
        lone(3, **poisson(2)),
        lone(3, **poisson(5), max_throughput=6),
    ],
)
def test_a_lone_stage_meets_its_target_in_simulation(network):
    stage = meio.simulate(network, periods=1500, replications=200)[SHOP]
    above = getattr(stage.external, stage.measure).mean - stage.target
    is_counted = network[SHOP].demand_distribution in ("poisson", "negative_binomial")
    assert -0.001 <= above < 0.04 if is_counted else abs(above) < 0.005


def test_a_lone_lane_and_a_huge_limit_change_nothing():
    plain = mixed().with_settings(whole_periods=True)
    moved = [*plain.stages[:2], shop(lead_time=None, fill_rate=0.98, moq=250, demand_sd=45)]
    laned = meio.Network(
        moved, plain.bom, plain.settings, lanes=[meio.Lane(*SHOP, "Plant", lead_time=1, lead_time_sd=0.3)]
    )
    roomy = plain.with_changes({stage.key: {"max_throughput": 1e9} for stage in plain})
    for network in (laned, roomy):
        assert meio.solve(network).stages == meio.solve(plain).stages
        costs = [meio.simulate(one, periods=50).holding_cost.mean for one in (network, plain)]
        assert costs[0] == pytest.approx(costs[1])


@pytest.mark.parametrize("columns", [GAMMA, COUNTED, poisson(3)])
def test_a_huge_limit_changes_nothing_for_skewed_demand(columns):
    assert meio.solve(lone(3, **columns, max_throughput=1e12)).stages == meio.solve(lone(3, **columns)).stages


def test_counted_demand_stays_counted_only_one_for_one():
    def upstream(quantity):
        stages = [depot("Shop", "Leaf", holding_cost=0.01), shop(**poisson(0.7), cycle_service_level=0.95)]
        return meio.solve(meio.Network(stages, [("Tea", "Leaf", quantity)]))["Shop", "Leaf"].base_stock

    assert upstream(1) == 5
    assert upstream(2) % 1 > 0


@settings(max_examples=10)
@given(networks(most_stages=5, extras=True))
def test_the_milp_holds_them_all(network):
    own, other = meio.solve(network), meio.solve(network, "milp", "highs", gap=1e-5)
    assert other.cost == (None if own.cost is None else pytest.approx(own.cost, rel=2e-5, abs=1e-9))


def test_other_formulations_hold_lanes_and_refuse_the_rest_by_name(tmp_path):
    limited = meio.read("example:bottleneck")
    laned = limited.with_changes({("Plant", "Drum"): {"max_throughput": None}}).with_settings(whole_periods=False)
    assert meio.check(laned).verdict == "equivalent"
    assert meio.solve(laned, "gdp", "scip").cost == pytest.approx(meio.solve(laned).cost)
    for network, column in ((limited, "max_throughput"), (lone(2, **GAMMA), "demand_distribution")):
        for attempt in (meio.formulate, meio.check, lambda one: meio.solve(one, "mqc", "scip")):
            with pytest.raises(meio.UnsupportedError, match=f"cannot hold {column}; use .*milp"):
                attempt(network)
        assert meio.solve(network, solver="scip").formulation == "milp"
        assert meio.export(network, tmp_path / "model.lp")[0].exists()


def test_a_stream_that_cannot_be_normal_is_named():
    (caveat,) = caveats(meio.solve(lone(4, demand_mean=1, demand_sd=3)))
    assert "above its mean for 'Tea' at 'Shop'" in caveat
    assert caveats(meio.solve(lone(4, **COUNTED))) == caveats(meio.solve(lone(10, demand_mean=1, demand_sd=3))) == []


def test_the_report_gives_utilisation_and_the_cost_of_a_limit():
    (limit,) = meio.summarise(meio.solve(lone(4, demand_sd=30, max_throughput=100 / 0.9))).limits
    queue = 40.5 * np.exp(-0.583 * 30 / 40.5)
    assert (limit.utilisation, limit.extra_cost) == pytest.approx((0.9, 547.1 - 400 - queue - 98.69), abs=0.05)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"max_throughput": 100}, "'Tea' at 'Shop' has a mean demand of 100"),
        ({"demand_distribution": "poison", "demand_sd": None}, "did you mean 'poisson'?"),
        ({"demand_distribution": "poisson"}, "Poisson demand of 100 has 10"),
        ({"demand_distribution": "negative_binomial", "demand_sd": 5}, "has at least 10"),
    ],
)
def test_bad_columns(columns, words):
    (problem,) = problems_of(meio.Network, [shop(**columns)])
    assert words in problem


@pytest.mark.thorough
def test_tuning_gives_counted_demand_whole_base_stocks_that_deliver():
    network = meio.Network([depot(max_throughput=1.5), shop(supplier="Depot", **COUNTED, cycle_service_level=0.85)])
    plan = meio.tune(network)
    assert (plan.status, [stage.base_stock % 1 for stage in plan]) == ("tuned", [0, 0])
    assert plan.tuning[SHOP].service.high >= 0.85


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "make"), [("spare-parts", meio.solve), ("bottleneck", meio.tune)])
def test_the_examples_give_reports(name, make, tmp_path):
    plan = make(network := meio.read(f"example:{name}"))
    for suffix in ("json", "xlsx", "html"):
        meio.write_plan(plan, tmp_path / f"plan.{suffix}")
    assert meio.verify(network, tmp_path / "plan.json").is_valid
    page = (tmp_path / "plan.html").read_text()
    assert all(tag in page for tag in (["91% utilised", "30% made, 70% bought"] if plan.tuning else ["counted demand"]))
    assert plan.status in ("optimal", "tuned")
