import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma, norm

import meio
from meio.planning.scheduling.safety_factors import for_cycle_service, for_fill_rate
from meio.planning.scheduling.schedule_params import RehearsalParams, ScheduleParams, TrialParams
from meio.planning.scheduling.scheduling import policy_of_schedule
from meio.simulation.playback import play
from meio.simulation.system import Rules, System
from tests.histories import SHOP, dc_and_shops, season, seller, with_sales
from tests.support import SAMPLES, depot, problems_of, shop

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")

FORMULAS = ScheduleParams(rehearsal=RehearsalParams(most_samples=0))


def known(stages, means, deviations, **more):
    """No sales, and a forecast with its deviation for each coming period."""
    rows = [(key, at, *pair) for key in means for at, pair in enumerate(zip(means[key], deviations[key], strict=True))]
    return with_sales(stages, {}, rows, **more)


def quoting_zero(network):
    filled = network.with_changes({key: {"demand_mean": 1, "demand_sd": 1} for key in network.history.keys})
    return meio.evaluate(filled.with_settings(whole_periods=True), {})


def played(network, schedule, demand):
    """By period: each stage's stock, and the units that customers lacked. `demand` is for the last stage."""
    filled = network.with_changes({key: {"demand_mean": 1, "demand_sd": 1} for key in network.history.keys})
    system = System(filled, policy_of_schedule(filled, schedule), Rules())
    periods = list(play(system, np.array([len(network) - 1]), demand[:, None], 0, 0))
    return np.array([each.stock[:, 0] for each in periods]), np.array([each.short[-1, 0] for each in periods])


def test_known_means_and_deviations_give_the_formula():
    mean = 100 * season(40, peak=12)
    stages = [depot("Shop", "Leaf"), seller(safety_factor=2)]
    network = known(stages, {SHOP: mean}, {SHOP: 0.2 * mean}, bom=[("Tea", "Leaf", 3)])
    schedule = meio.schedule(network, quoting_zero(network), horizon=20, params=FORMULAS)

    def level(at, periods):
        return mean[at : at + periods].sum() + 2 * np.sqrt(((0.2 * mean[at : at + periods]) ** 2).sum())

    assert schedule[SHOP].base_stock == pytest.approx([level(at, 2) for at in range(20)])
    supplier = [3 * (level(at, 3) + level(at + 3, 2) - level(at, 2)) for at in range(20)]
    assert schedule["Shop", "Leaf"].base_stock == pytest.approx(supplier)
    assert schedule["Shop", "Leaf"].forecast == pytest.approx(3 * mean[:20])
    assert schedule.dates[:2] == ("2021-01-04", "2021-01-11")


def test_a_certain_peak_is_met_with_no_spare_stock_on_three_levels():
    """A plant that allowed for the DC's build-up alone, and not for the shop's, would be late."""
    mean = np.r_[np.full(15, 10.0), 20, 40, 80, 80, 60, 40, np.full(30, 30.0)]
    stages = [depot("Plant"), depot("DC", supplier="Plant", lead_time=2), seller(supplier="DC")]
    network = known(stages, {SHOP: mean}, {SHOP: 0 * mean})
    stock, short = played(network, meio.schedule(network, quoting_zero(network), horizon=36), mean[:35])
    assert not short.any()
    assert stock[8:, :2] == pytest.approx(0, abs=1e-9)
    assert stock[8:, 2] == pytest.approx(mean[9:36])


def test_a_limit_on_throughput_brings_orders_forward():
    mean = np.r_[np.full(20, 10.0), 60, 60, 60, np.full(60, 10.0)]
    network = known([seller(max_throughput=25)], {SHOP: mean}, {SHOP: 0 * mean})
    schedule = meio.schedule(network, horizon=30)
    assert not played(network, schedule, mean[:29])[1].any()
    assert schedule[SHOP].base_stock[:10] == pytest.approx([20] * 10)
    late = known([seller(max_throughput=25)], {SHOP: mean[17:]}, {SHOP: 0 * mean[17:]})
    assert any("max_throughput is too low" in note for note in meio.schedule(late).notes)


