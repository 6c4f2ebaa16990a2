"""The model's parameters, derived once from a network's records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from statistics import NormalDist

import numpy as np

from meio.arrays import Bools, Floats, ratio
from meio.model.history.history import History
from meio.model.network.demand_propagation import downstream_maximum, internal_sum, pooled_deviation, summed_deviation
from meio.model.network.demand_streams import Streams
from meio.model.network.families import Family, family_of, internal_families
from meio.model.network.graph import Graph
from meio.model.network.records import Settings, Stage
from meio.model.network.sourcing import overall_lead_times, timing
from meio.model.network.throughput import queues

ROUNDING_TOLERANCE = 1e-9
"""A time this close to a whole number is that number."""

_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_HIGHEST_IMPLIED_SERVICE = 0.99999


@dataclass(frozen=True, eq=False)
class Parameters:
    """One array for each of the model's parameters, with stages in input order."""

    has_internal: Bools
    has_external: Bools
    is_source: Bools
    leads_to_demand: Bools
    internal_mean: Floats
    """mu_D"""
    internal_sd: Floats
    """sigma_D"""
    external_mean: Floats
    """mu_I"""
    external_sd: Floats
    """sigma_I"""
    lead_time: Floats
    """The mean, over all lanes."""
    lead_time_sd: Floats
    internal_time: Floats
    """T: planned lead time and review wait, as internal customers see them (Eq. 9)."""
    external_time: Floats
    """E: the same for external customers (Eq. 10)."""
    lead_time_variance: Floats
    """(mu_I * sigma_LT)^2: the variance that a random lead time adds to external demand (Eq. 10)."""
    lead_time_slack: Floats
    """How far SE may exceed SI + E: 0, or with `as_printed` until A2 is 0 (Eq. 12)."""
    source_inbound_time: Floats
    """si0; 0 unless the stage is a source."""
    holding_cost: Floats
    periods_held: float
    """The periods that the holding cost is for; 1 if no setting says."""
    shortage_cost: Floats
    """0 at a stage that has none, or no outside customers."""
    has_fill_rate: Bools
    safety_factor: Floats
    """k, given or inherited; 0 at a fill-rate stage, where it depends on the plan."""
    fill_rate: Floats
    """The target, given or inherited; 0 where there is none."""
    order_quantity: Floats
    """Q"""
    max_service_time: Floats
    """inf for no limit; rounded down with `whole_periods`."""
    max_external_service_time: Floats
    """Rounded down with `whole_periods`."""
    max_safety_stock: Floats
    """inf for no limit."""
    max_throughput: Floats
    """inf for no limit."""
    queue_chance: Floats
    """The chance that orders wait for throughput."""
    streams: tuple[Streams, Streams]
    """What the stock must cover for internal customers, and for external ones."""
    is_tabulated: Bools
    """Where demand is not normal, or queues, so that the stock is a table over whole periods."""
    longest_inbound_time: Floats
    """The most that any plan makes a stage wait for its feeders; worked out only if some stage is tabulated."""
    tabulated_features: tuple[str, ...]
    """The columns in use that only some formulations can hold."""

    @property
    def utilisation(self) -> Floats:
        """Mean demand over `max_throughput`; 0 with no limit."""
        return (self.internal_mean + self.external_mean) / self.max_throughput

    @property
    def may_overquote(self) -> Bools:
        """Where Eq. 12 as printed would let SE exceed SI + E, and the limit on SE leaves room for that."""
        is_loose = (self.external_sd == 0) | (self.lead_time_variance > 0)
        has_room = self.max_external_service_time > self.source_inbound_time + self.external_time
        return np.asarray(is_loose & has_room)

    @property
    def cycle_stock(self) -> Floats:
        """Half the order quantity, where there is demand."""
        return np.where(self.internal_mean + self.external_mean > 0, self.order_quantity / 2, 0)

    @property
    def total_demand(self) -> tuple[Floats, Floats]:
        """The mean and the variance of a period's demand, of all customers together."""
        return self.internal_mean + self.external_mean, self.internal_sd**2 + self.external_sd**2

    @property
    def allowed_shortage(self) -> Floats:
        """Q * (1 - fill rate): the expected units short that a fill rate allows in each cycle."""
        return self.order_quantity * (1 - self.fill_rate)


