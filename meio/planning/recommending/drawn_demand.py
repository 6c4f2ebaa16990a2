"""Demand that is drawn around a table's forecasts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meio.arrays import Floats, ratio
from meio.model.network.families import Family, family_of
from meio.model.network.network import Network
from meio.planning.backtesting.scoring import RealDemand
from meio.planning.forecasting.outlook import Outlook
from meio.planning.recommending.choosing import fitting_distribution
from meio.simulation.draws import Censored, Skewed


def drawn_demand(
    network: Network,
    forecast: Floats,
    warm_up: int,
    periods: int,
    runs: int,
    seed: int,
    dispersion: Floats | None = None,
) -> RealDemand:
    """By stream, period and run. The warm-up has the first period's forecast, which is by stage and period.

    A period's deviation is the one that its forecast states, or else the stream's own, at that forecast's size.
    A `dispersion`, by stage and period, gives the variance for each unit that is forecast, in the latter's place.
    """
    parameters, history = network.parameters, network.history
    streams = np.flatnonzero(parameters.has_external)
    stages = (network.stages[at] for at in streams)
    family = np.array([family_of(replace(stage, demand_distribution=fitting_distribution(stage))) for stage in stages])

    mean = forecast[streams].take(range(periods), axis=1, mode="clip")
    size = ratio(mean, parameters.external_mean[streams, None])
    deviation = parameters.external_sd[streams, None] * size ** np.where(family == Family.COUNTED, 0.5, 1)[:, None]
    if dispersion is not None:
        deviation = np.sqrt(mean * dispersion[streams].take(range(periods), axis=1, mode="clip"))
    if history is not None and len(history.forecasts):
        stated = Outlook(network, history, periods).ahead(history.calendar.length, periods).variance
        deviation = np.where(np.isnan(stated), deviation, np.sqrt(stated))
    played = np.arange(-warm_up, periods).clip(min=0)
    mean, deviation = mean[:, played].ravel(), deviation[:, played].ravel()

    # The simulator draws lead times from the plain seed.
    random = np.random.default_rng([seed, len(played), runs])
    units = Censored.matching(mean, deviation).draw(random.standard_normal((len(mean), runs)))
    skewed = Skewed.matching(family.repeat(len(played)), mean, deviation)
    units[skewed.stages] = skewed.draw(random, runs).T
    shape = len(streams), len(played)
    return RealDemand(streams, units.reshape(*shape, runs), np.zeros(shape, dtype=bool), warm_up)
