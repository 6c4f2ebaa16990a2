"""Plays the recent past again under a grid of corrections to the safety factors, and counts what each delivered."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.planning.scheduling.rolling_plans import Planner
from meio.runtime.executors import Executor, Progress
from meio.runtime.gathering import results_of
from meio.simulation.system import System

SHIFTS = np.array([-1.0, -0.5, 0.0, 0.4, 0.8, 1.3, 2.0, 3.0])
"""What is tried as an addition to the customers' safety factors."""
SCALES = np.array([0.65, 1.0, 1.5])
"""What is tried as a multiple of the safety stock upstream."""
BLOCKS = 8
"""The stretches of time that a replay is cut into, to see how far they agree."""

_YEARS, _MOST_PERIODS, _FEWEST_PERIODS, _HALF_LIFE_IN_YEARS = 2, 365, 6, 1.5
# The first part of a history is not judged: its plans knew far less than today's.
_SHARE_SKIPPED, _PERIODS_BEFORE_ANY_PLAN = 0.3, 8
# A larger network has a task for each scale, which bounds the memory and goes round the cores.
_STAGES_IN_ONE_TASK = 2000


@dataclass(frozen=True)
class Evidence:
    """What the replays delivered. Recent periods count for more."""

    scales: Floats
    missed: Floats
    """Cycles or units, as the stream's target counts; by scale, block, stream and shift."""
    cost: Floats
    """Of the stock on hand; by scale, stage and shift."""
    asked: Floats
    """By block and stream."""
    cycles: Floats
    """By stream; 0 for one that had no demand."""


@dataclass(frozen=True)
class _Trial:
    planner: Planner
    system: System
    first: int
    warm_up: int
    scales: Floats
    is_stated: Bools
    seed: int


def gather_evidence(
    planner: Planner, system: System, is_stated: Bools, seed: int, executor: Executor, progress: Progress | None
) -> Evidence | None:
    """None if the history is too short to replay.

    `is_stated` marks the streams whose coming plan has a stated deviation. Only periods that were planned alike count.
    """
    now, pools, lead = planner.now, planner.pools, planner.pools.reach
    judged = min(_YEARS * planner.year, _MOST_PERIODS, int(now * (1 - _SHARE_SKIPPED)) - lead // 2)
    starts = planner.origins[planner.origins >= max(now - judged - lead, min(_PERIODS_BEFORE_ANY_PLAN, now // 4), 1)]
    if not starts.size or (judged := min(judged, now - int(starts[0]) - lead)) < _FEWEST_PERIODS:
        return None
    scales = SCALES if pools.exposure[~pools.is_external].any() else np.ones(1)
    whole = _Trial(planner, system, int(starts[0]), now - int(starts[0]) - judged, scales, is_stated, seed)
    if len(system) <= _STAGES_IN_ONE_TASK or len(scales) == 1:
        return _run(whole, progress)
    tasks = [replace(whole, scales=scale) for scale in scales[:, None]]
    found = results_of(executor, _run, tasks, progress, lambda _: "a replay of the past")
    missed, cost = np.concatenate([one.missed for one in found]), np.concatenate([one.cost for one in found])
    return replace(found[0], scales=scales, missed=missed, cost=cost)


def _run(trial: _Trial, progress: Progress | None = None) -> Evidence:
    planner, scales, start = trial.planner, trial.scales, trial.first + trial.warm_up
    at, parameters, outlook = planner.pools.streams, planner.pools.parameters, planner.outlook
    fills = parameters.has_fill_rate[at]
    shifts = np.broadcast_to(np.tile(SHIFTS, len(scales)), (len(at), len(scales) * len(SHIFTS)))
    missed, asked = np.zeros((BLOCKS, *shifts.shape)), np.zeros((BLOCKS, len(at)))
    stock, (cycles, due) = np.zeros((len(trial.system), shifts.shape[1])), np.zeros((2, len(at)))
    launched, say_of_launches = _launches(planner, trial.first)
    periods = planner.replay(trial.system, trial.first, trial.warm_up, shifts, scales.repeat(len(SHIFTS)), trial.seed)
    for period, (played, was_stated) in enumerate(periods, start):
        recency = 0.5 ** ((planner.now - period) / (_HALF_LIFE_IN_YEARS * planner.year))
        weight = recency * ((outlook.is_known[:, period] | ~outlook.has_sales) & (was_stated == trial.is_stated))
        weight *= np.where(period < launched, say_of_launches, 1)
        block = (period - start) * BLOCKS // (planner.now - start)
        missed[block] += weight[:, None] * np.where(fills[:, None], played.missed[at], played.failed[at])
        asked[block] += weight * np.where(fills, played.due[at, 0], played.cycles[at, 0])
        cycles += weight * played.cycles[at, 0]
        due += weight * played.due[at, 0]
        stock += recency * played.stock
        if progress:
            progress(period + 1 - start, planner.now - start)
    cost = (parameters.holding_cost[:, None] * stock).reshape(len(stock), len(scales), -1).transpose(1, 0, 2)
    missed = missed.reshape(BLOCKS, len(at), len(scales), -1).transpose(2, 0, 1, 3)
    return Evidence(scales, missed, cost, asked, cycles * (due > 0))


def _launches(planner: Planner, first: int) -> tuple[Ints, float]:
    """When stock could first reach each stream that began to sell in the replay; and the weight of the time before.

    Those first shortages bear on the future only as far as other stages are still waiting for their first sale.
    """
    first_sales = (planner.outlook.demand > 0).argmax(axis=1)
    is_new = first_sales >= first
    supplied = np.where(is_new, first_sales + planner.every + planner.pools.reach, 0)
    return supplied, planner.unsold / max(planner.unsold + int(is_new.sum()), 1)
