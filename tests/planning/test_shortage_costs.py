"""A shortage cost as the target."""

import numpy as np
import pytest
from scipy.stats import poisson

import meio
from meio.planning.forecasting.exponential_smoothing import Forecaster
from meio.planning.forecasting.forecast_params import ForecastParams, SteadinessParams
from meio.planning.ordering.echelons import Echelons
from meio.planning.ordering.least_cost import LeastCostParams, replayed_shifts
from meio.planning.scheduling.rolling_plans import RollingHorizon
from meio.planning.scheduling.schedule_params import ScheduleParams
from meio.planning.service_times import starting_plan
from meio.simulation.policy import Policy
from meio.simulation.system import Rules, System
from tests.histories import SHOP, history_of, season, seller, with_sales
from tests.support import depot, shop

PER_PERIOD = {"holding_cost_per": "period"}
pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def priced(name="Shop", **columns):
    demand = {"demand_mean": 5, "demand_sd": None, "demand_distribution": "poisson"}
    return shop(name, **{"safety_factor": None, "shortage_cost": 9} | demand | columns)


def test_solve_takes_the_implied_service_level_and_says_so():
    network = meio.Network([priced(holding_cost=365.25 / 7)], settings={"holding_cost_per": "year"}, period="week")
    with pytest.warns(meio.MeioWarning, match="service level that shortage_cost implies, 90.0%"):
        plan = meio.solve(network)
    assert ("shortage_cost implies" in plan.message, " a year, lower bound" in str(plan)) == (True, True)
    assert plan.cost == pytest.approx(
        meio.solve(network.with_changes({SHOP: {"shortage_cost": None, "cycle_service_level": 0.9}})).cost
    )


@pytest.mark.thorough
def test_one_stage_with_backorders_gets_the_newsvendors_level_and_cost():
    plan = meio.tune(meio.Network([priced()], settings=PER_PERIOD))
    level, units = poisson.ppf(0.9, 15), np.arange(60)
    cost = poisson.pmf(units, 15) @ np.maximum(level - units, 9 * (units - level))
    assert (plan.status, plan[SHOP].base_stock) == ("tuned", level)
    assert plan.tuning.total_cost.mean == pytest.approx(cost, rel=0.03)


@pytest.mark.thorough
def test_lost_sales_cost_about_zipkins_optimum_and_less_than_any_base_stock(tmp_path):
    network = meio.Network([priced(lead_time=4, shortage_cost=4)], settings=PER_PERIOD)
    meio.write_plan(meio.tune(network, lost_sales=True), tmp_path / "plan.json")
    found = meio.simulate(network, meio.read_plan(tmp_path / "plan.json"), replications=200, seed=5, lost_sales=True)
    # The optimum is 4.73, and the best base stock costs 5.20.
    assert found.total_cost.mean == pytest.approx(4.73, rel=0.015)


@pytest.mark.thorough
def test_a_line_gets_clark_and_scarfs_levels():
    plan = meio.tune(meio.Network([depot(lead_time=2), priced(supplier="Depot", lead_time=1)], settings=PER_PERIOD))
    assert [stage.base_stock for stage in plan] == [12, 15]


@pytest.mark.thorough
def test_a_service_target_is_kept_beside_a_shortage_cost():
    stages = [depot(), priced("A", supplier="Depot"), shop("B", supplier="Depot", cycle_service_level=0.97)]
    tuning = meio.tune(meio.Network(stages, settings=PER_PERIOD)).tuning
    assert tuning["B", "Tea"].service.mean == pytest.approx(0.97, abs=0.006)
    assert (tuning["A", "Tea"].target, tuning["A", "Tea"].service.mean) == (0, pytest.approx(0.9, abs=0.04))


def test_a_back_test_reports_the_cost_and_a_schedule_follows_the_price():
    sales = np.random.default_rng(0).poisson(20 * season(130, 0.3))
    found = {}
    for price in (2, 50):
        stage = seller(cycle_service_level=None, shortage_cost=price, holding_cost=30.4375 / 7)
        network = with_sales([stage], {SHOP: sales}, settings={"holding_cost_per": "month"})
        result = meio.backtest(network, "schedule", last=26, every=13, lost_sales=True)
        found[price] = outcome = result["schedule"]
        assert outcome.shortage_cost == pytest.approx(price * outcome.course.shortage.mean())
        assert outcome.total_cost == pytest.approx(outcome.shortage_cost + outcome.course.stock.mean())
        assert result.to_dict()["policies"]["schedule"]["total_cost"] == outcome.total_cost
    assert "cost of stock a month" in str(result)
    assert found[50].fill_rate > 0.99 > 0.97 > found[2].fill_rate


def test_years_of_steady_demand_are_forecast_by_their_mean_until_it_changes():
    sales = np.random.default_rng(0).poisson(np.r_[np.full(900, 20), np.full(20, 35)], (3, 920))
    history = history_of({(f"S{at}", "Tea"): row for at, row in enumerate(sales)})
    never = ForecastParams(steadiness=SteadinessParams(evidence_needed=1e9))
    forecaster, smoothing = Forecaster(history, 1), Forecaster(history, 1, never)
    errors = [np.mean([(each.ahead(at, 1) - 20) ** 2 for at in range(700, 900)]) for each in (forecaster, smoothing)]
    assert errors[0] < 0.7 * errors[1]
    assert forecaster.ahead(920, 1).min() > 30


def test_a_sample_corrects_the_streams_that_are_not_in_it():
    # A rare large order inflates the deviation, and a cheap shortage is not worth stocking for it.
    random = np.random.default_rng(0)
    sales = random.poisson(20, (12, 100)) + 80 * (random.random((12, 100)) < 0.08)
    stages = [seller(material=f"M{at}", cycle_service_level=None, shortage_cost=3) for at in range(12)]
    network = with_sales(
        stages, {stage.key: row for stage, row in zip(stages, sales, strict=True)}, settings=PER_PERIOD
    )
    network, plan = starting_plan(network, None, None)
    rolling = RollingHorizon(network, plan, network.history, 4, 4, ScheduleParams())
    system = System(network, Policy.of_plan(network, plan), Rules())
    echelons = Echelons(network, rolling.pools, network.parameters.shortage_cost, False, False)
    whole, sampled = (
        replayed_shifts(network, rolling, system, echelons, 0, LeastCostParams(most_streams=most)).echelon
        for most in (12, 6)
    )
    assert sampled.max() < 0
    assert sampled.mean() == pytest.approx(whole.mean(), abs=0.15)
