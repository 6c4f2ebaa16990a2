"""The numbers that a model is built from: the range and the scale of every quantity."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError, MeioWarning
from meio.formulations.formulation import Formulation, find_formulation
from meio.model.inventory.bounds import Bounds, service_time_bounds
from meio.model.inventory.exposure import Exposure
from meio.model.inventory.implied_service import implied_service
from meio.model.inventory.loss import fill_rate_factor
from meio.model.inventory.stock import NEGLIGIBLE_TIME, ServiceTimes, longest_external_times, required_stock
from meio.model.network.network import Network
from meio.model.network.records import StageKey

RootKey: TypeAlias = tuple[str, str, Literal["internal", "external"]]
Range: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Root:
    """One term of a stage's spread: ``weight * sqrt(radicand)``, with the radicand in about periods.

    At a tabulated stage, `Blueprint.root_values` takes the place of the square root.
    """

    stage: int
    weight: float
    low: float
    high: float
    step: float
    """How far the radicand moves with one period of service time."""


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A network under one formulation. Every model carries its own, and shares it with its clones."""

    network: Network
    formulation: Formulation
    exact_at: tuple[ServiceTimes, ...] = field(default=())
    """Plans at which a formulation that underestimates must be exact."""

    def __post_init__(self) -> None:
        if not self.exact_at and (note := implied_service(self.network)):
            warnings.warn(note, MeioWarning, stacklevel=2)

    def __deepcopy__(self, memo: object) -> Blueprint:
        return self

    @cached_property
    def keys(self) -> list[StageKey]:
        """The index of each stage in the model."""
        return [stage.key for stage in self.network.stages]

    @cached_property
    def bounds(self) -> Bounds:
        """The ranges of SI and S."""
        return service_time_bounds(self.network, self.formulation.loss)

    @cached_property
    def exposure(self) -> Exposure:
        """The terms of each stage's spread."""
        return Exposure.of(self.network, self.formulation.loss)

    @cached_property
    def longest_external(self) -> Floats:
        """The upper bound of SE."""
        return longest_external_times(self.network, self.bounds.inbound_high)

    @cached_property
    def external_unit(self) -> Floats:
        """The unit in which sqrt(A2) is counted: sigma_I, unless a random lead time dwarfs it."""
        parameters = self.network.parameters
        return np.maximum(parameters.external_sd, np.sqrt(parameters.lead_time_variance) / 10)

    @cached_property
    def external_divisor(self) -> Floats:
        """`external_unit`, or 1 at a stage that has none."""
        return np.where(self.external_unit > 0, self.external_unit, 1)

    @cached_property
    def net_lead_time_range(self) -> tuple[Floats, Floats]:
        """The range of A1."""
        bounds, exposure, time = self.bounds, self.exposure, self.network.parameters.internal_time
        low = np.maximum(bounds.inbound_low + time - bounds.service_high, exposure.least_net_time)
        room = self._most_under_limit(np.sqrt(self._least_variance), exposure.internal_sd) - exposure.rule.internal_lag
        return _tidy(low, np.minimum(bounds.inbound_high + time - bounds.service_low, room))

    @cached_property
    def external_exposure_range(self) -> tuple[Floats, Floats]:
        """The range of A2, in squared `external_unit`."""
        unit = self.external_divisor
        high = self.external_exposure(self.bounds.inbound_high, np.zeros(len(unit)))
        internal = self.exposure.internal_sd * np.sqrt(self._internal_radicand_range[0])
        return _tidy(
            (np.sqrt(self._least_variance) / unit) ** 2, np.minimum(high, self._most_under_limit(internal, unit))
        )

    @cached_property
    def constant_variance(self) -> Floats:
        """What a random lead time and slower lanes add to A2, in squared units."""
        external = self.network.parameters.streams[1]
        return external.lead_time_variance + external.sd**2 * external.variance_lag

    @cached_property
    def constant_spread(self) -> Floats:
        """The stock that a queue needs for customers whose own demand is steady, and so has no root."""
        rule, nothing = self.exposure.rule, np.zeros(len(self.keys))
        stages = np.arange(len(nothing))
        internal = rule.internal_spread(stages, nothing) * (self.exposure.internal_sd == 0)
        return np.asarray(internal + rule.external_spread(stages, nothing) * (self.external_unit == 0))

    @cached_property
    def roots(self) -> dict[RootKey, Root]:
        """Every term of spread that can be other than zero."""
        parameters, roots = self.network.parameters, {}
        internal, external = (
            np.transpose(self._internal_radicand_range).tolist(),
            np.transpose(self.external_exposure_range).tolist(),
        )
        for stage, (location, material) in enumerate(self.keys):
            if weight := float(parameters.internal_sd[stage]):
                key: RootKey = (location, material, "internal")
                roots[key] = Root(stage, weight, internal[stage][0], internal[stage][1], 1.0)
            if weight := float(self.external_unit[stage]):
                step = float(parameters.external_sd[stage] / weight) ** 2
                roots[location, material, "external"] = Root(
                    stage, weight, external[stage][0], external[stage][1], step
                )
        return roots

    @cached_property
    def spread_range(self) -> tuple[Floats, Floats]:
        """The range of the spread of each stage that is not tabulated."""
        low, high = (
            self.exposure.internal_sd * np.sqrt(internal) + self.external_unit * np.sqrt(external)
            for internal, external in zip(self._internal_radicand_range, self.external_exposure_range, strict=True)
        )
        return low, np.maximum(np.minimum(high, self.exposure.max_spread), low)

    @cached_property
    def factor_ranges(self) -> dict[StageKey, Range]:
        """The range of K at each fill-rate stage that has any spread."""
        parameters = self.network.parameters
        stages = np.flatnonzero(self.exposure.rule.fills & (parameters.internal_sd + self.external_unit > 0))
        low, high = (
            fill_rate_factor(spread[stages], parameters.allowed_shortage[stages], self.formulation.loss).tolist()
            for spread in self.spread_range
        )
        return {
            self.keys[stage]: limits for stage, limits in zip(stages.tolist(), zip(low, high, strict=True), strict=True)
        }

    @cached_property
    def most_stock(self) -> Floats:
        """The safety stock of each stage if it waits as long, and quotes as short, as it can."""
        times = ServiceTimes(self.bounds.inbound_high, self.bounds.service_low, np.zeros(len(self.keys)))
        return required_stock(self.network.parameters, times, self.formulation.loss).safety_stock

    @cached_property
    def root_ranges(self) -> dict[RootKey, Range]:
        """The range of each root."""
        ends = (self.root_values(key, np.array([root.low, root.high])).tolist() for key, root in self.roots.items())
        return {key: (low, high) for key, (low, high) in zip(self.roots, ends, strict=True)}

    def root_values(self, key: RootKey, radicands: Floats) -> Floats:
        """The square roots; or at a tabulated stage, the safety stocks over the weight."""
        root, rule = self.roots[key], self.exposure.rule
        if not rule.is_tabulated[root.stage]:
            return np.sqrt(radicands)
        stage = np.full(len(radicands), root.stage)
        if key[2] == "internal":
            return rule.internal_spread(stage, np.maximum(radicands - rule.internal_lag[stage], 0)) / root.weight
        time = (radicands - self.constant_variance[stage] / root.weight**2) / (root.step or np.inf)
        return rule.external_spread(stage, np.maximum(time, 0)) / root.weight

    def roots_of(self, key: StageKey) -> list[RootKey]:
        """The terms of one stage's spread."""
        candidates: list[RootKey] = [(*key, "internal"), (*key, "external")]
        return [root for root in candidates if root in self.roots]

    def external_exposure(self, inbound: Floats, external: Floats) -> Floats:
        """A2 under these times, in squared `external_unit`."""
        parameters = self.network.parameters
        variance = (inbound + parameters.external_time - external) * parameters.external_sd**2
        return np.asarray(np.maximum(variance + self.constant_variance, 0) / self.external_divisor**2)

    @cached_property
    def _internal_radicand_range(self) -> tuple[Floats, Floats]:
        (low, high), lag = self.net_lead_time_range, self.exposure.rule.internal_lag
        return low + lag, high + lag

    @cached_property
    def _least_variance(self) -> Floats:
        inbound = np.where(self.network.parameters.is_source, self.exposure.source_time, self.bounds.inbound_low)
        return self.exposure.exposed_variance(np.arange(len(inbound)), inbound)

    def _most_under_limit(self, other_term: Floats, weight: Floats) -> Floats:
        room = np.maximum(self.exposure.max_spread - other_term, 0)
        root: Floats = np.divide(room, weight, out=np.full_like(room, np.inf), where=weight > 0)
        return np.where(self.exposure.rule.is_tabulated, np.inf, root * root)


def blueprint_of(problem: object, formulation: str | None, default: str) -> Blueprint:
    """The blueprint of a model from `formulate`, or of a network under the named or the default formulation."""
    if isinstance(problem, Network):
        return Blueprint(problem, find_formulation(formulation or default))
    blueprint = getattr(problem, "blueprint", None)
    if not isinstance(blueprint, Blueprint):
        raise InputError(
            f"a {type(problem).__name__} is neither a network nor a model; use meio.read or meio.formulate"
        )
    if formulation is not None and find_formulation(formulation).name != blueprint.formulation.name:
        raise InputError(f"the model is {blueprint.formulation.name}, not {formulation}; leave the formulation out")
    return blueprint


def _tidy(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    low = np.where(low < NEGLIGIBLE_TIME, 0, low)
    return low, np.where(high < low + 1e-12, low, high)
