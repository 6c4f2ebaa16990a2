"""The policy that each way of planning would have given when a past period began."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TypeAlias

import numpy as np

from meio.errors import MeioWarning
from meio.model.history.history import History
from meio.model.inventory.current_stock import current_plan
from meio.model.inventory.evaluation import describe
from meio.model.inventory.stock import ServiceTimes, clip_times
from meio.model.network.network import Network
from meio.planning.backtesting.notice import notice_of
from meio.planning.backtesting.past import as_known
from meio.planning.scheduling.scheduling import plan_ahead
from meio.planning.tuning.tuning import tune
from meio.runtime.executors import choose_executor
from meio.simulation.policy import Policy
from meio.simulation.system import Rules


@dataclass(frozen=True)
class Origin:
    """A date on which plans are made, with all that was known then. They hold for `every` periods."""

    network: Network
    history: History
    times: ServiceTimes
    """Chosen once, before the warm-up."""
    every: int
    rules: Rules
    seed: int


PolicyMaker: TypeAlias = Callable[[Origin], Policy]


def policies_at(whole: Origin, makers: Mapping[str, PolicyMaker], window: int | None, period: int) -> dict[str, Policy]:
    """Each maker's policy from this period on. It is handed nothing of the `whole` history that came later."""
    known = as_known(whole.network, whole.history, period, window, whole.every)
    if not known.parameters.has_external.any():
        return dict.fromkeys(makers, Policy(whole.times, np.zeros((2, len(known), 1))))
    notice = notice_of(whole.network, whole.history, whole.every)
    origin = replace(whole, network=known, history=whole.history.before(period, notice=notice))
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        return {name: make(origin) for name, make in makers.items()}


def _solved(origin: Origin) -> Policy:
    plan = describe(origin.network, origin.times, "exact")
    levels, safety = Policy.of_plan(origin.network, plan).base_stock, np.array([stage.safety_stock for stage in plan])
    # The service times stay, so a stage whose demand has grown past its limit can only be cut back to it.
    over = (safety - origin.network.parameters.max_safety_stock).clip(min=0)
    return Policy(origin.times, levels * (1 - over / np.maximum(levels.sum(axis=0)[:, 0], 1e-300))[:, None])


def _tuned(origin: Origin) -> Policy:
    # A lead time may have proved shorter than the wait that its stage quotes.
    known, times = origin.network, clip_times(origin.network, origin.times.internal, origin.times.inbound)
    plan = tune(known, describe(known, times, "exact"), seed=origin.seed, **asdict(origin.rules))
    if plan.status == "interrupted":
        raise KeyboardInterrupt
    return Policy.of_plan(known, plan)


def _scheduled(origin: Origin) -> Policy:
    known, every, executor = origin.network, origin.every, choose_executor(1, None)
    plan = describe(known, origin.times, "exact")
    ahead = plan_ahead(known, plan, origin.history, every, every, origin.rules, origin.seed, executor)
    return Policy(origin.times, ahead.base_stock, forecast=ahead.expected)


def _current(origin: Origin) -> Policy:
    plan = current_plan(origin.network, "exact")
    assert plan is not None
    return Policy.of_plan(origin.network, plan)


POLICIES: dict[str, PolicyMaker] = {"solve": _solved, "tune": _tuned, "schedule": _scheduled, "current": _current}
