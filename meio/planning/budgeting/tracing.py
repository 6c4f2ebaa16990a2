"""`meio.frontier`: plans once, and then plays the stock that each of several prices on shortage calls for."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError, MeioError, MeioWarning
from meio.model.inventory.evaluation import times_of_plan
from meio.model.network.limits import Limit
from meio.model.network.network import Network
from meio.planning.budgeting.allotting import best_at
from meio.planning.budgeting.fitting_to_limits import Fitter
from meio.planning.budgeting.frontier import Frontier, FrontierPoint
from meio.planning.budgeting.steering import Watch, in_simulation, through_the_past
from meio.planning.budgeting.stock_curves import Curves
from meio.planning.budgeting.terms import Gauge, Terms, set_apart, without_targets
from meio.planning.erp.loadings import Tables
from meio.planning.recommending.checking import (
    PastTrial,
    Trial,
    after_warm_up,
    past_trial,
    simulated_trial,
    tables_of_today,
)
from meio.planning.recommending.choosing import (
    Request,
    by_scheduling,
    by_tuning,
    with_fitting_distributions,
    with_whole_waits,
)
from meio.planning.scheduling.scheduling import spans_of, with_forecast_demand
from meio.planning.service_times import starting_plan
from meio.planning.tuning.task_runner import StepProgress
from meio.runtime.executors import choose_executor
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.simulating import check_arguments
from meio.simulation.system import Rules


@dataclass(frozen=True)
class FrontierParams:
    """Where the points lie, by the curves. Each misses the same multiple of what the next one does."""

    most_missed: float = 0.15
    least_missed: float = 0.002
    most_points: int = 100


_PARAMS = FrontierParams()
_PRICES = np.geomspace(0.5, 1e5, 50)
_VALUE = Limit("value", "stock_value", at_most=0)


def frontier(
    network: Network,
    *,
    points: int = 10,
    every: int | None = None,
    seed: int = 0,
    lost_sales: bool = False,
    expedite: bool = False,
    shared_stock: bool = True,
    lead_time_draws: LeadTimeDraws = "unbiased",
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: StepProgress | None = None,
) -> Frontier:
    """Find what each step of service costs: the value of stock against the fill rate by value.

    Every stage needs a `unit_cost`. The targets are set aside, and limits on stock still hold. With sales by date, each
    point is back-tested; else it is simulated. The other arguments are as in `meio.recommend`.

    Parameters
    ----------
    points
        How many, from 2 to 100.

    Examples
    --------
    >>> import meio
    >>> tea = meio.Stage("Shop", "Tea", lead_time=3, holding_cost=1, unit_cost=8, demand_mean=100, demand_sd=30,
    ...                  fill_rate=0.95)
    >>> low, high = frontier(meio.Network([tea]), points=2).points
    >>> low.stock_value < high.stock_value, high.fill_rate > 0.99
    (True, True)
    """
    if not isinstance(points, int) or not 2 <= points <= _PARAMS.most_points:
        raise InputError(f"points: is {points}; give a whole number from 2 to {_PARAMS.most_points}")
    given, terms = set_apart(network)
    terms = without_targets(given, terms, "a frontier")
    given = with_whole_waits(with_fitting_distributions(given)).with_settings(whole_periods=True)
    network = given if given.history is None else with_forecast_demand(given, given.history)
    check_arguments(network, [], lead_time_draws, seed=(seed, 0), every=(1 if every is None else every, 1))
    request = Request(every or 1, Rules(lost_sales, expedite, True, lead_time_draws), seed, None, jobs, scheduler)
    report = progress or (lambda *_: None)
    trial, base, past, notes = _planned(given, network, request, every, bool(terms.limits), report)
    result = replace(
        _traced(network, terms, trial, base, past, points, report), notes=notes, currency=network.settings.currency
    )
    for note in notes:
        warnings.warn(note, MeioWarning, stacklevel=2)
    return result


def _planned(
    given: Network, network: Network, request: Request, every: int | None, has_limits: bool, progress: StepProgress
) -> tuple[Trial, Tables, PastTrial | None, tuple[str, ...]]:
    """The demand to play, the tables that meet the streams' own targets on it, and any notes."""
    horizon, notes = None, tuple[str, ...]()
    if (history := given.history) is None:
        choice = by_tuning(network, request, progress)
    else:
        horizon, every = spans_of(history.calendar, None, every)
        request = replace(request, every=every, past_horizon=horizon * has_limits)
        executor = partial(choose_executor, request.jobs, request.scheduler)
        try:
            if past := past_trial(given, history, request, executor(), partial(progress, "back-testing")):
                count, all_streams = len(past.trial.demand.stages), past.streams
                sample = f"{count:,} of the {all_streams:,} streams were played, and their stock is scaled up to all"
                return past.trial, past.tables, past, (sample,) * (len(past.trial.network) < len(network))
        except MeioError as error:
            notes = (f"the points are simulated, because a back-test is not possible: {error.problems[0]}",)
        placement = times_of_plan(*starting_plan(network, None, None)).internal
        choice = by_scheduling(network, history, placement, request, horizon := max(horizon, every), executor())
    if (trial := simulated_trial(network, choice.table, request, horizon)) is None:
        raise InputError("no demand is forecast, so there is no service to buy; check the demand or the history")
    return trial, after_warm_up(choice.table, trial.demand.warm_up), None, (*notes, *choice.notes)


