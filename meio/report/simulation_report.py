"""The table and the plots of a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meio.formatting import amount, percent, units
from meio.model.inventory.tuned import Estimate
from meio.report.document import Section, TextTable
from meio.report.plots import new_figure, plot_simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from meio.simulation.simulation import Service, SimulatedStage, Simulation

ROUGH = (
    "~ marks a rough figure: the run saw too little demand, or too few shortages, so its interval is a cautious one."
)
CANNOT_TELL = "cannot tell"


def share_with_interval(estimate: Estimate) -> str:
    """Format a share and its interval. `ROUGH` explains the mark."""
    if estimate.high - estimate.low == 1 and estimate.mean == 1:
        return "unknown"
    mark = "~" * estimate.saw_too_little
    return f"{mark}{estimate.mean:.1%} [{100 * estimate.low:.1f}, {100 * estimate.high:.1f}]"


def with_key(text: str, table: TextTable) -> str:
    """Add what the mark of a rough figure means, if the table has one."""
    is_marked = any(cell.startswith("~") for row in table.rows for cell in row[2:])
    return f"{text} {ROUGH * is_marked}".strip()


def target_in_words(target: float | None, measure: str | None) -> str:
    """Format a target with its kind."""
    return f"{percent(target)} {'fill' if measure == 'fill_rate' else 'cycle'}"


def rules_in_words(lost_sales: bool, expedite: bool) -> str:
    """Say what happens in a shortage."""
    return (
        f"Unmet external demand is {'lost' if lost_sales else 'backordered'}, and a shortage upstream "
        f"{'is expedited' if expedite else 'delays its customers'}."
    )


def verdict(simulation: Simulation) -> str:
    """Say what the customers get and what it costs, and then how that was found."""
    services = [stage.external for stage in simulation.stages if stage.external]
    cost, unknown = simulation.holding_cost, sum(stage.is_unknown for stage in simulation.stages)
    doubt = f"For {unknown:,} the run saw too little to tell; give more --periods. " if unknown else ""
    return (
        f"{sum(service.is_missed for service in services):,} of {len(services):,} customer streams miss their target "
        f"with their whole 95% interval. {doubt}Stock on hand costs {amount(cost.mean)} "
        f"[{amount(cost.low)}, {amount(cost.high)}].\n"
        f"{simulation.replications} replications of {simulation.periods:,} periods after a warm-up of "
        f"{simulation.warm_up:,}, seed {simulation.seed}. {rules_in_words(simulation.lost_sales, simulation.expedite)}"
    )


def service_sections(simulation: Simulation, most: int | None = None) -> list[Section]:
    """The customers' service, and then the stages' to each other; of each at most `most`, the furthest below target."""
    sections = []
    for kind, title, text in (
        ("external", "Customers", ""),
        ("internal", "Between stages", "These figures matter only through the customers' service."),
    ):
        streams = [(stage, stage.streams[kind]) for stage in simulation.stages if kind in stage.streams]
        if most is not None and len(streams) > most:
            text += f" The {most} furthest below target of {len(streams):,}; -o writes all."
            streams = sorted(streams, key=lambda row: getattr(row[1], row[0].measure).mean - row[0].target)[:most]
        if streams:
            table = _service_table(streams, kind, simulation.expedite)
            sections.append(Section(title, with_key(text, table), table))
    return sections


def _service_table(streams: list[tuple[SimulatedStage, Service]], kind: str, expedite: bool) -> TextTable:
    def last_cell(stage: SimulatedStage, service: Service) -> str:
        if kind == "external":
            return CANNOT_TELL if stage.is_unknown else "MISS" * service.is_missed
        return percent(service.periods_short.mean) if expedite else units(stage.mean_held_up.mean)

    rows = [
        [
            stage.location,
            stage.material,
            target_in_words(stage.target, stage.measure),
            share_with_interval(service.cycle_service_level),
            share_with_interval(service.fill_rate),
            units(stage.mean_stock.mean),
            units(service.shortage.mean),
            last_cell(stage, service),
        ]
        for stage, service in streams
    ]
    last = "" if kind == "external" else "periods expedited" if expedite else "held up"
    missed = frozenset(at for at, row in enumerate(rows) if row[-1] == "MISS")
    return TextTable(
        ["location", "material", "target", "cycle service", "fill rate", "stock", "short", last], rows, missed
    )


def trace_figure(simulation: Simulation) -> Figure:
    """A plot for each traced stage."""
    figure, axes = new_figure(len(simulation.traces), height=2.6 * len(simulation.traces))
    for stage, one in zip(simulation.traces, axes, strict=True):
        plot_simulation(simulation, stage, one)
    return figure


def simulation_sections(simulation: Simulation) -> list[Section]:
    """The sections of the page."""
    sections = [Section("Service", "\n".join([verdict(simulation), *simulation.notes])), *service_sections(simulation)]
    if simulation.traces:
        sections.append(
            Section("Stock over time", "The start of the first replication.", figure=trace_figure(simulation))
        )
    return sections
