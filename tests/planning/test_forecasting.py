import numpy as np
import pytest

from meio.planning.forecasting.exponential_smoothing import Forecaster
from tests.histories import dc_and_shops, season, with_sales

WEEKS = np.arange(169)


def forecast(sales, ahead=13, period="week"):
    history = with_sales(*dc_and_shops(sales, materials=4), period=period).history
    return Forecaster(history, ahead).ahead(history.calendar.length, ahead)


@pytest.mark.parametrize(
    ("mean", "tolerance"),
    [
        (np.full(169, 100.0), 0.03),
        (100 * season(169, 0.6, peak=10), 0.06),
        (60 + 0.7 * WEEKS, 0.05),
        (260.0 - WEEKS, 0.09),
        (np.where(WEEKS < 144, 100.0, 160.0), 0.06),
        (np.where(WEEKS < 148, 0.0, 100.0), 0.06),
    ],
    ids=["steady", "season", "growth", "decline", "step", "launch"],
)
def test_forecasts_follow_demand_that_they_have_not_seen(mean, tolerance):
    sales = np.random.default_rng(0).poisson(mean[:156], (20, 156))
    assert np.abs(forecast(sales) / mean[156:] - 1).mean() < tolerance


def test_each_material_keeps_its_own_season():
    means = np.array([100 * season(169, 0.6, peak=13 * (row % 4)) for row in range(20)])
    sales = np.random.default_rng(0).poisson(means[:, :156])
    assert np.abs(forecast(sales) / means[:, 156:] - 1).mean() < 0.07


def test_days_have_a_weekly_pattern():
    mean = np.tile([80, 80, 80, 100, 160, 200, 0], 21)
    found = forecast(np.random.default_rng(0).poisson(mean[:140], (8, 140)), 7, "day")
    assert found.mean(axis=0) == pytest.approx(mean[:7], abs=6)


def test_a_rare_sale_does_not_make_the_forecast_nervous():
    sales = 20 * (np.random.default_rng(0).random((40, 156)) < 0.08)
    sales[0, -1] = 20
    found = forecast(sales)
    assert found.mean() == pytest.approx(1.6, rel=0.2)
    assert found[0].max() < 2 * sales[0].mean()


def test_a_product_that_has_ended_is_forecast_to_sell_nothing():
    sales = np.random.default_rng(0).poisson(50, (8, 156))
    sales[0, 130:] = 0
    assert forecast(sales)[0].max() < 0.1


def test_a_period_out_of_stock_is_not_a_zero():
    sales = np.full((4, 60), 50.0)
    sales[0, -10:] = np.nan
    assert forecast(sales)[0] == pytest.approx(50)


def test_one_seasonal_stream_among_steady_ones_keeps_its_whole_peak():
    peaks = []
    for seed in range(6):
        means = np.full((6, 169), 100.0)
        means[0] *= season(169, 0.5, peak=6)
        found = forecast(np.random.default_rng(seed).normal(means, 0.25 * means)[:, :156])
        peaks.append(found[0].mean() / means[0, 156:].mean())
    assert np.mean(peaks) == pytest.approx(1, abs=0.035)
