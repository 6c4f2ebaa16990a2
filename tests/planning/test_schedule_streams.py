"""Each stream gets the stock that its own forecast, target and place in the network call for."""

from dataclasses import replace

import numpy as np
import pytest

import meio
from meio.planning.scheduling.schedule_params import ScheduleParams, TrialParams
from meio.planning.scheduling.scheduling import policy_of_schedule
from meio.simulation.state import State
from meio.simulation.system import Rules, System
from meio.simulation.tally import Tally
from tests.histories import SHOP, dc_and_shops, season, seller, with_sales
from tests.support import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def case(name):
    return meio.read(SAMPLES / "defaults" / name)


def test_our_forecast_does_not_borrow_the_errors_of_the_users_past_ones():
    assert meio.schedule(case("past-forecasts-only"))["S", "A"].safety_stock[0] == pytest.approx(400, rel=0.15)


def test_the_stock_rises_where_the_users_better_forecasts_end():
    random = np.random.default_rng(0)
    mean = random.choice([100, 100, 100, 400], 116)
    rows = [(SHOP, at, each) for at, each in enumerate(mean)][60:]
    network = with_sales([seller()], {SHOP: random.normal(mean, 5)[:104]}, rows)
    safety = meio.schedule(network, horizon=20)[SHOP].safety_stock
    assert max(safety[:11]) < 40
    assert min(safety[12:]) > 200


def test_a_forecast_of_nothing_gets_no_stock():
    ending = meio.schedule(case("phase-out"))["DC", "Old"].base_stock
    assert min(ending[:8]) > 400
    assert not any(ending[8:])
    beginning = meio.schedule(case("launch"))["DC", "New"].base_stock
    assert not any(beginning[:16])
    assert min(beginning[16:]) > 400


def test_a_launch_is_not_said_to_hold_no_stock():
    with pytest.warns(meio.MeioWarning) as warned:
        case("launch")
    assert not [each for each in warned if "no stock is held" in str(each.message)]


def test_a_longer_wait_holds_no_more_stock():
    network = case("long-wait")
    stocks = [
        meio.backtest(network.with_changes({("S", "A"): {"max_external_service_time": wait}}), ["schedule"], every=52)
        for wait in (3, 12)
    ]
    assert stocks[1]["schedule"].cost <= stocks[0]["schedule"].cost


def delivered(network, draw, **options):
    """By stream: the cycle service and the fill rate of one schedule, over 52 weeks of 200 runs of drawn demand."""
    schedule = meio.schedule(network, horizon=72, **options)
    streams = np.flatnonzero(network.parameters.has_external)
    system, random = System(network, policy_of_schedule(network, schedule), Rules()), np.random.default_rng(1)
    state, demand, at = State(system, 200), np.zeros((len(network), 200)), system.position[streams]
    tally = Tally.of_external(state, system)
    for week in range(72):
        demand[at] = draw(random, (len(streams), 200))
        state.advance(demand, system.lead_times.draw(*np.zeros((2, len(network), 200))))
        if week >= 20:
            tally.add(week, is_first=week == 20)
    total = {name: values[at].sum(axis=1) for name, values in tally.totals().items()}
    return 1 - total["failed_cycles"] / total["cycles"], 1 - total["missed"] / total["due"]


def around_100(random, shape):
    return random.normal(100, 20, shape)


def test_a_siblings_large_lots_do_not_starve_a_shop():
    by_cycle, _ = delivered(case("sibling-moq"), around_100)
    assert by_cycle[0] == pytest.approx(0.95, abs=0.02)
    assert by_cycle[1] > 0.95  # Its lots alone give it more.


@pytest.mark.parametrize("weeks", [0, 156])
def test_shops_under_a_dc_with_no_stock_get_their_target_with_or_without_history(weeks):
    stages, sales = dc_and_shops(around_100(np.random.default_rng(0), (4, 156)))
    stages[0] = replace(stages[0], max_safety_stock=0, max_service_time=0)
    stated = [replace(stage, demand_mean=100, demand_sd=20) if stage.key in sales else stage for stage in stages]
    network = with_sales(stated, sales if weeks else {})
    by_cycle, _ = delivered(network, around_100)
    assert by_cycle.mean() == pytest.approx(0.95, abs=0.015)


def test_lumpy_streams_get_their_fill_rate_beside_smooth_ones():
    outcome = meio.backtest(case("lumpy-beside-smooth"), ["schedule"], every=26)["schedule"]
    lumpy = [stream.service for stream in outcome.streams if stream.material.startswith("R") and stream.demand]
    assert np.mean(lumpy) == pytest.approx(0.95, abs=0.02)


def test_safety_stock_rises_with_the_lead_time_whatever_one_streams_past_happens_to_show():
    random = np.random.default_rng(2)
    sales = random.gamma(9, 10, 208) * np.exp(np.convolve(random.normal(0, 0.06, 217), np.ones(10), "valid"))
    networks = [with_sales([seller(lead_time=weeks)], {SHOP: sales}) for weeks in (2, 4, 5, 8, 10, 12)]
    stocks = np.array([meio.schedule(each, horizon=1)[SHOP].safety_stock[0] for each in networks])
    assert (stocks[1:] > stocks[:-1]).all()
    assert stocks[2] < 1.3 * stocks[1]


def test_a_stream_that_falls_short_is_named():
    stages, sales = dc_and_shops(around_100(np.random.default_rng(0), (12, 156)))
    assert not meio.schedule(with_sales(stages, sales), horizon=1).notes
    stages[1] = replace(stages[1], max_safety_stock=5)
    # Each peak outgrows what the earlier ones taught.
    sales["S1", "M0"][5::5] *= 1.07 ** np.arange(31)
    held_back, surprised = meio.schedule(with_sales(stages, sales), horizon=1).notes
    assert "keeps 'M0' at 'S0' short of the target" in held_back
    assert "left 'M0' at 'S1' clearly short" in surprised


@pytest.mark.parametrize("for_erp", [False, True])
def test_a_sample_of_the_streams_corrects_them_all(for_erp):
    random = np.random.default_rng(0)
    sales = 100 + 10 * random.standard_t(3, (40, 104)).clip(-9, 30)
    network = with_sales(*dc_and_shops(sales, 10, cycle_service_level=0.99))
    whole, sampled = (
        meio.schedule(network, horizon=1, for_erp=for_erp, params=ScheduleParams(trials=TrialParams(most_streams=most)))
        for most in (40, 24)
    )
    assert sampled.costs[0] == pytest.approx(whole.costs[0], rel=0.15)
    assert sampled.costs[0] != whole.costs[0]


def test_a_third_year_holds_no_stock_for_the_season_that_the_first_did_not_know():
    means = np.array([50 * season(156, 0.6, peak=13 * (row % 4)) for row in range(24)])
    network = with_sales(*dc_and_shops(np.random.default_rng(0).poisson(means), materials=4))
    assert meio.backtest(network, ["schedule"], last=52, every=13)["schedule"].service == pytest.approx(0.95, abs=0.02)
