"""Each stream gets the stock that its own forecast, target and place in the network call for."""

import numpy as np
import pytest

import meio
from tests.histories import SHOP, seller, with_sales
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


def test_a_longer_wait_holds_no_more_stock():
    network = case("long-wait")
    stocks = [
        meio.backtest(network.with_changes({("S", "A"): {"max_external_service_time": wait}}), ["schedule"], every=52)
        for wait in (3, 12)
    ]
    assert stocks[1]["schedule"].cost <= stocks[0]["schedule"].cost
