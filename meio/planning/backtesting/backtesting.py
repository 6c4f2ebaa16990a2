"""`meio.backtest`: what would each policy have done on the demand that really came?"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import partial

import numpy as np

from meio.errors import InputError, MeioWarning, suggest
from meio.formatting import counted
from meio.model.history.calendar import Calendar
from meio.model.history.history import History
from meio.model.inventory.current_stock import current_plan
from meio.model.inventory.evaluation import describe, times_of_plan
from meio.model.inventory.stock import complete_times
from meio.model.network.network import Network
from meio.planning.backtesting.backtest import Backtest
from meio.planning.backtesting.backtest_notes import notes_on
from meio.planning.backtesting.notice import longest_path
from meio.planning.backtesting.past import as_it_stood, as_known
from meio.planning.backtesting.policies import POLICIES, Origin, PolicyMaker, policies_at
from meio.planning.backtesting.scoring import RealDemand, score
from meio.planning.forecasting.outlook import Outlook
from meio.planning.scheduling.scheduling import EVERY, history_of, with_forecast_demand
from meio.planning.service_times import starting_plan
from meio.runtime.executors import Progress, choose_executor
from meio.runtime.gathering import results_of
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.policy import Policy
from meio.simulation.simulating import check_arguments
from meio.simulation.simulation_notes import draw_notes
from meio.simulation.system import Rules, System

_WARM_UP = {"day": 91, "week": 13, "month": 6}
_FEWEST_TO_PLAN_FROM = 2
# The plans, the periods that each replays and the work for a period all grow with the levels.
_MOST_LEVELS = 30


def backtest(
    network: Network,
    policies: Iterable[str] | Mapping[str, PolicyMaker] | None = None,
    *,
    last: int | None = None,
    every: int | None = None,
    window: int | None = None,
    warm_up: int | None = None,
    seed: int = 0,
    lost_sales: bool = False,
    expedite: bool = False,
    shared_stock: bool = False,
    lead_time_draws: LeadTimeDraws = "unbiased",
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """Plan again at intervals from what was known at the time, and play the real demand against those plans.

    Service times are chosen once, before the warm-up.

    Parameters
    ----------
    network
        One that was read with a history of sales.
    policies
        Any of ``solve``, ``tune``, ``schedule`` and ``current``. By default all but ``tune``, which is slow; and
        ``current`` only if some stage gives `current_safety_stock`. Or names of your own, each with a function that
        turns what was known on a date into a policy; the service times of its first one hold throughout.
    last
        The periods at the history's end that are judged; by default a year, or as much as a short history can spare.
    every
        The periods between plans; by default 7 days, 4 weeks or 1 month.
    window
        The periods of history that ``solve``, ``tune`` and ``current`` see; by default all that are past.
    warm_up
        The periods played before those that are judged. By default 91 days, 13 weeks or 6 months, and never less than
        the longest supply path.
    seed, lost_sales, expedite, shared_stock, lead_time_draws
        As in `meio.simulate`. Random lead times are drawn.
    jobs, scheduler
        Local processes (None for one on each core), or a Dask scheduler's address. The result is the same.

    Examples
    --------
    >>> import meio
    >>> result = backtest(meio.read("example:seasonal"), ["solve"])
    >>> result["solve"].service < 0.9 < result["solve"].target
    True
    """
    history = history_of(network, "backtest")
    calendar, rules = history.calendar, Rules(lost_sales, expedite, shared_stock, lead_time_draws)
    every = EVERY[calendar.period] if every is None else every
    given = network.with_settings(whole_periods=True)
    network = with_forecast_demand(given, history)
    counts = {"last": (last, 1), "every": (every, 1), "window": (window, 1), "warm_up": (warm_up, 0), "seed": (seed, 0)}
    check_arguments(
        network, [], lead_time_draws, **{key: (n, low) for key, (n, low) in counts.items() if n is not None}
    )
    if window == 1:
        raise InputError("window: is 1, and one period has no deviation; give 2 or more")
    makers, executor = _policy_makers(network, policies), choose_executor(jobs, scheduler)
    judged, warm_up = periods_to_play(network, calendar, last, warm_up)
    first = calendar.length - judged - warm_up
    given, history = as_it_stood(given, history, first)
    network = with_forecast_demand(given, history)

    internal = times_of_plan(*starting_plan(as_known(given, history, first, window), None, None)).internal
    times = complete_times(network, internal)
    # The built-in policies plan from what was known, and are played at the service times of the whole network.
    plans = dict.fromkeys(POLICIES, describe(network, times, "exact"))
    if "current" in makers and (today := current_plan(network, "exact")):
        plans["current"] = today
    start = System(network, Policy.of_plan(network, plans["solve"]), rules)
    real = real_demand(network, history, first, warm_up)
    notes = [*notes_on(network, history, tuple(makers), first, real), *draw_notes(network, start)]
    if last is None and judged < calendar.year:
        notes.insert(
            0, f"the history is too short to judge a year, so the last {counted(judged, calendar.period)} count"
        )
    for note in notes:
        warnings.warn(note, MeioWarning, stacklevel=2)

    whole = Origin(given, history, times, min(every, judged + warm_up), rules, seed)
    plan_at, origins = partial(policies_at, whole, makers, window), range(first, calendar.length, every)
    made = results_of(executor, plan_at, origins, progress, lambda origin: f"the plan of {calendar.start(origin)}")
    outcomes = {}
    for name, maker in makers.items():
        policy = Policy.in_succession([by_name[name] for by_name in made], whole.every)
        played_at = times_of_plan(network, plans[name]) if maker is POLICIES.get(name) else policy.times
        policy = Policy(played_at, policy.base_stock_in(range(warm_up + judged)), policy.rule)
        outcomes[name] = score(network, System(network, policy, rules), real, seed)
    return Backtest(
        outcomes,
        calendar.labels(first + warm_up, calendar.length),
        tuple(stage.key for stage in network),
        *(calendar.period, warm_up, every, window, seed),
        **asdict(rules),
        notes=tuple(notes),
        holding_cost_per=network.settings.holding_cost_per,
    )


def _policy_makers(
    network: Network, policies: Iterable[str] | Mapping[str, PolicyMaker] | None
) -> dict[str, PolicyMaker]:
    if isinstance(policies, Mapping) and policies:
        return dict(policies)
    has_current = any(stage.current_safety_stock is not None for stage in network)
    if policies is None:
        policies = ("solve", "schedule", "current") if has_current else ("solve", "schedule")
    names = tuple(dict.fromkeys([policies] if isinstance(policies, str) else policies))
    problems = [f"{name!r} is not a policy; {suggest(str(name), POLICIES)}" for name in names if name not in POLICIES]
    if "current" in names and not has_current:
        problems.append("the policy current needs today's stock; give the stages a column current_safety_stock")
    if problems or not names:
        raise InputError(*problems or [f"no policy is named; give any of {', '.join(POLICIES)}"])
    return {name: POLICIES[name] for name in names}


def periods_to_play(network: Network, calendar: Calendar, last: int | None, warm_up: int | None) -> tuple[int, int]:
    """The periods to judge, and those of the warm-up."""
    if (levels := max(network.graph.depths) + 1) > _MOST_LEVELS:
        raise InputError(
            f"the network has {levels:,} levels of stages, and a back-test plays at most {_MOST_LEVELS}; join stages "
            "that hold no stock into one, with the sum of their lead times"
        )
    length, unit, path = calendar.length, f"{calendar.period}s", longest_path(network)
    if warm_up is not None and warm_up < path:
        raise InputError(
            f"warm_up: is {warm_up}, and the longest supply path takes {path} {unit}; give at least that, or the full "
            "stock at the start would flatter every policy"
        )
    if warm_up is None:
        warm_up = max(min(_WARM_UP[calendar.period], (length - (last or calendar.year)) // 3), path)
    most = length - warm_up - _FEWEST_TO_PLAN_FROM
    judged = min(calendar.year, most, length - warm_up - length // 3) if last is None else last
    if not 1 <= judged <= most:
        remedy = f"judge at most {most:,}" if last and most >= 1 else "give a longer history"
        raise InputError(
            f"the history has {length:,} {unit}, too few to judge {f'the last {last:,}' if last else 'any'}: the "
            f"warm-up takes {warm_up:,}, and the first plan needs some before that; {remedy}"
        )
    return judged, warm_up


def real_demand(network: Network, history: History, first: int, warm_up: int) -> RealDemand:
    """The sales on record, from the period `first` on."""
    streams = np.flatnonzero(network.parameters.has_external)
    own = history.of([network.stages[stage].key for stage in streams])
    on_record, demand = np.bincount(own.streams, minlength=len(streams)) > 0, own.laid_out()
    is_hidden = np.isnan(demand)
    demand = np.where(is_hidden, Outlook(network, history, 1).completed() if is_hidden.any() else 0, demand.clip(min=0))
    # One that has yet to be launched, or to take over, sold nothing. Its demand is not to be drawn.
    heirs = {(stage.location, stage.replaced_by) for stage in network if stage.replaced_by}
    on_record |= np.array([network[key].has_life_cycle or key in heirs for key in own.keys], dtype=bool)
    return RealDemand(streams[on_record], demand[on_record, first:], is_hidden[on_record, first:], warm_up)
