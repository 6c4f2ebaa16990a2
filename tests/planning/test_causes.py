"""The split of a stage's stock by cause, on cases that are worked out by hand."""

import numpy as np
import pytest

import meio
from meio.planning.erp.explosion import Explosion
from meio.planning.recommending.causes import CAUSES, Demand, stock_by_cause
from tests.companies import random_company
from tests.support import depot, shop


def split(stages, safety_stock, forecast=(100,) * 8):
    """The causes that each stage has. The last stage sells, usually 100 a period with a deviation of 20."""
    network, sells = meio.Network(stages), np.arange(len(stages)) == len(stages) - 1
    demand = Demand(np.outer(sells, forecast).astype(float), 100.0 * sells, 20.0 * sells)
    parts = stock_by_cause(network, Explosion(network, np.zeros(len(stages))), np.array(safety_stock, float), demand, 1)
    return [{cause: units[at] for cause, units in parts.items() if units[at] > 1e-9} for at in range(len(stages))]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"review_period": 0}, {"demand": 80}),
        ({}, {"demand": 80, "review": 50}),
        # Variances of 3 * 20^2 and (100 * 0.2)^2.
        ({"lead_time_sd": 0.2}, {"demand": 60, "lead_time": 20, "review": 50}),
        # Two of the five periods are the wait for the next review, and an order is 300.
        ({"review_period": 3}, {"demand": 48, "review": 32 + 150}),
        ({"moq": 300}, {"demand": 80, "review": 50, "lot_size": 100}),
        ({"moq": 250, "order_multiple": 200}, {"demand": 80, "review": 50, "lot_size": 150}),
        ({"moq": 60}, {"demand": 80, "review": 50}),
    ],
)
def test_a_lone_shop(columns, expected):
    assert split([shop(**columns)], [80]) == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("columns", "forecast", "expected"),
    [
        ({}, [100, 100, 300, 300, 100], {"demand": 40, "review": 50, "season": 40}),
        ({}, [100, 100, 100, 100, 300], {"demand": 80, "review": 50}),
        ({}, [50, 50, 50, 50, 100], {"demand": 80, "review": 25}),
        # The peak is 80 beyond the throughput, and the period before it can make up 20 of that.
        ({"max_throughput": 120}, [100, 100, 100, 100, 200], {"demand": 20, "review": 50, "season": 60}),
    ],
)
def test_a_season_counts_once_the_stock_must_cover_it(columns, forecast, expected):
    assert split([shop(**columns)], [80], forecast) == [pytest.approx(expected)]


def test_an_empty_depot_delays_its_shop_and_a_full_one_does_not():
    stages = [depot(), shop(supplier="Depot")]
    assert split(stages, [400, 100])[1] == pytest.approx({"demand": 100, "review": 50})
    # The depot's demand over four periods has a deviation of 40. With no stock it owes 15.96, with a variance of 545.4.
    added = 20**2 * 15.96 / 100 + 545.4
    delay = 15.96 + (100 - 15.96) * added / (1200 + added)
    assert split(stages, [0, 100]) == [
        pytest.approx({"review": 50}),
        pytest.approx({"demand": 100 - delay, "review": 50, "upstream_delay": delay}, abs=0.01),
    ]


def test_a_customers_lots_are_a_cause_at_its_depot():
    # Variances of 4 * 20^2 and 120^2 / 6.
    at_depot, _ = split([depot(), shop(supplier="Depot", moq=220)], [100, 80])
    assert at_depot == pytest.approx({"demand": 40, "lot_size": 60, "review": 50})


@pytest.mark.filterwarnings("ignore::meio.MeioWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_causes_add_up_in_any_network(tmp_path, seed):
    network, rng = meio.read(random_company(seed, weeks=0).write(tmp_path)), np.random.default_rng(seed)
    explosion, given = Explosion(network, np.zeros(len(network))), network.parameters
    safety_stock = rng.uniform(0, 200, len(network)) * rng.integers(0, 2, len(network))
    demand = Demand(np.outer(given.external_mean, [1, *rng.uniform(0, 3, 9)]), given.external_mean, given.external_sd)
    parts = stock_by_cause(network, explosion, safety_stock, demand, 1)
    rate, review = given.total_demand[0], np.array([stage.review_period for stage in network])
    order = np.maximum(rate * review, explosion.moq) * (rate > 0)
    assert sum(parts.values()) == pytest.approx(safety_stock + order / 2)
    assert min(parts[cause].min() for cause in CAUSES) >= 0
    assert not parts["upstream_delay"][given.is_source].any()
    assert not parts["lead_time"][given.lead_time_sd == 0].any()
