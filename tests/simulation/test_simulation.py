import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

import meio
from meio.simulation.draws import Censored, LeadTimes
from meio.simulation.policy import Policy
from meio.simulation.state import State
from meio.simulation.system import Rules, System
from meio.simulation.tally import Tally
from tests.random_networks import networks
from tests.support import depot, mixed, problems_of, shop

SHOP, DEPOT = ("Shop", "Tea"), ("Depot", "Tea")
LONG = {"periods": 2500, "replications": 40}


def loss(k):
    return norm.pdf(k) - k * norm.sf(k)


def assert_agrees(estimate, theory):
    """Within about four standard errors, of an interval that is itself narrow."""
    assert estimate.high - estimate.low < 0.03 * theory
    assert abs(estimate.mean - theory) <= estimate.high - estimate.low


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@settings(max_examples=80)
@given(networks(True, limits=False), st.builds(Rules, st.booleans(), st.booleans(), st.booleans()))
def test_units_balance_in_every_period(network, rules):
    network = network.with_changes(
        {stage.key: {"inbound_service_time": int(stage.inbound_service_time)} for stage in network}
    )
    system, random = System(network, Policy.of_plan(network, meio.solve(network)), rules), np.random.default_rng(0)
    state, shape = State(system, 2), (len(network), 2)
    stock, promised, on_order = state.on_hand.sum(axis=0), np.zeros(shape), np.zeros(shape)
    delivered, received = np.zeros(shape), np.zeros(shape)
    for _ in range(40):
        demand = system.demand.draw(2 * random.standard_normal(shape))
        streams = state.internal, state.external
        before = [stream.backlog.copy() for stream in streams]
        state.advance(demand, system.lead_times.draw(random.standard_normal(shape), random.random(shape)))
        inside, outside = (owed + stream.due - stream.backlog for owed, stream in zip(before, streams, strict=True))
        shipped = inside + outside - (state.external.short if rules.lost_sales else 0)
        stock += state.received - shipped
        on_order += state.ordered - state.received
        promised += demand - shipped - (state.external.short if rules.lost_sales else 0)
        np.add.at(promised, system.feeder, system.quantity[:, None] * state.ordered[system.customer])
        assert state.on_hand.min() >= 0
        assert state.on_hand.sum(axis=0) == pytest.approx(stock, abs=1e-6)
        assert state.position.sum(axis=0) == pytest.approx(stock + on_order - promised, abs=1e-6)
        if not rules.expedite:
            # All that a stage has shipped is waiting at its customers, or has gone into what they started.
            delivered += inside
            received += state.received
            delivered_to, started = (
                np.zeros(shape),
                received + np.add.reduceat(state.in_transit.values.sum(axis=0), state.in_transit.slot(0)),
            )
            np.add.at(
                delivered_to, system.feeder, system.quantity[:, None] * (state.components + started[system.customer])
            )
            assert delivered_to == pytest.approx(delivered, abs=1e-6)


@pytest.mark.parametrize(("lead_time", "review", "quoted"), [(2, 1, 0), (0, 1, 0), (3, 0, 0), (2, 3, 0), (4, 1, 2)])
def test_one_stage_in_closed_form(lead_time, review, quoted):
    network = meio.Network([shop(lead_time=lead_time, review_period=review, max_service_time=quoted, safety_factor=1)])
    result = meio.simulate(network, **LONG)[SHOP]
    exposure, cycle = lead_time + review - quoted, max(review, 1)
    base = 100 * exposure + 20 * np.sqrt(exposure)

    def backorders(periods):
        return 20 * np.sqrt(periods) * loss((base - 100 * periods) / (20 * np.sqrt(periods))) if periods else 0

    assert_agrees(result.external.cycle_service_level, norm.cdf(1))
    assert_agrees(result.external.fill_rate, 1 - (backorders(exposure) - backorders(exposure - cycle)) / (100 * cycle))
    if review == 0:
        assert_agrees(result.mean_stock, base - 100 * exposure + backorders(exposure))
        assert result.mean_backorders.mean == pytest.approx(backorders(exposure), rel=0.06)


def test_lost_sales_are_a_newsvendor_at_zero_lead_time():
    result = meio.simulate(meio.Network([shop(lead_time=0, safety_factor=0)]), lost_sales=True, **LONG)[SHOP]
    assert_agrees(result.external.fill_rate, 1 - 20 * loss(0) / 100)
    assert (result.mean_stock.mean, result.mean_backorders.mean) == (pytest.approx(100), 0)


