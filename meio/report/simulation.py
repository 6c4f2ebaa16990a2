"""The table and the plots of a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meio.inventory.display import amount, percent
from meio.inventory.tuned import Estimate
from meio.report.document import Section, TextTable
from meio.report.plots import new_figure, plot_simulation
from meio.simulation.results import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def share_with_interval(estimate: Estimate) -> str:
    """Format a share and its interval."""
    return f"{estimate.mean:.1%} [{100 * estimate.low:.1f}, {100 * estimate.high:.1f}]"


def method(simulation: Simulation) -> str:
    """Say how the simulation was run, and what it found."""
    services = [service for stage in simulation.stages for service in stage.streams.values()]
    return (
        f"{simulation.replications} replications of {simulation.periods:,} periods after a warm-up of "
        f"{simulation.warm_up:,}, seed {simulation.seed}. Unmet external demand is "
        f"{'lost' if simulation.lost_sales else 'backordered'}, and a shortage upstream "
        f"{'is expedited' if simulation.expedite else 'delays its customers'}. "
        f"{sum(service.is_missed for service in services):,} of {len(services):,} demand streams miss their target "
        "with their whole 95% interval."
    )


def service_table(simulation: Simulation, most: int | None = None) -> TextTable:
    """Each demand stream's target beside its result; if there are more than `most`, the furthest below."""
    streams = [(stage, kind, service) for stage in simulation.stages for kind, service in stage.streams.items()]
    if most is not None and len(streams) > most:
        streams = sorted(streams, key=lambda row: getattr(row[2], row[0].measure).mean - row[0].target)[:most]
    header = ["location", "material", "demand", "target", "cycle service", "fill rate", "stock", "short"]
    rows = [
        [
            stage.location,
            stage.material,
            kind,
            f"{percent(stage.target)} {'fill' if stage.measure == 'fill_rate' else 'cycle'}",
            share_with_interval(service.cycle_service_level),
            share_with_interval(service.fill_rate),
            amount(stage.mean_stock.mean, 0),
            amount(service.shortage.mean, 0),
            *([percent(service.periods_short.mean if kind == "internal" else None)] if simulation.expedite else []),
            "MISS" if service.is_missed else "",
        ]
        for stage, kind, service in streams
    ]
    missed = frozenset(at for at, (_, _, service) in enumerate(streams) if service.is_missed)
    return TextTable([*header, *(["periods expedited"] if simulation.expedite else []), ""], rows, missed)


def trace_figure(simulation: Simulation) -> Figure:
    """A plot for each traced stage."""
    figure, axes = new_figure(len(simulation.traces), height=2.6 * len(simulation.traces))
    for stage, one in zip(simulation.traces, axes, strict=True):
        plot_simulation(simulation, stage, one)
    return figure


def simulation_sections(simulation: Simulation) -> list[Section]:
    """The sections of the page."""
    sections = [Section("Service", "\n".join([method(simulation), *simulation.notes]), service_table(simulation))]
    if simulation.traces:
        sections.append(
            Section("Stock over time", "The start of the first replication.", figure=trace_figure(simulation))
        )
    return sections
