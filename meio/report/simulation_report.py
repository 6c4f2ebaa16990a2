"""The page and the plots of a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meio.errors import InputError
from meio.io.files import PathLike
from meio.report.plots import new_figure, plot_simulation
from meio.report.writing import Report
from meio.result import Section
from meio.simulation.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SimulationReport(Report[Simulation]):
    """A simulation, with every stream and the traces."""

    suffixes = (".json", ".html", ".png")
    title = "Simulated service"

    def sections(self) -> list[Section]:
        """The verdict with the notes, every stream, and the traces."""
        simulation = self.result
        verdict, *streams = simulation.sections(most=len(simulation.stages))
        sections = [Section("Service", "\n".join([verdict.text, *simulation.notes])), *streams]
        if simulation.traces:
            sections.append(Section("Stock over time", "The start of the first replication.", figure=self.figure()))
        return sections

    def figure(self) -> Figure:
        """A plot for each traced stage."""
        if not (traces := self.result.traces):
            raise InputError("there is nothing to plot; pass trace=[...] to simulate")
        figure, axes = new_figure(len(traces), height=2.6 * len(traces))
        for stage, one in zip(traces, axes, strict=True):
            plot_simulation(self.result, stage, one)
        return figure


def write_simulation(simulation: Simulation, path: PathLike) -> None:
    """Write a simulation's results as ``.json`` or an ``.html`` report, or its traces as a ``.png``."""
    SimulationReport(simulation).write(path)
