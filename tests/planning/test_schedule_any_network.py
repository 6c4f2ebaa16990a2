"""Schedules and back-tests on random networks with every feature, and untidy histories."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import meio
from tests.histories import history_of
from tests.random_networks import networks

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")


def with_history(network, seed):
    """Streams may be rare, new, ended, out of stock, forecast by the user, or not on record at all."""
    random = np.random.default_rng(seed)
    length, sales, forecasts = int(random.choice([2, 5, 30, 70])), {}, []
    for stage in network:
        if stage.demand_mean and random.random() < 0.9:
            sold = random.gamma(4, stage.demand_mean / 4, length)
            sold = np.round(sold) if random.random() < 0.5 else sold
            cut = random.integers(length)
            habits = [slice(0), slice(cut), slice(cut + 1, None), random.random(length) < 0.8]
            sold[habits[random.integers(4)]] = 0
            sold[2:][random.random(length - 2) < 0.05] = random.choice([np.nan, -1])
            sales[stage.key] = sold
            deviation = random.choice([np.nan, 0, stage.demand_mean / 3])
            forecasts += [(stage.key, at, stage.demand_mean, deviation) for at in range(cut, length + 9) if seed % 2]
    assume(sales)
    history = history_of(sales, forecasts, str(random.choice(["day", "week", "month"])))
    stages = [
        replace(stage, review_period=round(stage.review_period) or 1, inbound_service_time=0) for stage in network
    ]
    return meio.Network(stages, network.bom, network.settings, lanes=network.lanes, history=history)


@pytest.mark.thorough
@settings(max_examples=25)
@given(networks(whole_periods=True, extras=True), st.integers(0, 999))
def test_levels_are_finite_and_within_their_limits(network, seed):
    network = with_history(network, seed)
    rules = {"lost_sales": seed % 3 == 0, "shared_stock": seed % 5 == 0, "expedite": seed % 7 == 0}
    for stage, planned in zip(network, meio.schedule(network, horizon=5, **rules), strict=True):
        safety, base = np.array(planned.safety_stock), np.array(planned.base_stock)
        assert np.isfinite([planned.forecast, safety, base]).all()
        assert ((safety >= 0) & (safety <= base + 1e-9)).all()
        assert stage.max_safety_stock is None or safety.max() <= stage.max_safety_stock + 1e-6
    try:
        result = meio.backtest(network, every=9, **rules)
    except meio.InputError as error:
        refusal = str(error)
    else:
        refusal = "none"
        assert all(
            0 <= each.service <= 1 and 0 <= each.fill_rate <= 1 <= 1 + each.cost for each in result.policies.values()
        )
    assert any(
        words in refusal for words in ("none", "too few to judge", "no stream has demand", "its queue would grow")
    )
