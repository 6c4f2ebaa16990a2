"""Moves each column of the table until, in a simulation, every way of loading it serves a stream alike.

The ways order alike until some stage orders in lots. Whole lots then overshoot a reorder point, and make a supplier's
demand lumpier. MRP times a supplier's orders to the lots that it expects, which mostly serves better, but serves worse
when a lot comes early or a supplier late.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from meio.arrays import Floats, ratio
from meio.model.network.network import Network
from meio.planning.erp.erp_table import ErpTable, rounded_up
from meio.planning.erp.loadings import LOADINGS
from meio.planning.recommending.check import by_chance
from meio.planning.recommending.checking import CHECK, PastTrial, Trial, after_warm_up, simulated_trial
from meio.planning.recommending.choosing import Request
from meio.simulation.lots import is_counted

_MIN_MAX, _REORDER_POINT, _MRP = range(len(LOADINGS))


@dataclass(frozen=True)
class LevellingParams:
    """The constants of the search."""

    most_stages: int = 3000
    """In a larger network, a simulation of a few seconds is too short to show a gap."""
    rounds: int = 4
    lowering_rounds: int = 2
    """The later rounds only add stock, so that the search ends on the safe side."""
    growth: float = 1.5
    """Each of those has a step of so many times the last one's, for the same gap in service."""
    share_of_chance: float = 0.5
    """A gap counts from this share of what chance could do, so that few are left for the check to find."""
    past_runs: int = 40
    """A back-test's own year is far noisier than that."""
    spare_service: float = 0.005
    """Stock is taken away only where the service is this much further above its aim."""


_PARAMS = LevellingParams()


@dataclass(frozen=True)
class _Shifts:
    """What to add to a table's columns."""

    units: Floats
    """By way of loading and stage, for the column which that way reads."""
    usual: Floats
    """Each stage's order-up-to level for which they hold."""

    def applied(self, network: Network, table: ErpTable) -> ErpTable:
        """Each row gets its share by its size, so a forecast of nothing still gets no stock."""
        if not self.units.any():
            return table
        is_whole, room = is_counted(network), network.parameters.max_safety_stock[:, None] - table.safety_stock
        more = self.units[:, :, None] * ratio(table.order_up_to, self.usual[:, None])
        more = np.minimum(more, np.floor(room).clip(min=0))
        columns = table.order_up_to, table.reorder_point, table.safety_stock
        level, point, safety = (rounded_up(old + new, is_whole) for old, new in zip(columns, more, strict=True))
        orders = table.orders
        if orders:
            # They go up to one level, so they need only what min-max got in both of its columns.
            common = np.minimum(level - table.order_up_to, point - table.reorder_point).clip(min=0)
            levels = orders.base_stock.copy()
            levels[-1] += common.repeat(table.every, axis=1)[:, : orders.periods]
            orders = replace(orders, base_stock=levels)
        level = np.maximum(level, point)
        return replace(table, order_up_to=level, reorder_point=point, safety_stock=safety, orders=orders)


def levelled(
    network: Network, table: ErpTable, request: Request, periods: int | None, to_targets: bool = False
) -> ErpTable:
    """Every way gets the service of min-max, which the stock was sized for; or up to the target, if one gives more.

    With `to_targets`, every way must reach the targets. That is for a table with no back-test: real sales are better
    evidence than drawn ones.
    """
    shifts = _shifts(network, table, request, periods, to_targets, CHECK.most_runs)
    return shifts.applied(network, table) if shifts else table


def levelled_past(past: PastTrial) -> PastTrial:
    """The back-test with its tables as they would have been loaded. They are levelled once, at the first date."""
    shifts = _shifts(past.known, past.tables.tables[0], past.trial.request, past.year, False, _PARAMS.past_runs)
    if not shifts:
        return past
    tables = [shifts.applied(past.trial.network, table) for table in past.tables.tables]
    return replace(past, tables=replace(past.tables, tables=tables))


def _shifts(
    network: Network, table: ErpTable, request: Request, periods: int | None, to_targets: bool, most_runs: int
) -> _Shifts | None:
    in_lots = any(
        stage.moq or stage.order_multiple or (stage.review_period > 1 and feeders)
        for stage, feeders in zip(network, network.graph.feeders, strict=True)
    )
    has_targets = (network.parameters.has_external & (network.parameters.shortage_cost == 0)).any()
    if not (in_lots or to_targets) or not has_targets or len(network) > _PARAMS.most_stages:
        return None
    # A check that follows must not see the numbers that the stock was fitted to.
    trial = simulated_trial(network, table, replace(request, seed=request.seed + 1), periods, most_runs)
    return _search(trial, table, to_targets, in_lots) if trial else None


def _search(trial: Trial, table: ErpTable, to_targets: bool, in_lots: bool) -> _Shifts:
    parameters, explosion, demand = trial.network.parameters, trial.explosion, trial.demand
    at, shifts = demand.stages, _Shifts(np.zeros((len(LOADINGS), len(trial.network))), table.order_up_to.mean(axis=1))
    service, targets = _services(trial, table, in_lots)
    least = targets if to_targets else np.minimum(service.max(axis=0), targets)
    most = np.maximum(service[_MIN_MAX], least)
    least = np.array([most, least, least]) if to_targets else np.array([most] * 3)

    cycles = (demand.units.shape[1] - demand.warm_up) * demand.units.shape[2] / explosion.cycle[at]
    noise = _PARAMS.share_of_chance * np.array(list(map(by_chance, np.minimum(most, targets), cycles)))
    deviation = ((parameters.internal_sd + parameters.external_sd) * np.sqrt(explosion.inside + 1))[at]
    # A stream with a shortage cost has no target: its stock is the cheapest already.
    deviation *= parameters.shortage_cost[at] == 0
    for turn in range(_PARAMS.rounds):
        late = turn - _PARAMS.lowering_rounds
        # A stream that has needed more goes all the way, since stopping within the noise would always leave it short.
        is_short = least - service > noise * (shifts.units[:, at] <= 0)
        steps = is_short * (_factor(least) - _factor(service)) * _PARAMS.growth ** max(late + 1, 0)
        if late < 0:
            is_over = service - most > noise + _PARAMS.spare_service
            is_over[_MIN_MAX] = False
            # Demand that is drawn around a forecast flatters MRP's foresight, which real sales do not bear out.
            is_over[_MRP] &= trial.network.history is None
            steps -= is_over * (_factor(service) - _factor(most)).clip(max=1)
        # Min-max orders only below the reorder point, so a higher level alone does little.
        is_idle = (steps[_REORDER_POINT] == 0) & (service[_REORDER_POINT] <= most + noise)
        steps[_REORDER_POINT, is_idle] = steps[_MIN_MAX, is_idle]
        if not (steps * deviation).any():
            break
        shifts.units[:, at] += steps * deviation
        if turn + 1 < _PARAMS.rounds:
            service, _ = _services(trial, shifts.applied(trial.network, table), in_lots)
    return shifts


def _services(trial: Trial, table: ErpTable, in_lots: bool) -> tuple[Floats, Floats]:
    """By way of loading and stream; and the streams' targets. Without lots, min-max stands for all."""
    tables = after_warm_up(table, trial.demand.warm_up)
    outcomes = [trial.play(way, tables) for way in LOADINGS] if in_lots else [trial.play("min_max", tables)] * 3
    service = [[1.0 if stream.service is None else stream.service for stream in each.streams] for each in outcomes]
    return np.array(service), np.array([stream.target for stream in outcomes[0].streams])


def _factor(service: Floats) -> Floats:
    return np.asarray(ndtri(service.clip(0.01, 0.9999)))
