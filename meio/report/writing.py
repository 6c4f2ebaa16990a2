"""Writes results in whichever form a path's suffix names."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from meio.errors import InputError
from meio.io.documents import document_text
from meio.io.files import PathLike, output_suffix, write_text
from meio.io.formats.plan_file import plan_csv, plan_document
from meio.io.tables.delimited import csv_text
from meio.io.tables.workbook_writer import write_workbook
from meio.io.versions import release
from meio.model.inventory.plan import Plan
from meio.report.document import html_page, write_figure
from meio.report.plan_report import plan_page, plan_pages
from meio.runtime.memory import paused_collector

if TYPE_CHECKING:
    from meio.planning.scenarios.batch import Scenarios
    from meio.simulation.simulation import Simulation

PLAN_SUFFIXES = (".csv", ".json", ".xlsx", ".html")
SCENARIO_SUFFIXES = (*PLAN_SUFFIXES, ".png")
SIMULATION_SUFFIXES = (".json", ".html", ".png")


@paused_collector()
def write_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan: as ``.json`` or ``.csv``, which `read_plan` reads back, or as an ``.xlsx`` or ``.html`` report."""
    suffix = output_suffix(path, PLAN_SUFFIXES)
    if suffix == ".xlsx":
        write_workbook(path, plan_pages(plan))
    else:
        texts: dict[str, Callable[[Plan], str]] = {".csv": plan_csv, ".html": plan_page}
        write_text(path, document_text(plan_document(plan)) if suffix == ".json" else texts[suffix](plan))


def scenario_document(scenarios: Scenarios) -> dict[str, object]:
    """Describe scenarios for JSON: each is a saved plan, with its label."""
    return {
        "name": scenarios.name,
        "plans": [{"label": label, **plan_document(plan)} for label, plan in scenarios.plans.items()],
    }


def write_scenarios(scenarios: Scenarios, path: PathLike) -> None:
    """Write a sweep or periods: as a long ``.csv`` or ``.xlsx`` table, ``.json``, ``.html`` or a ``.png`` plot."""
    from meio.report.scenario_report import scenario_figure, scenario_pages, scenario_sections

    match output_suffix(path, SCENARIO_SUFFIXES):
        case ".csv":
            stamp = release()
            rows = ([*record.values(), *stamp.values()] for record in scenarios.to_records())
            write_text(path, csv_text([*scenarios.columns, *stamp], rows))
        case ".json":
            write_text(path, document_text(scenario_document(scenarios)))
        case ".xlsx":
            write_workbook(path, scenario_pages(scenarios))
        case ".html":
            write_text(path, html_page(f"Safety stock by {scenarios.name}", scenario_sections(scenarios)))
        case _:
            write_figure(scenario_figure(scenarios), path)


def write_simulation(simulation: Simulation, path: PathLike) -> None:
    """Write a simulation's results as ``.json`` or an ``.html`` report, or its traces as a ``.png``."""
    from meio.report.simulation_report import simulation_sections, trace_figure

    match output_suffix(path, SIMULATION_SUFFIXES):
        case ".json":
            write_text(path, document_text(simulation.to_dict()))
        case ".html":
            write_text(path, html_page("Simulated service", simulation_sections(simulation)))
        case _ if not simulation.traces:
            raise InputError(f"{path}: there is nothing to plot; pass trace=[...] to simulate")
        case _:
            write_figure(trace_figure(simulation), path)
