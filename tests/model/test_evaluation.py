import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import meio
from meio.model.inventory.evaluation import evaluate_times
from meio.model.inventory.feasible import FeasibleTimes
from meio.model.inventory.loss import fill_rate_factor, largest_spread
from tests.random_networks import networks
from tests.reference import Reference
from tests.support import awkward, depot, problems_of, shop


@given(networks(limits=False), st.sampled_from(["exact", "quadratic"]), st.integers(0, 99))
def test_stock_equals_the_plain_reference(network, loss, seed):
    shares = np.random.default_rng(seed).random(len(network))
    reference = Reference(network, loss)
    for stage in evaluate_times(network, FeasibleTimes(network, loss).at(shares), loss):
        times = stage.inbound_service_time, stage.service_time or 0, stage.external_service_time or 0
        assert stage.safety_stock == pytest.approx(reference.safety_stock(stage.key, *times), rel=1e-8, abs=1e-7)


def test_the_exact_loss_is_inverted_to_ten_digits():
    k = np.geomspace(1e-4, 8, 500)
    assert fill_rate_factor(np.ones_like(k), norm.pdf(k) - k * norm.sf(k), "exact") == pytest.approx(k, abs=1e-10)


@pytest.mark.parametrize("loss", ["exact", "quadratic"])
def test_largest_spread_needs_just_the_given_stock(loss):
    stock = np.array([0, 0.1, 5, 1e4, 1e8])
    spread = largest_spread(stock, np.ones(5), loss)
    assert spread * fill_rate_factor(spread, np.ones(5), loss) == pytest.approx(stock, rel=1e-8)


def test_every_figure_of_a_hybrid_stage():
    hybrid = shop("Depot", lead_time=4, review_period=1, max_external_service_time=1, moq=500)
    stage = meio.evaluate(meio.Network([hybrid, shop(supplier="Depot", demand_sd=30)]), {})["Depot", "Tea"]
    assert (stage.net_lead_time, stage.external_net_lead_time) == (4, 4)
    assert (stage.safety_stock, stage.base_stock, stage.external_base_stock) == (200, 1000, 480)
    assert (stage.periods_of_cover, stage.cycle_stock, stage.pipeline_stock) == (1, 250, 800)
    assert stage.expected_cycle_service_level == pytest.approx(norm.cdf(2))
    assert stage.expected_fill_rate == pytest.approx(1 - 40 * (norm.pdf(2) - 2 * norm.sf(2)) / 250)


@pytest.mark.parametrize(
    ("columns", "settings", "times", "expected"),
    [
        ({}, {}, (4, 0), "exceeds its replenishment time 3"),
        ({"max_service_time": 1}, {}, (2, 0), "exceeds max_service_time 1"),
        ({}, {}, (0, 1), "external service time 1 exceeds its limit of 0"),
        ({"max_safety_stock": 10}, {}, (0, 0), "exceeds max_safety_stock 10"),
        ({}, {"whole_periods": True}, (0.5, 0), "0.5 is not a whole number"),
    ],
)
def test_violations_name_the_stage_and_the_constraint(columns, settings, times, expected):
    network = meio.Network([depot(**columns), shop(supplier="Depot")], settings=settings)
    with pytest.raises(meio.InfeasibleError, match=f"'Tea' at .*{expected}"):
        meio.evaluate(network, {("Depot", "Tea"): times[0]}, {("Shop", "Tea"): times[1]})


def test_bad_arguments(illustrative):
    assert len(problems_of(meio.evaluate, illustrative, {("No", "Such"): 1, ("Plant", "SKU1"): float("nan")})) == 2
    assert "another network" in problems_of(meio.evaluate, illustrative, meio.solve(meio.Network([shop()])))[0]


def test_a_plan_prints_names_as_text():
    plan = meio.solve(awkward())
    assert "<img" not in plan._repr_html_()
    assert "&lt;img" in plan._repr_html_()
    assert "\x1b" not in str(meio.solve(meio.Network([shop("\x1b[2J")])))


def test_a_large_plan_shows_its_costliest_stages():
    plan = meio.solve(meio.generate_network("distribution", 100))
    lines = str(plan).splitlines()
    assert lines[2].startswith(max(plan, key=lambda stage: stage.cost).location + " ")
    assert lines[17].startswith("The 15 costliest of 100 stages")


def test_dataframe(illustrative):
    table = meio.solve(illustrative).to_dataframe()
    assert table["cost"].sum() == pytest.approx(162_200.97)
    assert table["service_time"].isna().tolist() == [False] * 3 + [True] * 3


def test_a_stage_may_wait_longer_than_its_supply_takes():
    network = meio.Network([depot(), shop(supplier="Depot", max_external_service_time=4)])
    quotes = {("Depot", "Tea"): 0}, {("Shop", "Tea"): 4}
    with pytest.raises(meio.InfeasibleError, match="give that wait in inbound_service_times"):
        meio.evaluate(network, *quotes)
    plan = meio.evaluate(network, *quotes, inbound_service_times={("Shop", "Tea"): 1})
    assert (plan["Shop", "Tea"].inbound_service_time, plan.cost) == (1, pytest.approx(0.5 * 2 * 20 * 3**0.5))
    assert meio.evaluate(network, plan) == plan
    assert meio.evaluate(network, {}, inbound_service_times={("Shop", "Tea"): 1})["Shop", "Tea"].safety_stock == 0
    with pytest.raises(meio.InfeasibleError, match="differs from the source's"):
        meio.evaluate(network, {}, inbound_service_times={("Depot", "Tea"): 1})