def _traced(
    whole: Network, terms: Terms, trial: Trial, base: Tables, past: PastTrial | None, count: int, progress: StepProgress
) -> Frontier:
    network, demand, expedites = trial.network, trial.demand, trial.request.rules.expedite
    fitter, value = Fitter(network, whole, terms, expedites), Gauge(network, whole, (_VALUE,)).by_stage
    length, table = demand.units.shape[1], base.tables[-1]
    if past:
        curves = [fitter.maker.curves(each, 0) for each in base.tables]
    else:
        curves = fitter.maker.by_row(table, length - demand.warm_up)

    def point_of(tables: Tables, watch: Watch | None = None) -> FrontierPoint:
        watch = watch or Watch(trial, "mrp", tables, fitter.gauge).until(length)
        in_force = map(tables.at, range(demand.warm_up, length))
        safety = np.mean([each.safety_stock[:, row] for each, row, _ in in_force], axis=0)
        rates = watch.fill_rate(fitter.worth), watch.fill_rate(np.ones(len(network)))
        return FrontierPoint(float((value @ watch.stock)[0]), float((value @ safety)[0]), *rates)

    points = []
    for done, price in enumerate(_prices(fitter, curves[0], count).tolist()):
        progress("playing the points", done, count)
        fitter.terms = replace(terms, shortage_price=price)
        if past:
            steered = through_the_past(fitter, trial, base, curves, ["mrp"], past.year)
        else:
            steered = in_simulation(fitter, trial, table, curves, ["mrp"])
        points.append(point_of(steered.tables, steered.watches[0]))

    today, on_hand = tables_of_today(network, base), [stage for stage in whole if stage.on_hand is not None]
    return Frontier(
        tuple(sorted(points, key=lambda point: point.stock_value)),
        point_of(today) if today else None,
        point_of(base),
        float(sum((stage.on_hand or 0) * (stage.unit_cost or 0) for stage in on_hand)) if on_hand else None,
        "backtest" if past else "simulation",
        past.first_date if past else None,
        length - demand.warm_up,
        trial.runs,
        whole.history.calendar.period if whole.history else whole.period,
    )


def _prices(fitter: Fitter, curves: Curves, count: int) -> Floats:
    """They come from the first table alone, so that a back-test's choice of points sees no future either."""
    worth, (_, stock, missed) = fitter.worth[:, None], curves.figures
    chosen = (best_at(curves, fitter.maker.parts, worth * (missed + stock / price)) for price in _PRICES)
    shares = np.array([fitter.worth @ missed[at] for at in chosen]) / (float(fitter.worth @ curves.demand) or 1.0)
    shares = np.minimum.accumulate(shares).clip(min=1e-12) * np.linspace(1 + 1e-6, 1, len(shares))
    most = min(_PARAMS.most_missed, shares[0])
    aims = np.geomspace(most, max(min(_PARAMS.least_missed, most / 20), shares[-1]), count)
    return np.asarray(np.exp(np.interp(-np.log(aims), -np.log(shares), np.log(_PRICES))))