def test_steady_forecasts_give_the_plan_of_solve_with_every_feature():
    stages = [
        depot("Plant", "Leaf", lead_time=2, lead_time_sd=0.5, review_period=2),
        shop("Plant", lead_time=1, holding_cost=0.6, max_external_service_time=1, demand_sd=40),
        depot("DC", lead_time=None, holding_cost=0.7, max_service_time=0),
        shop("A", supplier="DC", lead_time=1, lead_time_sd=0.3, fill_rate=0.98, moq=250, demand_sd=45),
        shop("B", supplier="DC", review_period=3),
    ]
    lanes = [
        meio.Lane("DC", "Tea", "Plant", share=0.7, lead_time=1),
        meio.Lane("DC", "Tea", "external", share=0.3, lead_time=4),
    ]
    network = with_sales(stages, {}, bom=[("Tea", "Leaf", 2)], lanes=lanes, settings={"whole_periods": True})
    plan, schedule = meio.solve(network), meio.schedule(network, horizon=3, params=FORMULAS)
    for stage in plan:
        # A fill rate's one safety factor for both kinds of customer is here one for each.
        close = 0.06 if stage.key == ("Plant", "Tea") else 1e-3
        assert schedule[stage.key].base_stock == pytest.approx([stage.base_stock] * 3, rel=close), stage.key
        assert schedule[stage.key].service_time == stage.service_time
    assert schedule["Plant", "Tea"].external_base_stock[0] == pytest.approx(
        plan["Plant", "Tea"].external_base_stock, rel=0.06
    )


@pytest.mark.parametrize("target", [{}, {"fill_rate": 0.99}])
def test_steady_normal_sales_give_the_stocks_of_solve_near_enough(target):
    network = with_sales(*dc_and_shops(np.random.default_rng(0).normal(100, 20, (12, 208)), 3, **target))
    plan, schedule = (
        meio.solve(network.with_settings(whole_periods=True)),
        meio.schedule(network, horizon=13, expedite=True),
    )
    assert np.mean(schedule.costs) == pytest.approx(plan.cost, rel=0.15)
    for stage in plan:
        assert np.mean(schedule[stage.key].base_stock) == pytest.approx(stage.base_stock, rel=0.07)


@pytest.mark.parametrize("noise", ["in proportion", "constant"])
def test_a_known_seasonal_mean_delivers_its_target_in_each_season(noise):
    mean = 100 * season(230, 0.6)
    sales = np.random.default_rng(0).normal(mean, 0.15 * mean if noise == "in proportion" else 12, (60, 230))[:, :208]
    stages = [seller(f"S{at}") for at in range(60)]
    rows = [(stage.key, at, each) for stage in stages for at, each in enumerate(mean)]
    network = with_sales(stages, {stage.key: row for stage, row in zip(stages, sales, strict=True)}, rows)
    short = meio.backtest(network, ["schedule"], every=13)["schedule"].course.shortage > 0
    by_season = 1 - np.roll(short, 6, axis=1).reshape(60, 4, 13).mean(axis=(0, 2))
    assert by_season == pytest.approx([0.95] * 4, abs=0.025)


def test_shops_that_move_together_get_more_stock_upstream():
    noise = np.random.default_rng(0).normal(0, 15, (9, 30))
    apart, together = (with_sales(*dc_and_shops(100 + each)) for each in (noise, np.tile(noise[0], (9, 1))))
    stocks = [
        meio.schedule(each, quoting_zero(each), horizon=1)["DC", "M0"].safety_stock[0] for each in (apart, together)
    ]
    assert stocks[1] > 2 * stocks[0]


def test_limits_hold_and_whole_sales_give_whole_levels():
    sales = np.random.default_rng(0).poisson(20 * season(120), (3, 120))
    network = with_sales(*dc_and_shops(sales))
    limited = network.with_changes({("S0", "M0"): {"max_safety_stock": 8}, ("DC", "M0"): {"max_safety_stock": 0}})
    schedule = meio.schedule(limited, quoting_zero(network))
    assert max(schedule["S0", "M0"].safety_stock) <= 8 < max(schedule["S1", "M0"].safety_stock)
    assert not any(schedule["DC", "M0"].safety_stock)
    for stage in schedule:
        assert min(stage.safety_stock) >= 0
        assert all(level.is_integer() for level in stage.base_stock)


