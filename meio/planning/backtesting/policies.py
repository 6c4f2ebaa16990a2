"""The base stocks that each policy would have set when a past period began."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from meio.arrays import Floats
from meio.errors import MeioWarning
from meio.model.history.history import History
from meio.model.inventory.current_stock import current_plan
from meio.model.inventory.evaluation import describe
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes, clip_times
from meio.model.network.network import Network
from meio.planning.backtesting.past import as_known
from meio.planning.scheduling.scheduling import plan_ahead
from meio.planning.tuning.tuning import tune
from meio.runtime.executors import choose_executor
from meio.simulation.system import Rules


@dataclass(frozen=True)
class Planning:
    """One date on which the policies plan. They are handed nothing that came after it."""

    network: Network
    history: History
    times: ServiceTimes
    policies: tuple[str, ...]
    origin: int
    every: int
    window: int | None
    rules: Rules
    seed: int


def base_stocks(planning: Planning) -> dict[str, Floats]:
    """For each policy: by kind of customer (other stages, then outside ones), stage, and period until the next plan."""
    known = as_known(planning.network, planning.history, planning.origin, planning.window)
    levels = {name: np.zeros((2, len(known), 1)) for name in planning.policies}
    if known.parameters.has_external.any():
        with warnings.catch_warnings(action="ignore", category=MeioWarning):
            levels = {name: POLICIES[name](known, planning) for name in planning.policies}
    # Today's stock of a product that has not sold yet is there for its first customers.
    feeds = known.parameters.has_internal[:, None]
    levels = {name: np.array([inside * feeds, outside + inside * ~feeds]) for name, (inside, outside) in levels.items()}
    return {name: np.broadcast_to(each, (*each.shape[:2], planning.every)) for name, each in levels.items()}


def _solved(known: Network, planning: Planning) -> Floats:
    plan = describe(known, planning.times, "exact")
    levels, safety = _steady(plan), np.array([stage.safety_stock for stage in plan])
    # The service times stay, so a stage whose demand has grown past its limit can only be cut back to it.
    over = (safety - known.parameters.max_safety_stock).clip(min=0)
    return np.asarray(levels * (1 - over / np.maximum(levels.sum(axis=0)[:, 0], 1e-300))[:, None])


def _tuned(known: Network, planning: Planning) -> Floats:
    # A lead time may have proved shorter than the wait that its stage quotes.
    times = clip_times(known, planning.times.internal, planning.times.inbound)
    plan = tune(known, describe(known, times, "exact"), seed=planning.seed, **asdict(planning.rules))
    if plan.status == "interrupted":
        raise KeyboardInterrupt
    return _steady(plan)


def _scheduled(known: Network, planning: Planning) -> Floats:
    plan, past, every = (
        describe(known, planning.times, "exact"),
        planning.history.before(planning.origin),
        planning.every,
    )
    return plan_ahead(
        known, plan, past, every, every, planning.rules, planning.seed, choose_executor(1, None)
    ).base_stock


def _current(known: Network, _: Planning) -> Floats:
    plan = current_plan(known, "exact")
    assert plan is not None
    return _steady(plan)


def _steady(plan: Plan) -> Floats:
    total, outside = np.array([(stage.base_stock, stage.external_base_stock or 0) for stage in plan]).T
    return np.array([total - outside, outside])[:, :, None]


POLICIES: dict[str, Callable[[Network, Planning], Floats]] = {
    "solve": _solved,
    "tune": _tuned,
    "schedule": _scheduled,
    "current": _current,
}