def round_down(times: Floats) -> Floats:
    """Round times down to whole periods, forgiving floating-point noise."""
    return np.floor(times + ROUNDING_TOLERANCE)


def round_up(times: Floats) -> Floats:
    """Round times up to whole periods, forgiving floating-point noise."""
    return np.ceil(times - ROUNDING_TOLERANCE) + 0.0


def tabulated_features(stages: Sequence[Stage]) -> tuple[str, ...]:
    """The columns that these valid stages use, of those that need whole periods."""
    in_use = {
        "demand_distribution": any(family_of(stage) for stage in stages if stage.demand_distribution),
        "max_throughput": any(stage.max_throughput is not None for stage in stages),
    }
    return tuple(column for column, is_used in in_use.items() if is_used)


def periods_in(span: str | None, period: str | None) -> float | None:
    """The periods in the span of a holding cost, if that can be told."""
    if span == "period":
        return 1.0
    return _DAYS[span] / _DAYS[period] if span in _DAYS and period in _DAYS else None


def derive(
    stages: Sequence[Stage], graph: Graph, settings: Settings, history: History | None = None, periods_held: float = 1.0
) -> Parameters:
    """Work out the parameters of valid stages."""

    def column(name: str, blank: float = np.nan) -> Floats:
        values = np.array(list(map(attrgetter(name), stages)), dtype=float)
        return np.where(np.isnan(values), blank, values)

    has_external = ~np.isnan(column("demand_mean"))
    has_internal = np.array([bool(row) for row in graph.customers])
    external_mean, external_sd = column("demand_mean", 0), column("demand_sd", 0)
    features, external_family = tabulated_features(stages), np.zeros(len(stages), dtype=np.int64)
    if "demand_distribution" in features:
        external_family = np.array([family_of(stage) for stage in stages], dtype=np.int64)
        is_poisson = np.array([stage.demand_distribution == "poisson" for stage in stages])
        # Counted demand varies at least as much as Poisson's, whatever a rounded deviation says.
        least = np.where(external_family == Family.COUNTED, np.sqrt(external_mean), 0)
        external_sd = np.where(is_poisson, least, np.maximum(external_sd, least))
    internal_mean = internal_sum(graph, external_mean)
    if settings.pooling == "history" and history:
        internal_sd, independent_sd = summed_deviation(graph, external_sd, history)
    else:
        internal_sd = independent_sd = pooled_deviation(graph, external_sd, settings.pooling)
    leads_to_demand = has_external | (downstream_maximum(graph, has_external.astype(float)) > 0)

    fill_rate, safety_factor = column("fill_rate", 0), column("safety_factor")
    service_level, shortage_cost = column("cycle_service_level"), column("shortage_cost", 0) * has_external
    # For the formulas, a shortage cost is the newsvendor's service level.
    implied = ratio(shortage_cost, shortage_cost + column("holding_cost") / periods_held)
    service_level = np.where(shortage_cost > 0, np.minimum(implied, _HIGHEST_IMPLIED_SERVICE), service_level)
    safety_factor = np.where(np.isnan(service_level), safety_factor, _quantile(service_level))
    inherits = np.isnan(safety_factor) & (fill_rate == 0)
    safety_factor = np.nan_to_num(safety_factor)
    if inherits.any():
        served_rate = downstream_maximum(graph, np.where(has_external, fill_rate, 0)).clip(min=0)
        highest = downstream_maximum(graph, np.where(has_external, safety_factor, 0)).clip(min=0)
        pooled = pooled_deviation(graph, safety_factor * external_sd, settings.pooling)
        inherited = np.divide(pooled, independent_sd, out=highest, where=independent_sd > 0)
        fill_rate = np.where(inherits, served_rate, fill_rate)
        safety_factor = np.where(inherits & (fill_rate == 0), inherited, safety_factor)

    lead_time, lead_time_sd = overall_lead_times(graph, column("lead_time"), column("lead_time_sd"))
    review, nothing = column("review_period"), np.zeros(len(stages))
    factor = column("lead_time_factor")
    factor = np.where(np.isnan(factor), np.where(fill_rate > 0, _quantile(fill_rate), safety_factor), factor)
    rounded = round_up if settings.lead_time_rounding == "up" else np.asarray
    inside, outside = (timing(graph, lead_time, lead_time_sd, planned, rounded) for planned in (factor, nothing))
    internal_time, lead_time_variance = inside.fastest + np.maximum(review - 1, 0), (external_mean * lead_time_sd) ** 2

    max_throughput = column("max_throughput", np.inf) if "max_throughput" in features else nothing + np.inf
    internal_family = internal_families(graph, external_family, has_external)
    means, sds = np.array([internal_mean, external_mean]), np.array([internal_sd, external_sd])
    queue_chance, queue = queues(max_throughput, np.array([internal_family, external_family]), means, sds)
    streams = (
        Streams(internal_family, internal_mean, internal_sd, inside.lag, inside.variance_lag, nothing, queue[0]),
        Streams(
            external_family, external_mean, external_sd, outside.lag, outside.variance_lag, lead_time_variance, queue[1]
        ),
    )
    source_inbound_time = column("inbound_service_time")

    max_service = column("max_service_time", np.inf)
    max_external = np.minimum(column("max_external_service_time", np.inf), np.where(has_internal, np.inf, max_service))
    max_external[np.isinf(max_external) | ~has_external] = 0
    limited = round_down if settings.whole_periods else np.asarray
    is_tabulated = (internal_family > 0) | (external_family > 0) | (queue_chance > 0)
    has_slack = settings.as_printed & (external_sd**2 > 0) & ~is_tabulated

    return Parameters(
        has_internal=has_internal,
        has_external=has_external,
        is_source=np.array([not row for row in graph.feeders]),
        leads_to_demand=leads_to_demand,
        internal_mean=internal_mean,
        internal_sd=internal_sd,
        external_mean=external_mean,
        external_sd=external_sd,
        lead_time=lead_time,
        lead_time_sd=lead_time_sd,
        internal_time=internal_time,
        external_time=outside.fastest + review,
        lead_time_variance=lead_time_variance,
        lead_time_slack=np.divide(lead_time_variance, external_sd**2, out=nothing.copy(), where=has_slack),
        source_inbound_time=source_inbound_time,
        holding_cost=column("holding_cost"),
        periods_held=periods_held,
        shortage_cost=shortage_cost,
        has_fill_rate=(fill_rate > 0) & leads_to_demand,
        safety_factor=safety_factor,
        fill_rate=np.where(leads_to_demand, fill_rate, 0),
        order_quantity=np.maximum(column("moq"), (internal_mean + external_mean) * review),
        max_service_time=limited(max_service),
        max_external_service_time=limited(max_external),
        max_safety_stock=column("max_safety_stock", np.inf),
        max_throughput=max_throughput,
        queue_chance=queue_chance,
        streams=streams,
        is_tabulated=is_tabulated,
        longest_inbound_time=_longest_waits(graph, source_inbound_time + internal_time) if features else nothing,
        tabulated_features=features,
    )


def _longest_waits(graph: Graph, own_time: Floats) -> Floats:
    own, waits = own_time.tolist(), [0.0] * len(own_time)
    for stage in graph.order:
        waits[stage] = max([waits[feeder] + own[feeder] for feeder in graph.feeders[stage]], default=0.0)
    return np.array(waits)


def _quantile(probability: Floats) -> Floats:
    """The standard normal quantile, at least 0; 0 for a blank."""
    values, position = np.unique(np.fmax(probability, 0.5), return_inverse=True)
    return np.array([NormalDist().inv_cdf(value) for value in values.tolist()])[position]
