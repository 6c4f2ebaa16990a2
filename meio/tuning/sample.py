"""One long run's demands, lead times and orders. With backorders, no base stock changes any of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.simulation.system import NEGLIGIBLE_ORDER, System


@dataclass(frozen=True)
class Sample:
    """Arrays over the periods of the run, by stage."""

    periods: int
    demand: dict[int, Floats]
    lead_times: list[Floats]
    """By lane; of length 1 where the lead time is always the same."""
    orders: list[Floats]
    external_orders: dict[int, Floats]
    """At a stage with two stocks, the part of its orders that is for outside customers."""


def draw_sample(system: System, seed: Sequence[int], periods: int, sold: Floats | None = None) -> Sample:
    """Draw a run. `sold` scales each stream's demand, to stand for sales that are lost."""
    random = np.random.default_rng(seed)
    streams, varying = np.flatnonzero(system.has_external), np.flatnonzero(system.lead_times.is_random)
    drawn = system.demand[streams].draw(random.standard_normal((len(streams), periods)))
    if system.skewed.stages.size:
        drawn[np.searchsorted(streams, system.skewed.stages)] = system.skewed.draw(random, periods).T
    demand = dict(zip(streams.tolist(), drawn if sold is None else drawn * sold[:, None], strict=True))
    lead_times = list(system.lead_times.draw(*np.zeros((2, len(system.lanes), 1))))
    shape = len(varying), periods
    drawn = system.lead_times[varying].draw(random.standard_normal(shape), random.random(shape))
    for lane, times in zip(varying.tolist(), drawn, strict=True):
        lead_times[lane] = times
    return Sample(periods, demand, lead_times, *_orders(system, demand, periods))


def delayed(values: Floats, periods: int) -> Floats:
    """The same series some periods later, starting with zeros; or earlier, ending with them."""
    if periods == 0:
        return values
    moved = np.zeros_like(values)
    if periods > 0:
        moved[..., periods:] = values[..., :-periods]
    else:
        moved[..., :periods] = values[..., -periods:]
    return moved


def _orders(system: System, demand: dict[int, Floats], periods: int) -> tuple[list[Floats], dict[int, Floats]]:
    """The simulator's ordering rule, downstream first, for all periods at once."""
    nothing = np.zeros(periods)
    orders, external_orders = [nothing] * len(system), {}
    for stage in reversed(range(len(system))):
        internal = nothing.copy()
        for arc in system.arcs_from[stage]:
            internal += system.quantity[arc] * orders[system.customer[arc]]
        internal, external = (
            _at_reviews(taken, system.cycle[stage]) for taken in (internal, demand.get(stage, nothing))
        )
        moq, negligible = float(system.moq[stage]), NEGLIGIBLE_ORDER * float(system.flow[stage])
        if len(system.base_stock) > 1 and system.has_internal[stage] and system.has_external[stage]:
            if moq:
                internal, external = _two_stock_batches(
                    internal, external, moq, negligible, float(system.external_share[stage])
                )
            orders[stage], external_orders[stage] = internal + external, external
        else:
            orders[stage] = _batches(internal + external, moq, negligible) if moq else internal + external
    return orders, external_orders


def _at_reviews(taken: Floats, cycle: int) -> Floats:
    if cycle == 1:
        return taken
    gathered = np.zeros_like(taken)
    gathered[::cycle] = np.diff(taken.cumsum()[::cycle], prepend=0)
    return gathered


def _batches(taken: Floats, moq: float, negligible: float) -> Floats:
    orders, gap = [0.0] * len(taken), 0.0
    for period, units in enumerate(taken.tolist()):
        gap += units
        if gap > negligible:
            orders[period] = order = gap if gap > moq else moq
            gap -= order
    return np.array(orders)


def _two_stock_batches(internal: Floats, external: Floats, moq: float, negligible: float, share: float) -> Floats:
    orders, inner_gap, outer_gap = np.zeros((2, len(internal))), 0.0, 0.0
    for period, (inner, outer) in enumerate(zip(internal.tolist(), external.tolist(), strict=True)):
        inner_gap, outer_gap = inner_gap + inner, outer_gap + outer
        if inner_gap > negligible or outer_gap > negligible:
            inner_need, outer_need = max(inner_gap, 0), max(outer_gap, 0)
            total = max(inner_need + outer_need, moq)
            fair = outer_gap + share * (total - inner_gap - outer_gap)
            outer = min(max(fair, outer_need), total - inner_need)
            orders[:, period] = total - outer, outer
            inner_gap, outer_gap = inner_gap - (total - outer), outer_gap - outer
    return orders
