"""Notices demand that has never moved. Its plain mean is then the best forecast, and any smoothing only adds noise."""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, ratio
from meio.planning.forecasting.forecast_params import SteadinessParams


def steadiness(demand: Floats, is_known: Bools, forecast: Floats, params: SteadinessParams) -> tuple[Floats, Floats]:
    """By origin and stream: the mean of all earlier periods, and the weight that it has earned against the forecast.

    The arguments are by period and stream. `forecast` is the one that was made as each period began.
    """
    length, count = demand.shape
    means, weights = np.zeros((2, length + 1, count))
    sold, seen, squares, evidence = np.zeros((4, count))
    for period in range(length):
        counts = is_known[period] & (seen > 0)
        of_forecast, of_mean = ((demand[period] - each) ** 2 * counts for each in (forecast[period], means[period]))
        squares += of_forecast
        # The logarithm of the ratio of their likelihoods. Its ceiling lets a change be seen soon, even after years.
        step = ratio((of_forecast - of_mean) * seen, 2 * squares).clip(-params.largest_step, params.largest_step)
        evidence = (evidence + step).clip(*params.evidence_range)
        sold += demand[period] * is_known[period]
        seen += is_known[period]
        shared = min(count - 1, params.most_other_streams) * evidence[sold > 0].mean() if sold.any() else 0
        means[period + 1] = ratio(sold, seen)
        weights[period + 1] = -np.expm1(-(evidence + shared - params.evidence_needed).clip(min=0))
    return means, weights
