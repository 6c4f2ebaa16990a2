"""Renames rows for a report, so that one name never stands for two problems, two settings or two machines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from meio.study.bench.rows import NOT_RUN, Row

_NOT_THE_SOLVERS = ("extra", "seed", "formulation_code")


def machine_names(rows: Sequence[Row]) -> dict[str, str]:
    """A short name for each kind of hardware, in the order of the rows."""
    kinds = dict.fromkeys(row.hardware for row in rows if row.hardware)
    return {hardware: f"machine {number}" for number, hardware in enumerate(kinds, start=1)}


def labelled(rows: Sequence[Row]) -> list[Row]:
    """The rows, with whatever tells them apart added to their names. A name that is clear stays as it is."""
    ran = [row for row in rows if row.status not in NOT_RUN]
    first_names = {row.network: row.instance for row in reversed(rows)}
    rows = [replace(row, instance=first_names[row.network]) for row in rows]
    instance = _namer(rows, lambda row: row.instance, lambda row: {"problem": _short(row.network)})
    formulation = _namer(ran, lambda row: row.formulation, lambda row: {"code": row.options.get("formulation_code")})
    solver = _namer(ran, lambda row: row.solver, _solver_facts)
    machines = machine_names(rows)
    usual_hardware = {row.solver: row.hardware for row in reversed(ran) if row.hardware}

    def renamed(row: Row) -> Row:
        if row.status in NOT_RUN:
            return replace(row, instance=instance(row))
        # A run whose worker died has no hardware, and must still count against its solver.
        hardware = row.hardware or usual_hardware.get(row.solver, "")
        where = f" on {machines[hardware]}" if hardware and len(machines) > 1 else ""
        names = {"instance": instance(row), "formulation": formulation(row), "solver": solver(row) + where}
        return replace(row, hardware=hardware, **names)  # type: ignore[arg-type]

    return list(map(renamed, rows))


def setting_text(name: str, value: object) -> str:
    """One option, in short."""
    return f"{name} {'unset' if value is None else format(value, 'g') if isinstance(value, float) else value}"


def _short(problem: str) -> str:
    """A network's fingerprint may be followed by + and that of a user's model."""
    return "+".join(part[:6] for part in problem.split("+"))


def _solver_facts(row: Row) -> dict[str, Any]:
    harness = {name: value for name, value in row.options.items() if name not in _NOT_THE_SOLVERS}
    own = {f"option {name}" if name in harness else name: value for name, value in row.options["extra"].items()}
    return harness | own | {"solver_version": row.solver_version}


def _namer(
    rows: Sequence[Row], name_of: Callable[[Row], str], facts_of: Callable[[Row], Mapping[str, Any]]
) -> Callable[[Row], str]:
    """A function that names a row, with those of its facts that differ among the rows of that name."""
    namesakes = defaultdict(list)
    for row in rows:
        namesakes[name_of(row)].append(facts_of(row))
    differing = {
        name: [key for key in sorted(set().union(*facts)) if len({one.get(key) for one in facts}) > 1]
        for name, facts in namesakes.items()
    }

    def full_name(row: Row) -> str:
        details = ", ".join(setting_text(key, facts_of(row).get(key)) for key in differing[name_of(row)])
        return f"{name_of(row)} ({details})" if details else name_of(row)

    return full_name
