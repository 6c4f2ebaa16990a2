"""The base stocks at which holding and shortage cost least together: on a replay of the past, or on drawn demand."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np

from meio.arrays import Floats, Ints, ratio
from meio.model.inventory.evaluation import describe
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import complete_times
from meio.model.network.network import Network
from meio.planning.ordering.cost_search import Delivered, SearchParams, classes_of, improved, moves_of
from meio.planning.ordering.echelons import Echelons, Shifts
from meio.planning.sampling import sample_of
from meio.planning.scheduling.levels import LeadTimeDemand, Levels, base_stocks_of
from meio.planning.scheduling.pools import Pools
from meio.planning.scheduling.rolling_plans import RollingHorizon
from meio.simulation.policy import Policy
from meio.simulation.projection import Forecast, Forecasts
from meio.simulation.replications import Batch, draws_of
from meio.simulation.state import State
from meio.simulation.system import System

GoesOn: TypeAlias = Callable[[int, int, int], bool]
"""Hears how many trials are done, of how many, and the periods that they played; says whether to try more."""

_SEEDS_APART = 1_000_033


@dataclass(frozen=True)
class LeastCostParams:
    """Work is counted in stages times periods times candidates, over all trials."""

    search: SearchParams = field(default_factory=SearchParams)
    most_streams: int = 2000
    """A larger network replays a sample of so many."""
    replay_work: float = 2e7
    """What a replay of the past may take. A larger network replays fewer periods."""
    replayed_periods: tuple[int, int] = (26, 520)
    """The fewest that this may leave, and the most that are replayed."""
    share_skipped: float = 0.3
    """The first part of a history is not judged: its plans knew far less than today's."""
    drawn_work: float = 1e8
    """What trials on drawn demand may take."""
    drawn_periods: tuple[int, int] = (200, 40_000)
    """The fewest and the most that each of them counts, in all replications."""
    closest_periods: int = 160_000
    """The most that the last round counts, where it must choose between whole units."""
    widths: tuple[float, ...] = (1.0, 0.5, 0.25)
    """Of the grid, in each round of them."""


@dataclass(frozen=True, eq=False)
class Scene:
    """What trials are played on: a plan for every so many periods, and the demand that came."""

    system: System
    plans: Sequence[LeadTimeDemand]
    every: int
    warm_up: int
    periods: int
    replications: int = 1
    most_replications: int = 1
    sales: tuple[Ints, Floats, Floats] | None = None
    """Some stages; and by period and such stage, the demand and whether it counts. Any other demand is drawn."""


def levels_for(echelons: Echelons, exposed: LeadTimeDemand, shifts: Shifts) -> Levels:
    """Base stocks are not rounded, since orders are."""
    pools = echelons.pools
    return base_stocks_of(pools, exposed, echelons.safety(exposed, shifts), np.zeros(len(pools), dtype=bool))


def forecast_of(pools: Pools, exposed: LeadTimeDemand) -> Forecast:
    """What the simulator is to expect under this plan."""
    figures = exposed.forecast, exposed.deviation**2, exposed.rate * pools.span[:, None]
    forecast, variance, mean = (pools.by_stage(each).sum(axis=0) for each in figures)
    return Forecast.of(forecast, ratio(variance, mean))


def past_scene(rolling: RollingHorizon, system: System, trials: int, params: LeastCostParams) -> Scene | None:
    """The plans that would have been made, and the sales that followed. None if the history is too short."""
    now, every, outlook, lead = rolling.now, rolling.every, rolling.outlook, rolling.pools.reach
    affordable = params.replay_work / (len(system) * len(params.search.grid) * trials)
    judged = min(int(np.clip(affordable, *params.replayed_periods)), int(now * (1 - params.share_skipped)) - lead)
    starts = rolling.origins[(rolling.origins >= max(now - judged - lead, 1)) & (rolling.origins < now - lead)]
    if judged < 1 or not starts.size:
        return None
    first = int(starts[0])
    plans = [rolling.lead_time_demand(origin, every) for origin in range(first, now, every)]
    sold = outlook.has_sales
    sales = rolling.pools.streams[sold], outlook.completed()[sold, first:].T, 1.0 * outlook.is_known[sold, first:].T
    return Scene(_expecting(system, rolling.pools, plans, every), plans, every, lead, now - first - lead, sales=sales)


