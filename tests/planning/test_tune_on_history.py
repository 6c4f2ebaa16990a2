"""Tuning draws steady demand, so its check replays the real sales."""

from pathlib import Path

import numpy as np
import pytest

import meio
from meio.planning.tuning.history_check import check_on_history
from meio.planning.tuning.problem import Problem
from meio.simulation.system import Rules
from tests.histories import SHOP, dc_and_shops, season, seller, with_sales

NOISE = np.random.default_rng(0).normal(0, 10, 156)


def checked(network):
    """The model's plan is on target at a single stage, so it stands in for a tuned one."""
    problem = Problem(network, meio.solve(network.with_settings(whole_periods=True)), Rules())
    return check_on_history(network, problem, problem.system.base_stock, seed=0)


def test_a_plan_that_misses_on_the_history_is_short_and_writes_no_table(cli):
    meio.write_network(with_sales([seller(lead_time=4)], {SHOP: 100 * season(156) + NOISE}), "net.json")
    done = cli("tune", "net.json", "--jobs", 1, "--parameters", "p.csv", "-o", "plan.csv", "-o", "plan.xlsx")
    assert (done.code, Path("p.csv").exists(), "meio recommend" in done.err) == (1, False, True)
    assert done.out.startswith("short_of_target: on the sales history it delivers")
    tuning = meio.read_plan("plan.csv").tuning
    assert not tuning[SHOP].misses(tuning[SHOP].service)
    assert tuning.history[SHOP].is_short

    # Five weeks of sales against the base stock, counted by hand.
    sales = np.r_[np.full(4, 100 + NOISE.mean()), 100 * season(156) + NOISE]
    covered = np.convolve(sales, np.ones(5), "valid") <= tuning[SHOP].base_stock
    assert tuning.history.service.mean == pytest.approx(covered.mean(), abs=1e-9)


def test_steady_sales_pass_and_get_a_table(cli):
    meio.write_network(with_sales(*dc_and_shops([100 + NOISE, 80 - NOISE[::-1]])), "net.json")
    done = cli("tune", "net.json", "--jobs", 1, "--parameters", "p.csv")
    assert (done.code, Path("p.csv").exists()) == (0, True)
    assert done.out.startswith("tuned: on the sales history it delivers 9")


@pytest.mark.parametrize("columns", [{}, {"fill_rate": 0.98}, {"review_period": 4}, {"lead_time_sd": 0.5}], ids=str)
def test_chance_is_not_taken_for_a_miss(columns):
    stages = [seller(f"S{at}", lead_time=3, **columns) for at in range(20)]
    for seed in range(2):
        sales = np.random.default_rng(seed).normal(100, 20, (20, 104))
        network = with_sales(stages, {stage.key: row for stage, row in zip(stages, sales, strict=True)})
        assert not checked(network).is_short


def test_a_small_miss_in_many_streams_shows_in_their_mean():
    stages = [seller(f"S{at}", lead_time=2) for at in range(40)]
    noise = np.random.default_rng(0).normal(0, 20, (40, 105))
    sales = 100 + noise[:, 1:] + 0.3 * noise[:, :-1]
    found = checked(with_sales(stages, {stage.key: row for stage, row in zip(stages, sales, strict=True)}))
    assert (found.is_short, any(stream.is_short for stream in found.stages)) == (True, False)


def test_only_known_sales_are_judged():
    hidden = np.where(np.arange(156) % 3, 100 + NOISE, np.nan)
    other = seller("Kiosk", demand_mean=50, demand_sd=10)
    found = checked(with_sales([seller(), other], {SHOP: hidden}))
    assert ([stream.key for stream in found.stages], found.is_short) == ([SHOP], False)
    assert checked(meio.Network([other])) is None


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
def test_pasta(data):
    plan = meio.tune(meio.read(data / "sales" / "pasta"))
    assert plan.status == "short_of_target"
    assert plan.tuning.history.service.high < 0.9
    assert meio.summarise(plan).current is None