@pytest.mark.parametrize("quoted", [0, 2, 3])
def test_a_line_with_expediting_meets_the_models_targets(quoted):
    network = meio.Network([depot(), shop(supplier="Depot", safety_factor=1)])
    result = meio.simulate(network, meio.evaluate(network, {DEPOT: quoted}), expedite=True, **LONG)
    assert_agrees(result[SHOP].external.cycle_service_level, norm.cdf(1))
    if quoted < 3:
        assert_agrees(result[DEPOT].internal.cycle_service_level, norm.cdf(1))
        assert result[DEPOT].internal.periods_short.mean == pytest.approx(norm.sf(1), abs=0.01)
    else:
        assert (result[DEPOT].internal.fill_rate.mean, result[DEPOT].mean_stock.mean) == (1, pytest.approx(0, abs=1e-9))


def test_a_shortage_upstream_delays_the_shop_as_theory_says():
    # The shop is served if its own 3 periods of demand fit its base stock, and all 6 fit both together.
    network = meio.Network([depot(), shop(supplier="Depot", safety_factor=1)])
    result = meio.simulate(network, meio.evaluate(network, {}), **LONG)[SHOP].external
    assert_agrees(result.cycle_service_level, multivariate_normal(cov=[[3, 3], [3, 6]]).cdf([3**0.5, 2 * 3**0.5]))
    assert result.is_missed


def test_dedicated_stock_serves_each_stream_at_its_target_and_sharing_helps():
    network = meio.Network([shop("Depot", safety_factor=1), shop(supplier="Depot", demand_sd=25)])
    dedicated, shared = (
        meio.simulate(network, meio.evaluate(network, {}), shared_stock=share, **LONG)[DEPOT] for share in (False, True)
    )
    assert_agrees(dedicated.external.cycle_service_level, norm.cdf(1))
    assert_agrees(dedicated.internal.cycle_service_level, norm.cdf(1))
    assert shared.external.cycle_service_level.low > norm.cdf(1) + 0.05


def test_the_scarcest_component_limits_production():
    stages = [depot("Shop", "Leaf", safety_factor=0), depot("Shop", "Tin", safety_factor=6), shop(safety_factor=1)]
    both = meio.Network(stages, [("Tea", "Leaf", 2), ("Tea", "Tin", 1)])
    results = meio.simulate(both, meio.evaluate(both, {}), **LONG)
    assert_agrees(
        results[SHOP].external.cycle_service_level, multivariate_normal(cov=[[3, 3], [3, 6]]).cdf([3**0.5] * 2)
    )


def test_steady_demand_needs_no_safety_stock():
    network = meio.Network([depot(lead_time=0), shop(supplier="Depot", demand_mean=0.1, demand_sd=0, review_period=0)])
    service = meio.simulate(network, periods=200)[SHOP].external
    assert (service.cycle_service_level.low, service.fill_rate.low) == (1, 1)


def test_orders_are_at_least_the_moq():
    position = meio.simulate(meio.Network([shop(moq=700)]), trace=[SHOP]).traces[SHOP].inventory_position
    rises = np.diff(position)[np.diff(position) > 0]
    assert rises.min() > 500
    assert len(rises) == pytest.approx(1000 / 7, rel=0.03)


def test_base_stocks_may_change_by_period_and_replication():
    network = meio.Network([shop(lead_time=1)])
    state = State(System(network, Policy.of_plan(network, meio.solve(network)), Rules()), 2, np.array([[[30, 50]]]))
    assert state.on_hand.tolist() == [[[30, 50]]]
    orders = []
    for base_stock in ([[[30, 50]]], [[[45]]], [[[20]]], [[[45]]]):
        state.advance(np.full((1, 2), 10.0), np.ones((1, 2)), np.array(base_stock))
        orders.append(state.ordered[0].tolist())
    assert orders == [[10, 10], [25, 5], [0, 0], [20, 20]]


def test_fill_rate_counts_units():
    network = meio.Network([shop()])
    system = System(network, Policy.of_plan(network, meio.solve(network)), Rules())
    stream = State(system, 1).external
    tally = Tally(stream, system, np.zeros(1, dtype=int))
    for period, served in enumerate([(10, 10), (90, 45)]):
        stream.due[:], stream.on_time[:] = served
        tally.add(period, is_first=not period)
    assert (tally.totals()["missed"], tally.totals()["due"]) == (45, 100)


@pytest.mark.parametrize("sd", [0, 10, 70, 100, 250])
def test_demand_keeps_its_mean_and_deviation(sd):
    draws = Censored.matching(np.array([100.0]), np.array([1.0 * sd])).draw(
        norm.ppf((np.arange(10**6) + 0.5) / 10**6)[None]
    )
    assert draws.min() >= 0
    assert (draws.mean(), draws.std()) == pytest.approx((100, sd), rel=1e-3)


