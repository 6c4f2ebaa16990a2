"""Plays the recent past again under a grid of corrections to the safety factors, and counts what each delivered."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.planning.scheduling.rehearsal import Rehearsal, rehearse
from meio.planning.scheduling.rolling_plans import RollingHorizon
from meio.runtime.executors import Executor, Progress
from meio.runtime.gathering import results_of
from meio.simulation.system import System


@dataclass(frozen=True)
class Evidence:
    """What the replays delivered. Recent periods count for more."""

    shifts: Floats
    missed: Floats
    """Cycles or units, as the stream's target counts; by scale, block, stream and shift."""
    cost: Floats
    """Of the stock on hand; by scale, stage and shift."""
    asked: Floats
    """By block and stream."""
    cycles: Floats
    """By stream; 0 for one that had no demand."""
    rehearsal: Rehearsal
    """Its margins were part of every plan."""
    streams: Ints
    """The place of each stream among all that are scheduled,"""
    stages: Ints
    """and that of its stage in `cost`."""


@dataclass(frozen=True)
class _Trial:
    rolling: RollingHorizon
    system: System
    first: int
    warm_up: int
    rehearsal: Rehearsal
    is_stated: Bools
    """The streams whose coming plan has a stated deviation. Only periods that were planned alike count."""
    seed: int


def gather_evidence(
    rolling: RollingHorizon, system: System, seed: int, executor: Executor, progress: Progress | None
) -> Evidence | None:
    """None if the history is too short to replay."""
    now, pools, lead, params = rolling.now, rolling.pools, rolling.pools.reach, rolling.params.trials
    judged = min(params.years * rolling.year, params.most_periods, int(now * (1 - params.skipped_share)) - lead // 2)
    earliest = max(now - judged - lead, min(params.periods_before_any_plan, now // 4), 1)
    starts = rolling.origins[rolling.origins >= earliest]
    if not starts.size or (judged := min(judged, now - int(starts[0]) - lead)) < params.fewest_periods:
        return None
    scales = np.array(params.scales) if pools.exposure[~pools.is_external].any() else np.ones(1)
    rehearsal, is_stated = rehearse(rolling, system, scales, seed), rolling.soon.is_stated[: len(pools.streams)]
    whole = _Trial(rolling, system, int(starts[0]), now - int(starts[0]) - judged, rehearsal, is_stated, seed)
    if len(system) <= params.stages_in_one_task or len(scales) == 1:
        return _run(whole, progress)
    tasks = [replace(whole, rehearsal=rehearsal[at]) for at in np.arange(len(scales))[:, None]]
    found = results_of(executor, _run, tasks, progress, lambda _: "a replay of the past")
    missed, cost = np.concatenate([one.missed for one in found]), np.concatenate([one.cost for one in found])
    return replace(found[0], rehearsal=rehearsal, missed=missed, cost=cost)


def _run(trial: _Trial, progress: Progress | None = None) -> Evidence:
    rolling, scales, start = trial.rolling, trial.rehearsal.scales, trial.first + trial.warm_up
    at, parameters, outlook = rolling.pools.streams, rolling.pools.parameters, rolling.outlook
    fills, params = parameters.has_fill_rate[at], rolling.params.trials
    shifts = np.broadcast_to(np.tile(params.shifts, len(scales)), (len(at), len(scales) * len(params.shifts)))
    missed, asked = np.zeros((params.blocks, *shifts.shape)), np.zeros((params.blocks, len(at)))
    stock, (cycles, due) = np.zeros((len(trial.system), shifts.shape[1])), np.zeros((2, len(at)))
    launched, weight_of_launches = _launches(rolling, trial.first)
    # The first year's plans knew no season, and today's do. That evidence fades as a second year takes its place.
    seasoned = rolling.year + rolling.pools.reach
    of_first_year = min(max(1 - (rolling.now - seasoned) / rolling.year, params.least_of_first_year), 1)
    each = trial.rehearsal[np.arange(len(scales)).repeat(len(params.shifts))]
    periods = rolling.replay(trial.system, trial.first, trial.warm_up, shifts, each.scales, each.margins, trial.seed)
    for period, (played, was_stated) in enumerate(periods, start):
        recency = 0.5 ** ((rolling.now - period) / (params.half_life_in_years * rolling.year))
        weight = recency * ((outlook.is_known[:, period] | ~outlook.has_sales) & (was_stated == trial.is_stated))
        weight *= np.where(period < launched, weight_of_launches, 1) * (of_first_year if period < seasoned else 1)
        block = (period - start) * params.blocks // (rolling.now - start)
        missed[block] += weight[:, None] * np.where(fills[:, None], played.missed[at], played.failed[at])
        asked[block] += weight * np.where(fills, played.due[at, 0], played.cycles[at, 0])
        cycles += weight * played.cycles[at, 0]
        due += weight * played.due[at, 0]
        stock += recency * played.stock
        if progress:
            progress(period + 1 - start, rolling.now - start)
    cost = (parameters.holding_cost[:, None] * stock).reshape(len(stock), len(scales), -1).transpose(1, 0, 2)
    missed = missed.reshape(params.blocks, len(at), len(scales), -1).transpose(2, 0, 1, 3)
    cycles *= due > 0
    return Evidence(np.array(params.shifts), missed, cost, asked, cycles, trial.rehearsal, np.arange(len(at)), at)


def _launches(rolling: RollingHorizon, first: int) -> tuple[Ints, float]:
    """When stock could first reach each stream that began to sell in the replay; and the weight of the time before.

    Those first shortages bear on the future only as far as other stages are still waiting for their first sale.
    """
    first_sales = (rolling.outlook.demand > 0).argmax(axis=1)
    is_new = first_sales >= first
    supplied = np.where(is_new, first_sales + rolling.every + rolling.pools.reach, 0)
    return supplied, rolling.unsold / max(rolling.unsold + int(is_new.sum()), 1)
