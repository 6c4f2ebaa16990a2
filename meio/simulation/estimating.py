"""Turns the replications' totals into estimates, beside each stage's target."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from meio.arrays import Bools, Floats
from meio.model.inventory.tuned import Estimate
from meio.model.network.network import Network
from meio.runtime.memory import paused_collector
from meio.simulation.intervals import CONFIDENCE, Intervals, of_mean, of_share, of_skewed_mean
from meio.simulation.replications import Outcome
from meio.simulation.simulation import Service, SimulatedStage
from meio.simulation.system import System

FEWEST_SHORTAGES, FEWEST_LUMPS = 30, 100
"""A run saw too little of a stream if it had fewer separate shortages than this, or less demand, in lumps."""

KINDS = ("internal", "external")


def promised_service(network: Network) -> Floats:
    """As `service_targets`, with 0 where a shortage cost is the target: no service is promised there."""
    return np.where(network.parameters.shortage_cost > 0, 0.0, service_targets(network))


def service_targets(network: Network) -> Floats:
    """Each stage's fill rate if it has one, and else its cycle service level."""
    parameters = network.parameters
    given = np.array([stage.cycle_service_level or 0 for stage in network], dtype=float)
    cycle_service = np.where(given > 0, given, ndtr(parameters.safety_factor))
    return np.where(parameters.has_fill_rate, parameters.fill_rate, cycle_service)


class Findings:
    """What some replications of so many periods show, as arrays with the stages in input order."""

    def __init__(self, network: Network, system: System, outcomes: Sequence[Outcome], periods: int) -> None:
        self._network, self._rules, self._outcomes, self._periods = network, system.rules, outcomes, periods
        self._position = position = system.position
        self._cycle, self._reach = system.cycle[position], system.reach[position]
        self._means = dict(zip(KINDS, system.mean_demand[:, position], strict=True))
        self._lumps = dict(zip(KINDS, system.lumps[:, position], strict=True))
        self._has_few_lumps, self._has_few_shortages, self._shortages = {}, {}, {}
        for kind in KINDS:
            is_random = system.is_random & (self._means[kind] > 0)
            self._shortages[kind] = self._totals(f"{kind}.shortages").sum(axis=1)
            has_few_lumps = self._totals(f"{kind}.due").sum(axis=1) < FEWEST_LUMPS * self._lumps[kind]
            self._has_few_lumps[kind] = is_random & has_few_lumps
            self._has_few_shortages[kind] = is_random & (has_few_lumps | (self._shortages[kind] < FEWEST_SHORTAGES))
        self._has_little_demand = self._has_few_lumps["internal"] | self._has_few_lumps["external"]

    def cycle_service_level(self, kind: str, confidence: float = CONFIDENCE) -> Intervals:
        """The share of review cycles without a shortage."""
        failed, cycles = self._totals(f"{kind}.failed_cycles"), self._totals(f"{kind}.cycles")
        return self._share(kind, failed, cycles, self._reach / self._cycle, confidence).complement()

    def fill_rate(self, kind: str, confidence: float = CONFIDENCE) -> Intervals:
        """All units that were served when due, over all that fell due."""
        missed, due = self._totals(f"{kind}.missed"), self._totals(f"{kind}.due")
        return self._share(
            kind, missed, due, self._lumps[kind] + self._means[kind] * self._reach, confidence
        ).complement()

    def service(self, confidence: float = CONFIDENCE) -> Intervals:
        """What outside customers get, by the measure of their target."""
        return self.fill_rate("external", confidence).where(
            self._network.parameters.has_fill_rate, self.cycle_service_level("external", confidence)
        )

    def stock(self) -> Floats:
        """By stage and replication, the mean stock on hand with the components that are held up."""
        return (self._totals("stock") + self._totals("held_up")) / self._periods

    def holding_cost(self) -> Estimate:
        """Of that stock."""
        costs = self._network.parameters.holding_cost[:, None] * self.stock()
        saw_too_little = costs[self._has_little_demand].sum() > costs.sum() / 2
        return of_mean(costs.sum(axis=0)[None], np.array([saw_too_little])).estimates()[0]

    def total_cost(self) -> Estimate | None:
        """Of holding and shortage together, for a period; None if no stage has a shortage cost."""
        parameters = self._network.parameters
        if not parameters.shortage_cost.any():
            return None
        costs = parameters.holding_cost @ self.stock() / parameters.periods_held
        costs += parameters.shortage_cost @ self._totals("external.short") / self._periods
        return of_mean(costs[None], np.array([False])).estimates()[0]

    @paused_collector()
    def stages(self) -> tuple[SimulatedStage, ...]:
        """Each stage's results, as records."""
        network, parameters, targets = self._network, self._network.parameters, promised_service(self._network)
        waiting = {"internal": not self._rules.expedite, "external": not self._rules.lost_sales}
        backorders = sum(self._totals(f"{kind}.short") * waits for kind, waits in waiting.items()) / self._periods
        is_unsure = np.any([self._has_few_shortages[kind] & waits for kind, waits in waiting.items()], axis=0)
        columns = (
            ["fill_rate" if has else "cycle_service_level" for has in parameters.has_fill_rate.tolist()],
            targets.tolist(),
            self._services("external", parameters.has_external, targets),
            self._services("internal", parameters.has_internal, targets),
            of_mean(self._totals("stock") / self._periods, self._has_little_demand).estimates(),
            of_skewed_mean(np.asarray(backorders), is_unsure).estimates(),
            of_mean(self._totals("held_up") / self._periods, self._has_little_demand).estimates(),
        )
        return tuple(SimulatedStage(*stage.key, *row) for stage, *row in zip(network, *columns, strict=True))

    def _services(self, kind: str, is_present: Bools, targets: Floats) -> list[Service | None]:
        cycle_service, fill_rate = self.cycle_service_level(kind), self.fill_rate(kind)
        failed = self._totals(f"{kind}.failed_periods")
        figures = (
            cycle_service,
            fill_rate,
            of_skewed_mean(self._totals(f"{kind}.short") / self._periods, self._has_few_shortages[kind]),
            self._share(kind, failed, np.full_like(failed, self._periods), self._reach, CONFIDENCE),
        )
        is_missed = np.where(self._network.parameters.has_fill_rate, fill_rate.high, cycle_service.high) < targets
        services = map(Service, *(one.estimates() for one in figures), is_missed.tolist())
        return [service if has else None for service, has in zip(services, is_present.tolist(), strict=True)]

    def _share(self, kind: str, part: Floats, whole: Floats, likely_clump: Floats, confidence: float) -> Intervals:
        """One shortage takes a clump of the whole: as much as those that were seen, with one of the likely size."""
        clump = (part.sum(axis=1) + likely_clump) / (self._shortages[kind] + 1)
        clump = np.where(self._has_few_lumps[kind], np.maximum(clump, likely_clump), clump)
        return of_share(part, whole, self._has_few_shortages[kind], clump, confidence)

    def _totals(self, name: str) -> Floats:
        return np.hstack([outcome.totals[name] for outcome in self._outcomes])[self._position]
