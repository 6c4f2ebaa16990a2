"""Builds a benchmark's report from its saved results alone."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from meio.errors import InputError, suggest
from meio.io.files import PathLike, make_folder, replacing, write_text
from meio.io.tables.delimited import csv_text
from meio.model.network.validation import number_fault
from meio.report.document import html_page, latex_table, markdown_page, markdown_table
from meio.result import Section
from meio.study.bench.audit import audited
from meio.study.bench.benchmark_plots import plot_sections
from meio.study.bench.benchmark_tables import Runs, best_name, near_name, table_sections
from meio.study.bench.labelling import labelled
from meio.study.bench.rows import RESULTS_FILE, Row, read_rows
from meio.study.bench.scores import near_plan, proof, scores

DEFAULT_SHIFT = 1.0
_PLOT_FORMATS = ("pdf", "svg")
_FIRST_AFTER_PLOTS = "instances"


def check_measures(shift: float, tolerance: float, plots: Collection[str]) -> None:
    """Refuse a shift, a tolerance or a format of plots that the report cannot use."""
    for name, value in (("shift", shift), ("tolerance", tolerance)):
        if fault := number_fault(value):
            raise InputError(f"{name}: {fault}")
    for suffix in plots:
        if suffix not in _PLOT_FORMATS:
            raise InputError(f"plots: {suffix!r} is not a format; {suggest(suffix, _PLOT_FORMATS)}")


def reported_rows(folder: PathLike) -> list[Row]:
    """All of a folder's rows, audited, under names that tell them apart."""
    if not (rows := read_rows(Path(folder) / RESULTS_FILE)):
        raise InputError(f"{folder}: has no results yet; run `meio bench` into it")
    return labelled(audited(rows))


def write_benchmark_report(
    folder: PathLike, shift: float = DEFAULT_SHIFT, tolerance: float = 1e-3, *, plots: Collection[str] = ("pdf",)
) -> Path:
    """Write ``report.html``, ``report.md``, ``tables/`` and ``plots/`` from a folder's results. Return the page.

    Parameters
    ----------
    shift
        Seconds added to each time before the geometric mean, which keeps very short runs from ruling it.
    tolerance
        A plan within this share of the optimum is near it, with a proof or without.
    plots
        The formats in which each plot is saved, beside its points: ``pdf``, ``svg`` or both.
    """
    plots = [plots] if isinstance(plots, str) else plots
    check_measures(shift, tolerance, plots)
    folder, rows = Path(folder), reported_rows(folder)
    tables = table_sections(rows, shift, tolerance)
    proofs, near = (scores(rows, goal, shift) for goal in (proof, near_plan(tolerance)))
    figures = plot_sections(proofs, near, near_name(rows, tolerance), best_name(rows))
    make_folder(folder / "tables")
    for stem, section in tables.items():
        _write_table(section, folder / "tables" / stem)
    runs = Runs(map(vars, rows)).tables()["runs"]
    write_text(folder / "tables" / "runs.csv", csv_text(runs.names, runs))
    make_folder(folder / "plots")
    for stem, section in figures.items():
        _write_plot(section, folder / "plots" / stem, plots)
    sections, at = list(tables.values()), list(tables).index(_FIRST_AFTER_PLOTS)
    sections[at:at] = [replace(section, table=None) for section in figures.values()]
    write_text(folder / "report.md", markdown_page("Benchmark", sections))
    write_text(folder / "report.html", html_page("Benchmark", sections))
    return folder / "report.html"


def _write_table(section: Section, base: Path) -> None:
    if section.table:
        cells = (["" if cell == "-" else cell for cell in row] for row in section.table.cells())
        write_text(base.with_suffix(".csv"), csv_text(section.table.headings, cells))
        write_text(base.with_suffix(".md"), markdown_table(section.table))
        write_text(base.with_suffix(".tex"), latex_table(section.table))
    else:
        for suffix in (".csv", ".md", ".tex"):
            base.with_suffix(suffix).unlink(missing_ok=True)


def _write_plot(section: Section, base: Path, formats: Collection[str]) -> None:
    from matplotlib import rc_context

    assert section.table is not None
    assert section.figure is not None
    write_text(base.with_suffix(".csv"), csv_text(section.table.names, section.table))
    for suffix in _PLOT_FORMATS:
        path = base.with_suffix(f".{suffix}")
        if suffix not in formats:
            path.unlink(missing_ok=True)  # An earlier report's would no longer match its points.
            continue
        # Journals refuse the Type 3 fonts that matplotlib would embed.
        with replacing(path) as scratch, rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            section.figure.savefig(scratch)
