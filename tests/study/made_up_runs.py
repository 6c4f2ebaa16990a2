"""Rows of a benchmark that never ran, and its tables."""

import csv

from meio.study.bench.audit import audited
from meio.study.bench.benchmark_tables import table_sections
from meio.study.bench.labelling import labelled
from meio.study.bench.rows import Row


def row(instance, solver, formulation="mqc", status="optimal", seconds=1.0, **figures):
    usual = {"cost": 100.0, "true_cost": 100.0, "true_bound": 100.0, "claimed_status": status, "loss": "quadratic"}
    usual |= {"variables": 20, "hardware": "a PC"}
    options = {"gap": 1e-6, "time_limit": 15, "extra": {}} | figures.pop("options", {})
    names = {"instance": instance, "network": instance, "solver": solver, "formulation": formulation}
    return Row(
        key="",
        status=status,
        solve_seconds=seconds,
        stages=9,
        options=options,
        solver_version="1",
        **names | usual | figures,
    )


def table(folder, name):
    with (folder / "tables" / f"{name}.csv").open() as file:
        return list(csv.reader(file))[1:]


def sections_of(rows, shift=1, tolerance=1e-3):
    return table_sections(labelled(audited(rows)), shift, tolerance)


def records(rows, name, **measures):
    return sections_of(rows, **measures)[name].table.to_records()