def test_the_latest_forecast_wins_and_ours_fills_the_gaps():
    rows = [(SHOP, 61, 300, np.nan, 50), (SHOP, 61, 200, np.nan, 58), (SHOP, 62, 70, np.nan, 61)]
    schedule = meio.schedule(with_sales([seller()], {SHOP: [50] * 60}, rows), horizon=4)
    assert schedule[SHOP].forecast == pytest.approx([50, 200, 70, 50])
    assert any("have no past and no forecast_sd" in note for note in schedule.notes)


def test_a_short_history_gets_the_stated_fallback_and_warnings():
    with pytest.warns(meio.MeioWarning, match="the history is too short for 'Tea' at 'Shop': with under 8 past errors"):
        schedule = meio.schedule(with_sales([seller(safety_factor=2)], {SHOP: [100, 100]}), horizon=1)
    assert schedule[SHOP].safety_stock[0] == pytest.approx(2 * 50 * 2**0.5, rel=0.25)
    assert "no yearly season" in str(schedule.notes)


def test_the_result_depends_on_neither_the_horizon_nor_the_jobs():
    network = with_sales(*dc_and_shops(np.random.default_rng(0).gamma(2, 10, (4, 80)), lead_time_sd=0.5))
    short = meio.schedule(network, horizon=3)
    in_tasks = ScheduleParams(trials=TrialParams(stages_in_one_task=0))
    for stage in meio.schedule(network, horizon=9, jobs=2, params=in_tasks):
        assert stage.base_stock[:3] == pytest.approx(short[stage.key].base_stock, rel=1e-12)


def test_safety_factors_are_those_of_the_gamma_and_the_normal():
    variation = np.array([0, 0.3, 1, 2])
    shape = variation[1:] ** -2
    expected = [2, *(gamma.ppf(norm.cdf(2), shape) - shape) / np.sqrt(shape)]
    assert for_cycle_service(np.full(4, 2.0), variation) == pytest.approx(expected, rel=2e-3)
    normal, exponential = for_fill_rate(np.full(2, 0.02), np.array([0.0, 1.0]))
    assert (norm.pdf(normal) - normal * norm.sf(normal), np.exp(-1 - exponential)) == pytest.approx(
        [0.02] * 2, rel=2e-3
    )


def test_bad_input_is_refused_with_its_remedy(illustrative):
    assert "add a table called history" in problems_of(meio.schedule, illustrative)[0]
    network = with_sales([seller()], {SHOP: [5, 6, 7]})
    assert problems_of(meio.schedule, network, horizon=0)[0].startswith("horizon: is 0; give a whole number")
    assert "at most 520" in problems_of(meio.schedule, network, horizon=10**9)[0]
    assert "another network" in problems_of(meio.schedule, network, meio.solve(illustrative))[0]
    untargeted = with_sales([depot("Shop")], {}, [(SHOP, 0, 5)])
    assert "has a forecast and no service target" in problems_of(meio.schedule, untargeted)[0]


def test_a_saved_schedule_opens_whole(tmp_path):
    sample = meio.read_schedule(SAMPLES / "schedule-v1.json")
    assert (sample.dates[0], sample[SHOP].external_base_stock is not None, len(sample)) == ("2021-01-25", True, 2)
    meio.write_schedule(sample, tmp_path / "again.json")
    assert meio.read_schedule(tmp_path / "again.json") == sample
    meio.write_schedule(replace(sample, dates=sample.dates[:1]), tmp_path / "cut.json")
    assert "must have 1 figures in each list" in problems_of(meio.read_schedule, tmp_path / "cut.json")[0]
    document = json.loads((tmp_path / "again.json").read_text())
    (tmp_path / "new.json").write_text(json.dumps(document | {"version": 99}))
    assert "upgrade meio" in problems_of(meio.read_schedule, tmp_path / "new.json")[0]
