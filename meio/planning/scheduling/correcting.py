"""Brings the formulas' safety stocks to what is delivered: by a rehearsal on drawn demand, and a replay of the past."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meio.arrays import Bools, Floats
from meio.model.history.history import History
from meio.model.inventory.evaluation import describe, times_of_plan
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.planning.sampling import sample_of
from meio.planning.scheduling.calibration import correction_from
from meio.planning.scheduling.rehearsal import Rehearsal, rehearse
from meio.planning.scheduling.rolling_plans import RollingHorizon
from meio.planning.scheduling.trials import gather_evidence
from meio.runtime.executors import Executor, Progress
from meio.simulation.policy import Policy
from meio.simulation.system import System


@dataclass(frozen=True)
class Corrected:
    """The arguments of `levels_of` for the one candidate that was chosen."""

    rehearsal: Rehearsal
    shifts: Floats
    was_short: Bools | None
    """The streams that the replay left clearly short; None if the history is too short for one."""


def corrected(
    network: Network,
    plan: Plan,
    history: History,
    rolling: RollingHorizon,
    system: System,
    seed: int,
    executor: Executor,
    progress: Progress | None,
) -> Corrected:
    """Every stream is rehearsed. The replay corrects whole classes, so a sample of a large network is enough for it."""
    params, streams = rolling.params, rolling.pools.streams
    part, its_history = sample_of(network, history, params.trials.most_streams, seed)
    if part is network:
        evidence = gather_evidence(rolling, system, seed, executor, progress)
    else:
        stages = np.array([network.graph.index[stage.key] for stage in part])

        def of_part(times: ServiceTimes) -> ServiceTimes:
            return ServiceTimes(times.inbound[stages], times.internal[stages], times.external[stages])

        its_plan, times = describe(part, of_part(times_of_plan(network, plan)), plan.loss), of_part(system.policy.times)
        its_system = System(part, replace(Policy.of_plan(part, its_plan), times=times), system.rules)
        tried = RollingHorizon(part, its_plan, its_history, rolling.every, rolling.every, params, times)
        tried.unsold = rolling.unsold * len(part) // len(network)
        if evidence := gather_evidence(tried, its_system, seed, executor, progress):
            evidence = replace(evidence, streams=np.searchsorted(streams, stages[evidence.stages]))
    if evidence is None:
        return Corrected(rehearse(rolling, system, np.ones(1), seed), np.zeros((len(streams), 1)), None)
    correction = correction_from(evidence, rolling.pools, rolling.soon, params.calibration)
    rehearsal = evidence.rehearsal[np.array([correction.scale])]
    if part is not network:
        rehearsal = rehearse(rolling, system, rehearsal.scales, seed)
    return Corrected(rehearsal, correction.shifts[:, None], correction.falls_short)
