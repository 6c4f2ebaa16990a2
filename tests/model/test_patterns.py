"""What `solve` and `tune` say of a history, and pooling by it."""

import re

import numpy as np
import pytest

import meio
from meio.report.history_caveat import history_caveat
from tests.histories import dc_and_shops, season, seller, with_sales
from tests.support import depot, problems_of, shop

NOISE = np.random.default_rng(0).normal(0, 10, (6, 156))


def said(sales, **settings):
    return history_caveat(with_sales(*dc_and_shops(sales)).with_settings(**settings))


@pytest.mark.parametrize("seed", range(10))
def test_nothing_is_said_of_steady_and_independent_demand(seed):
    random = np.random.default_rng(seed)
    assert said(random.normal(100, 20, (6, 156))) is None
    assert said(random.poisson(0.3, (30, 60))) is None


def test_each_pattern_is_named_with_its_size():
    peaks = np.array([100 * season(156, 0.4, peak) for peak in range(0, 52, 9)])
    found = re.search(
        r"shows a season in 6 of 6 streams \(the peak month is typically (\d+)% above", said(peaks + NOISE)
    )
    assert int(found[1]) == pytest.approx(39, abs=2)  # The peak week is 40% above, and its month a little less.
    slopes = 100 + np.outer([1, -1] * 3, np.arange(156) - 77.5) * 20 / 52
    assert "shows a trend in 6 of 6 streams (typically 20% of the mean a year). This" in said(slopes + NOISE)
    together = 100 + np.tile(NOISE[0], (4, 1))
    assert "shows correlation between streams (the deviation of 'M0' at 'DC' is 2.0 times" in said(together)
    assert said(together, pooling="history") is None


def test_solve_prints_one_line_that_points_to_the_backtest(cli):
    lines = [line for line in cli("solve", "example:seasonal").err.splitlines() if "The history shows" in line]
    assert len(lines) == 1
    assert all(words in lines[0] for words in ("a season", "correlation", "meio backtest"))


def test_pooling_by_history_gives_the_deviation_of_the_summed_sales():
    sales = 100 + NOISE[:3] + NOISE[3]
    stages = [
        depot("Plant", "Leaf"),
        depot("Plant"),
        depot("DC", supplier="Plant"),
        seller("A", supplier="DC"),
        seller("B", supplier="DC"),
        seller("Plant", "Mix"),
        shop("C", supplier="DC", demand_sd=7),
    ]
    keys = [("A", "Tea"), ("B", "Tea"), ("Plant", "Mix")]
    bom = [("Tea", "Leaf", 2), ("Mix", "Leaf", 3), ("Mix", "Tea", 1)]
    network = with_sales(stages, dict(zip(keys, sales, strict=True)), bom=bom).with_settings(pooling="history")
    summed = [2 * (sales[0] + sales[1]) + 5 * sales[2], sales.sum(axis=0), sales[0] + sales[1]]
    # C has no history, so it is independent of the others.
    expected = np.hypot(np.std(summed, axis=1, ddof=1), [14, 7, 7])
    assert network.parameters.internal_sd[:3] == pytest.approx(expected)
    assert meio.solve(network).cost > meio.solve(network.with_settings(pooling="paths")).cost

    doubled = network.with_changes({key: {"demand_sd": 2 * network[key].demand_sd} for key in [*keys, ("C", "Tea")]})
    assert doubled.parameters.internal_sd[:3] == pytest.approx(2 * expected)


def test_pooling_by_history_needs_one(illustrative):
    assert "there is no history of sales" in problems_of(illustrative.with_settings, pooling="history")[0]
