"""Plays a network's own sales against a tuned plan, and says whether it misses by more than chance explains."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from meio.arrays import Bools, Floats, Ints, ratio
from meio.model.inventory.tuned import Estimate, HistoryCheck, ReplayedStream
from meio.model.network.network import Network
from meio.planning.tuning.problem import Problem
from meio.simulation.intervals import CONFIDENCE
from meio.simulation.playback import Played, play


@dataclass(frozen=True)
class _Shares:
    """Shares of service, each as uncertain as one of so many independent trials."""

    share: Floats
    trials: Floats

    def bound(self, chance: float) -> Floats:
        """Clopper and Pearson's: the lower bound at a chance below one half, and else the upper."""
        served, missed = self.share * self.trials, (1 - self.share) * self.trials
        if chance < 0.5:
            return np.where(served > 0, betaincinv(served, missed + 1, chance), 0)
        return np.where(missed > 0, betaincinv(served + 1, missed, chance), 1)

    def estimates(self) -> list[Estimate]:
        tail = (1 - CONFIDENCE) / 2
        return list(map(Estimate, self.share.tolist(), self.bound(tail).tolist(), self.bound(1 - tail).tolist()))


def check_on_history(network: Network, problem: Problem, base_stock: Floats, seed: int) -> HistoryCheck | None:
    """None if no stream has sales to judge it by.

    A history is one short run, so even a plan on target misses in it by chance. How far is found by playing the same
    plan on drawn demand, in runs of the history's length.
    """
    if network.history is None:
        return None
    parameters, params, system = network.parameters, problem.params.check, problem.system.with_base_stock(base_stock)
    streams = np.flatnonzero(parameters.has_external)
    history = network.history.of([network.stages[stage].key for stage in streams])
    sales = history.laid_out()
    has_sold = (sales > 0).any(axis=1) & (parameters.shortage_cost[streams] == 0)
    if not has_sold.any():
        return None
    streams, sales = streams[has_sold], sales[has_sold].T

    # Mean demand stands in during the warm-up, and where demand is unknown. Neither is judged.
    warm_up, length = problem.warm_up, len(sales)
    sales = np.concatenate([np.full((warm_up, len(streams)), np.nan), sales])
    demand = np.where(np.isnan(sales), parameters.external_mean[streams], sales).clip(min=0)
    ordered_in = np.arange(warm_up, len(sales))[:, None] - system.external_service[system.position[streams]]
    is_judged = ~np.isnan(np.take_along_axis(sales, ordered_in.clip(min=0), axis=0))

    runs = int(np.clip(params.work / (problem.size * len(demand)), params.fewest_replications, params.history_runs))
    is_drawn = system.lead_times.is_random.any() or len(streams) < parameters.has_external.sum()
    fills = parameters.has_fill_rate[streams]
    real = play(system, streams, demand, warm_up, seed, runs if is_drawn else 1)
    service, with_demand = _service(real, streams, fills, is_judged)
    drawn, _ = _service(play(system, streams[:0], demand[:, :0], warm_up, seed, runs), streams, fills, is_judged)
    if not (had_demand := with_demand > 0).any():
        return None

    streams, service, drawn = streams[had_demand], service[had_demand].mean(axis=1), drawn[had_demand]
    targets = problem.promised[system.position[streams]]
    # The streams' mean is judged like one more stream, since it shows a miss that is too small to see in each.
    service, targets = np.append(service, service.mean()), np.append(targets, targets.mean())
    variance = np.vstack([drawn, drawn.mean(axis=0)]).var(axis=1, ddof=1)
    most_trials = np.append(np.where(fills, with_demand, length)[had_demand], length * len(streams))
    trials = np.fmin(targets * (1 - targets) / np.maximum(variance, 1e-300), most_trials)
    shares = _Shares(service, trials)
    tolerated = targets - params.history_tolerance * (1 - targets)
    is_short = (shares.bound(1 - params.false_alarm / len(service)) < targets) & (service < tolerated)
    *each, mean = shares.estimates()
    found = zip((network.stages[int(at)] for at in streams), each, is_short.tolist(), strict=False)
    return HistoryCheck(
        periods=length,
        service=mean,
        target=float(targets[-1]),
        is_short=bool(is_short.any()),
        stages=tuple(ReplayedStream(stage.location, stage.material, own, short) for stage, own, short in found),
    )


def _service(periods: Iterable[Played], streams: Ints, fills: Bools, is_judged: Bools) -> tuple[Floats, Floats]:
    """Each stream's service by its own measure, in each run; and the periods in which it had demand."""
    failed = whole = np.zeros((len(streams), 1))
    with_demand, by_unit = np.zeros(len(streams)), fills[:, None]
    for played, counts in zip(periods, is_judged, strict=True):
        failed = failed + np.where(by_unit, played.missed[streams], played.failed[streams]) * counts[:, None]
        whole = whole + np.where(by_unit, played.due[streams], played.cycles[streams]) * counts[:, None]
        with_demand += (played.due[streams, 0] > 0) & counts
    return (1 - ratio(failed, whole)).clip(min=0), with_demand
