"""What a simulation found."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from meio.arrays import Floats
from meio.formatting import amount, for_span
from meio.model.inventory.tuned import Estimate
from meio.model.network.by_stage import ByStage, StageRecord
from meio.model.network.records import StageKey
from meio.result import Result, Section
from meio.tabular import (
    INTERVAL,
    SHARE,
    STAGE,
    STOCK,
    TARGET,
    Column,
    Row,
    Table,
    Target,
)

CANNOT_TELL = "cannot tell"
_ROUGH = (
    "~ marks a rough figure: the run saw too little demand, or too few shortages, so its interval is a cautious one."
)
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
class SimulatedStage(StageRecord):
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
class Simulation(ByStage[SimulatedStage], Result):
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
    holding_cost_per: str | None = None
    """How long that cost is for, if the network says."""
    total_cost: Estimate | None = None
    """Of holding and shortage together, for a period; None if no stage has a shortage cost."""

    def tables(self) -> dict[str, Table]:
        """Return the service of ``customers``, and that ``between stages``."""
        return {"customers": _service_table(self, "external"), "between stages": _service_table(self, "internal")}

    def sections(self, most: int = _MOST_SHOWN) -> list[Section]:
        """Return the verdict, and of each table the `most` streams that are furthest below target."""
        sections = [Section(text=_verdict(self))]
        texts = "", "These figures matter only through the customers' service."
        for (name, table), text in zip(self.tables().items(), texts, strict=True):
            if table.rows:
                note = "The {most} furthest below target of {count}; -o writes all."
                sections.append(with_key(Section(name.capitalize(), text, table).cut(most, note, _above_target)))
        return sections

    def to_dict(self) -> dict[str, Any]:
        """Return all but the traces as plain data."""
        return {name: value for name, value in vars(self).items() if name not in ("traces", "_by_key")} | {
            "stages": [asdict(stage) for stage in self.stages],
            "holding_cost": asdict(self.holding_cost),
            "total_cost": self.total_cost and asdict(self.total_cost),
        }


def rules_in_words(lost_sales: bool, expedite: bool) -> str:
    """Say what happens in a shortage."""
    return (
        f"Unmet external demand is {'lost' if lost_sales else 'backordered'}, and a shortage upstream "
        f"{'is expedited' if expedite else 'delays its customers'}."
    )


def with_key(section: Section) -> Section:
    """Add what the mark of a rough figure means, if the table has one."""
    is_marked = section.table and any(cell.startswith("~") for row in section.table.cells() for cell in row[2:])
    return replace(section, text=f"{section.text} {_ROUGH}".strip()) if is_marked else section


def _verdict(simulation: Simulation) -> str:
    """Say what the customers get and what it costs, and then how that was found."""
    services = [stage.external for stage in simulation.stages if stage.external]
    cost, unknown = simulation.holding_cost, sum(stage.is_unknown for stage in simulation.stages)
    doubt = f"For {unknown:,} the run saw too little to tell; give more --periods. " if unknown else ""
    total = simulation.total_cost
    in_all = f" Holding and shortage together cost {amount(total.mean)} a period." if total else ""
    return (
        f"{sum(service.is_missed for service in services):,} of {len(services):,} customer streams miss their target "
        f"with their whole 95% interval. {doubt}Stock on hand costs {amount(cost.mean)} "
        f"[{amount(cost.low)}, {amount(cost.high)}]{for_span(simulation.holding_cost_per)}.{in_all}\n"
        f"{simulation.replications} replications of {simulation.periods:,} periods after a warm-up of "
        f"{simulation.warm_up:,}, seed {simulation.seed}. {rules_in_words(simulation.lost_sales, simulation.expedite)}"
    )


def _service_table(simulation: Simulation, customers: str) -> Table:
    def last_cell(stage: SimulatedStage, service: Service) -> str | float:
        if customers == "external":
            return CANNOT_TELL if stage.is_unknown else "MISS" * service.is_missed
        return service.periods_short.mean if simulation.expedite else stage.mean_held_up.mean

    upstream = Column("periods_expedited", SHARE) if simulation.expedite else Column("held_up", STOCK)
    columns = [
        *STAGE,
        Column("target", TARGET),
        Column("cycle_service_level", INTERVAL, "cycle service"),
        Column("fill_rate", INTERVAL),
        Column("stock", STOCK),
        Column("shortage", STOCK, "short"),
        Column("verdict", heading="") if customers == "external" else upstream,
    ]
    rows = [
        [
            *(*stage.key, Target(stage.measure, stage.target), service.cycle_service_level, service.fill_rate),
            *(stage.mean_stock.mean, service.shortage.mean, last_cell(stage, service)),
        ]
        for stage in simulation.stages
        if (service := getattr(stage, customers))
    ]
    return Table(columns, rows, is_alert=lambda row: row[-1] == "MISS")


def _above_target(row: Row) -> float:
    _, _, target, cycle_service, fill_rate, *_ = row
    return float((fill_rate if target.measure == "fill_rate" else cycle_service).mean - target.share)
