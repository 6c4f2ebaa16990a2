"""What a simulation found."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from meio.arrays import Floats
from meio.formatting import amount, as_html, percent
from meio.model.inventory.tuned import Estimate
from meio.model.network.records import StageKey

_MOST_SHOWN = 40


@dataclass(frozen=True)
class Service:
    """How one kind of customer was served at one stage.

    Attributes
    ----------
    cycle_service_level
        The share of review cycles without a shortage.
    fill_rate
        The share of units served from stock when they fell due.
    shortage
        Mean units short in a period, just after serving: backorders, lost sales, or units expedited.
    periods_short
        The share of periods in which some of the units due were not in stock. With expediting, this is how
        often the stage expedited for its internal customers.
    is_missed
        Whether the whole interval lies below the stage's target.
    """

    cycle_service_level: Estimate
    fill_rate: Estimate
    shortage: Estimate
    periods_short: Estimate
    is_missed: bool


@dataclass(frozen=True)
class SimulatedStage:
    """One stage's target, and its results. `measure` is ``cycle_service_level`` or ``fill_rate``."""

    location: str
    material: str
    measure: str
    target: float
    external: Service | None
    internal: Service | None
    mean_stock: Estimate
    """On hand at the end of a period."""
    mean_backorders: Estimate
    mean_held_up: Estimate
    """Units that it has delivered to an assembly, where they wait for another component that is late."""

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material

    @property
    def is_unknown(self) -> bool:
        """Whether the run saw too little to tell if the outside customers' service is on target."""
        return self.external is not None and getattr(self.external, self.measure).leaves_open(self.target)

    @property
    def streams(self) -> dict[str, Service]:
        """The service of each kind of customer that the stage has."""
        return {
            kind: service for kind, service in (("external", self.external), ("internal", self.internal)) if service
        }


@dataclass(frozen=True)
class Trace:
    """One stage over the periods of the first replication."""

    stock: Floats
    inventory_position: Floats
    shortage: Floats


@dataclass(frozen=True)
class Simulation:
    """The results by stage, as in ``simulation["Shop", "Tea"].external.fill_rate.mean``."""

    periods: int
    replications: int
    warm_up: int
    seed: int
    lost_sales: bool
    expedite: bool
    shared_stock: bool
    lead_time_draws: str
    notes: tuple[str, ...]
    stages: tuple[SimulatedStage, ...] = field(repr=False)
    traces: dict[StageKey, Trace] = field(repr=False, compare=False)
    holding_cost: Estimate
    """Of the stock on hand, held-up components included."""

    @cached_property
    def _by_key(self) -> dict[StageKey, SimulatedStage]:
        return {stage.key: stage for stage in self.stages}

    def __getitem__(self, key: StageKey) -> SimulatedStage:
        return self._by_key[key]

    def _repr_html_(self) -> str:
        streams = [(stage, getattr(stage.external, stage.measure)) for stage in self.stages if stage.external]
        missed = sum(service.high < stage.target for stage, service in streams)
        title = (
            f"{missed:,} of {len(streams):,} customer streams miss their target; "
            f"stock on hand costs {amount(self.holding_cost.mean)}"
        )
        rows = [
            [
                *(*stage.key, stage.measure, percent(stage.target)),
                *map(percent, (service.mean, service.low, service.high)),
                "cannot tell" if stage.is_unknown else "MISS" * (service.high < stage.target),
            ]
            for stage, service in sorted(streams, key=lambda row: row[1].mean - row[0].target)[:_MOST_SHOWN]
        ]
        note = f"The {_MOST_SHOWN} furthest below target." if len(streams) > _MOST_SHOWN else ""
        header = ["location", "material", "measure", "target", "service", "low", "high", ""]
        return as_html(title, [header, *rows], note, *self.notes)

    def to_dict(self) -> dict[str, Any]:
        """Return all but the traces as plain data."""
        return {name: value for name, value in vars(self).items() if name not in ("traces", "_by_key")} | {
            "stages": [asdict(stage) for stage in self.stages],
            "holding_cost": asdict(self.holding_cost),
        }