def drawn_scene(network: Network, pools: Pools, system: System, trials: int, params: LeastCostParams) -> Scene:
    """Steady demand, as the network states it."""
    warm_up = system.settling_time()
    affordable = params.drawn_work / (len(system) * len(params.search.grid) * trials)
    in_all = int(np.clip(affordable, *params.drawn_periods))
    periods = max(min(in_all, 200), 3 * warm_up)
    counts = (max(int(each) // (periods + warm_up), 1) for each in (in_all, min(affordable, params.closest_periods)))
    usual, most = counts
    return Scene(system, [steady_demand(network, pools)], 1, warm_up, periods, usual, max(usual, most))


def steady_demand(network: Network, pools: Pools) -> LeadTimeDemand:
    """What each pool must cover, by the network's means and deviations."""
    parameters, stage = network.parameters, pools.stage
    mean = np.where(pools.is_external, parameters.external_mean[stage], parameters.internal_mean[stage])
    sd = np.where(pools.is_external, parameters.external_sd[stage], parameters.internal_sd[stage])
    deviation = np.sqrt(sd**2 * pools.exposure + (mean * pools.lead_time_sd) ** 2 + pools.queue_variance)
    figures = mean, mean, deviation, parameters.safety_factor[stage], np.ones(len(pools)), ratio(sd**2, mean)
    return LeadTimeDemand(*(each[:, None].repeat(2 * pools.reach + 1, axis=1) for each in figures))


def deliver(echelons: Echelons, scene: Scene, shifts: Shifts, seed: int) -> Delivered:
    """Play each candidate of the shifts, on the same demand and lead times."""
    system, width, candidates = scene.system, scene.replications, shifts.echelon.shape[1]

    def base_stocks() -> Iterator[Floats]:
        for plan in scene.plans:
            by_pool = levels_for(echelons, plan, shifts).base_stock
            for step in range(scene.every):
                yield system.in_pools(echelons.pools.by_stage(by_pool[:, step])).repeat(width, axis=2)

    levels = base_stocks()
    level = next(levels)
    state, totals = State(system, candidates * width, level), np.zeros((4, len(system), candidates * width))
    counts, counted = np.ones((len(system), 1)), np.zeros(len(system))
    draws = draws_of(Batch(system, range(width), seed, scene.warm_up, scene.periods, system.position[:0]))
    for period, (demand, lead_times) in zip(range(scene.warm_up + scene.periods), draws, strict=False):
        if scene.sales:
            stages, sales, is_known = scene.sales
            demand[system.position[stages]], counts[system.position[stages], 0] = (
                sales[period, :, None],
                is_known[period],
            )
        level = next(levels, level)
        state.advance(np.tile(demand, candidates), np.tile(lead_times, candidates), level)
        if period >= scene.warm_up:
            stream, stock = state.external, state.stock().sum(axis=0) + state.held_up_by_stage()
            for total, units in zip(
                totals, (stock, stream.short, stream.due - stream.on_time, stream.due), strict=True
            ):
                total += counts * units
            counted += counts[:, 0]
    means = totals.reshape(4, len(system), candidates, width).mean(axis=3)[:, system.position] / scene.periods
    stock, short, missed, due = means
    return Delivered(stock, short, missed, due, periods=counted[system.position] * width)


def least_cost_shifts(
    echelons: Echelons,
    scene: Scene,
    widths: Sequence[float],
    seed: int,
    params: SearchParams,
    goes_on: GoesOn = lambda *_: True,
) -> Shifts:
    """One round of trials for each of the `widths`."""
    shifts = Shifts.none(len(echelons.pools))
    trials = list(product(widths, moves_of(echelons, _trials_of_a_tier(echelons.pools, params))))
    for done, (width, move) in enumerate(trials):
        if not goes_on(done, len(trials), done * scene.periods * scene.replications):
            break
        # Each trial draws afresh, and not what a check with this seed will.
        # Two whole levels may cost within a percent of each other, which takes more draws to tell.
        is_close = width <= params.finest_width and echelons.is_counted[move.pools].any()
        played = replace(scene, replications=scene.most_replications) if is_close else scene
        trial = partial(deliver, echelons, played, seed=(seed + 1) * _SEEDS_APART + done)
        shifts = improved(echelons, shifts, move, trial, scene.plans[-1], params, width)
    return shifts


def replayed_shifts(
    network: Network, rolling: RollingHorizon, system: System, echelons: Echelons, seed: int, params: LeastCostParams
) -> Shifts:
    """From a replay of the past. That of a large network is on a sample, whose classes stand for the rest."""
    pools = rolling.pools
    assert network.history
    part, its_history = sample_of(network, network.history, params.most_streams, seed)
    if part is network:
        return _replayed(rolling, _for_own_orders(system), echelons, seed, params)
    stages, times = np.array([network.graph.index[stage.key] for stage in part]), system.policy.times
    plan = describe(part, complete_times(part, times.internal[stages]), "exact")
    tried = RollingHorizon(part, plan, its_history, rolling.every, rolling.every, rolling.params)
    its_echelons = Echelons(part, tried.pools, echelons.prices[stages], system.rules.lost_sales, False)
    its_system = _for_own_orders(System(part, Policy.of_plan(part, plan), system.rules))
    found = _replayed(tried, its_system, its_echelons, seed, params)

    pool_at = pools.by_stage(np.arange(len(pools), dtype=float)).astype(np.int64)
    sampled = pool_at[tried.pools.is_external.astype(np.int64), stages[tried.pools.stage]]
    tier = np.where(pools.is_external, 0, 1 + np.array(network.graph.depths)[pools.stage])
    alike = tier + (tier.max() + 1) * classes_of(echelons, rolling.soon, params.search)

    def carried_over(shifts: Floats) -> Floats:
        spread = np.zeros(len(pools))
        for group in (tier, alike):
            count = np.bincount(group[sampled], minlength=group.max() + 1).astype(float)
            mean = ratio(np.bincount(group[sampled], shifts[:, 0], len(count)).astype(float), count)
            spread = np.where(count[group] > 0, mean[group], spread)
        spread[sampled] = shifts[:, 0]
        return spread[:, None]

    return Shifts(carried_over(found.echelon), carried_over(found.local))


def _replayed(
    rolling: RollingHorizon, system: System, echelons: Echelons, seed: int, params: LeastCostParams
) -> Shifts:
    trials = len(moves_of(echelons, _trials_of_a_tier(rolling.pools, params.search)))
    scene = past_scene(rolling, system, trials, params)
    return least_cost_shifts(echelons, scene, [1.0], seed, params.search) if scene else Shifts.none(len(rolling.pools))


def least_cost_levels(
    network: Network,
    rolling: RollingHorizon,
    system: System,
    exposed: LeadTimeDemand,
    horizon: int,
    seed: int,
    others: Levels | None = None,
) -> Levels:
    """The levels of the coming plan. `others` has those of any pools that shortage costs do not govern."""
    echelons = Echelons(network, rolling.pools, network.parameters.shortage_cost, system.rules.lost_sales, False)
    params = LeastCostParams(most_streams=rolling.params.trials.most_streams)
    shifts = replayed_shifts(network, rolling, system, echelons, seed, params)
    found, chosen = levels_for(echelons, exposed, shifts), echelons.are_priced[:, None, None]
    safety, base = found.safety_stock[:, :horizon], found.base_stock[:, :horizon].clip(min=0)
    if others is None:
        return Levels(safety, base, found.ahead)
    return Levels(
        np.where(chosen, safety, others.safety_stock), np.where(chosen, base, others.base_stock), others.ahead
    )


def least_cost_base_stock(
    network: Network, plan: Plan, system: System, others: Floats, non_negative: bool, seed: int, goes_on: GoesOn
) -> Floats:
    """Steady base stocks, as the simulator holds them. `others` has those of any pools with service targets."""
    pools, params, system = Pools(network, plan), LeastCostParams(), _for_own_orders(system)
    echelons = Echelons(network, pools, network.parameters.shortage_cost, system.rules.lost_sales, non_negative)
    trials = len(params.widths) * len(moves_of(echelons, _trials_of_a_tier(pools, params.search)))
    scene = drawn_scene(network, pools, system, trials, params)
    shifts = least_cost_shifts(echelons, scene, params.widths, seed, params.search, goes_on)
    found = pools.by_stage(levels_for(echelons, scene.plans[0], shifts).base_stock[:, 0, 0].clip(min=0))
    # A stage with one stock for both kinds of customer keeps the other figure, unless both are priced.
    is_other = system.in_pools(pools.by_stage((~echelons.are_priced).astype(float))) > 0
    return np.where(is_other, others, system.in_pools(found))


def _for_own_orders(system: System) -> System:
    """The least cost is sought for meio's own orders, even where an ERP's table is made from it too."""
    changed = copy.copy(system)
    changed.cuts_orders = True
    return changed


def _trials_of_a_tier(pools: Pools, params: SearchParams) -> int:
    return params.most_trials_of_a_tier if len(pools) < params.most_pools_in_turn else 1


def _expecting(system: System, pools: Pools, plans: Sequence[LeadTimeDemand], every: int) -> System:
    forecast = Forecasts(tuple(forecast_of(pools, plan) for plan in plans), every)
    return system.with_policy(replace(system.policy, forecast=forecast))