@pytest.mark.parametrize(
    ("mean", "sd", "rounding", "expected"),
    [
        (1, 0.3, "unbiased", (1, 0.3)),
        (2.4, 1.5, "unbiased", (2.4, 1.5)),
        (2.5, 0, "unbiased", (2.5, 0)),
        (2.5, 0.2, "unbiased", (2.5, 0.2)),
        (2.5, 0.5, "unbiased", (2.5, 0.5)),
        (9, 2, "up", (9.5, 2.02)),
    ],
)
def test_lead_time_rounding(mean, sd, rounding, expected):
    random, times = np.random.default_rng(0), LeadTimes.matching(np.array([1.0 * mean]), np.array([1.0 * sd]), rounding)
    draws = times.draw(random.standard_normal((1, 10**6)), random.random((1, 10**6)))
    assert (draws.mean(), draws.std()) == pytest.approx(expected, abs=0.005)
    assert draws.max() <= times.longest[0]


def test_a_deviation_that_cannot_be_kept_is_reported():
    with pytest.warns(meio.MeioWarning, match="too small a mean"):
        assert len(meio.simulate(meio.Network([shop(demand_mean=0)]), periods=5).notes) == 1


def test_jobs_do_not_change_the_result():
    one, three, other = (
        meio.simulate(mixed(), periods=100, jobs=jobs, seed=seed) for jobs, seed in ((1, 5), (3, 5), (1, 6))
    )
    assert one == three
    assert one.stages != other.stages


def test_nor_does_drawing_ahead_for_a_large_network():
    network = meio.generate_network("distribution", 200, lead_time_variability=0.3)
    assert meio.simulate(network, periods=150) == meio.simulate(network, periods=150, jobs=2)


@pytest.mark.thorough
def test_memory_does_not_grow_with_the_horizon():
    network, peaks = meio.generate_network("distribution", 200), []
    for periods in (300, 300, 1200):
        tracemalloc.start()
        meio.simulate(network, periods=periods)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.05 * peaks[1]


def test_unfit_plans(illustrative):
    network = meio.Network([depot(), shop(supplier="Depot")])
    assert "fractional service time 1.5" in problems_of(meio.simulate, network, meio.evaluate(network, {DEPOT: 1.5}))[0]
    assert "another network" in problems_of(meio.simulate, illustrative, meio.solve(network))[0]
    assert len(problems_of(meio.simulate, network, periods=0, replications=1, trace=[("A", "B")])) == 3
    with pytest.warns(meio.MeioWarning, match="made for other data"):
        meio.simulate(network.with_changes({SHOP: {"demand_sd": 50}}), meio.solve(network), periods=5)


def test_a_split_order_keeps_a_steady_fractional_lead_time():
    network = meio.Network([shop(lead_time=3.8, review_period=0, demand_sd=3)], settings=meio.Settings("none"))
    result = meio.simulate(network, **LONG)
    # Three whole periods are under way, and 0.8 of a fourth.
    assert_agrees(result[SHOP].external.cycle_service_level, norm.cdf(2 * np.sqrt(3.8 / (3 + 0.8**2))))
    assert not result.notes


def test_components_that_wait_for_a_late_one_are_counted_and_costed():
    stages = [depot("Shop", "Leaf", safety_factor=0), depot("Shop", "Tin", safety_factor=6), shop(safety_factor=1)]
    both = meio.Network(stages, [("Tea", "Leaf", 2), ("Tea", "Tin", 3)])
    result = meio.simulate(both, meio.evaluate(both, {}), **LONG)
    leaf, tin = result["Shop", "Leaf"], result["Shop", "Tin"]
    assert tin.mean_held_up.mean == pytest.approx(3 * 20 * 3**0.5 * loss(0), rel=0.03)
    assert leaf.mean_held_up.mean == 0
    upstream = leaf.mean_stock.mean + tin.mean_stock.mean + tin.mean_held_up.mean
    assert result.holding_cost.mean == pytest.approx(0.5 * upstream + result[SHOP].mean_stock.mean)


def test_the_command_leads_with_the_customers_and_shows_no_rounding_noise(cli):
    lines = cli("simulate", "example:multi-level", "--periods", 200).out.splitlines()
    assert "of 6 customer streams miss" in lines[0]
    between = next(at for at, line in enumerate(lines) if line.startswith("Between stages"))
    assert any("MISS" in line for line in lines[:between])
    assert not any("MISS" in line or "e-1" in line for line in lines[between:])


def test_a_notebook_shows_the_customers_service_and_names_stay_text():
    page = meio.simulate(meio.Network([shop("<b>Shop")]), periods=50)._repr_html_()
    assert ("of 1 customer streams" in page, "<td>&lt;b&gt;Shop</td>" in page) == (True, True)
