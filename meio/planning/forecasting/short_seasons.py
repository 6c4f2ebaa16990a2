"""Gives a product that has sold for one short season, and has been silent since, that season again.

Seasonal indices need a whole year of sales, and would take it for a launch and an end.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from meio.arrays import Floats
from meio.planning.forecasting.forecast_params import ShortSeasonParams


def short_seasons(demand: Floats, year: int, periods: int, params: ShortSeasonParams) -> dict[int, Floats]:
    """For each such stream, a multiplier by period: 0 out of season, and 1 on average within it."""
    now, sold = demand.shape[1], demand > 0
    if not now:
        return {}
    first, times, quiet = sold.argmax(axis=1), sold.sum(axis=1), np.ceil(params.least_silence * year)
    is_possible = (
        (times >= max(params.shortest * year, 2))
        & (times <= 2 * params.longest * year)
        & (first >= params.least_wait * year)
    )
    seasons = {}
    for stream in np.flatnonzero(is_possible & (now - first < 2 * year)).tolist():
        start, own = int(first[stream]), np.nan_to_num(demand[stream])
        sales = np.flatnonzero(sold[stream])
        stop = int(sales[sales < start + year - quiet][-1]) + 1
        season, again = own[start:stop], sales[sales >= stop]
        is_short = max(params.shortest * year, 2) <= len(season) <= params.longest * year
        is_dense = (season > 0).mean() >= params.selling_share and season.sum() >= params.fewest_units
        was_silent = (demand[stream, stop:] == 0).sum() >= quiet
        # A second season that outlasts the first may be a return for good; one that fails to come is an end.
        is_on_time = not len(again) or again[-1] < stop + year + quiet / 2
        if not (is_short and is_dense and was_silent and is_on_time):
            continue
        shape = np.zeros(year)
        shape[: len(season)] = gaussian_filter1d(season, params.bandwidth * len(season), mode="reflect")
        shape = np.where(shape > 0, np.maximum(shape / season.mean(), params.least_index), 0)
        places = (again - start) % year
        shape[places] = np.where(shape[places] > 0, shape[places], shape[0])
        seasons[stream] = shape[(np.arange(periods) - start) % year]
        if not len(again) and now >= start + year + quiet:
            seasons[stream][now:] = 0
    return seasons
