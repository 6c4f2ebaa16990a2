"""`meio sweep` and `meio periods`."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED, counting, say
from meio.cli.result_files import Files, checked_files, deliver
from meio.errors import InputError

_MOST_VALUES = 10_000
Outputs = Annotated[
    list[Path] | None, Option("--output", "-o", help="A .csv, .xlsx, .json, .html or .png file. Repeatable.")
]


@dataclass(frozen=True)
class SolveFlags:
    """How each scenario is solved."""

    formulation: shared.Formulation = None
    solver: shared.Solver = "builtin"
    gap: shared.Gap = 1e-6
    time_limit: shared.TimeLimit = None
    jobs: shared.Jobs = None
    scheduler: shared.Scheduler = None


_DEFAULTS = SolveFlags()


def sweep(
    network: shared.NetworkPath,
    column: Annotated[str, Option(help="The column to vary, such as fill_rate, lead_time, moq, share or at_most.")],
    values: Annotated[str, Option(help="A list, as in 0.9,0.95,99%, or FIRST:LAST:STEP.")],
    location: Annotated[list[str] | None, Option(help="Change only this location. Repeatable.")] = None,
    material: Annotated[list[str] | None, Option(help="Change only this material. Repeatable.")] = None,
    supplier: Annotated[list[str] | None, Option(help="Change only the lanes from here. Repeatable.")] = None,
    limit: Annotated[list[str] | None, Option(help="Change only this limit's at_most. Repeatable.")] = None,
    scale: Annotated[bool, Option("--scale", help="Multiply each stage's figure by the values.")] = False,
    how: SolveFlags = _DEFAULTS,
    output: Outputs = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Vary one column, and see how cost and stock respond."""
    files = _checked(output, network)
    problem = flags.read(network)
    with counting("solving") as progress:
        where: dict[str, Any] = {"locations": location or (), "materials": material or (), "suppliers": supplier or ()}
        where["limits"] = limit or ()
        scenarios = meio.sweep(problem, column, _numbers(values), scale=scale, progress=progress, **where, **vars(how))
    _finish(scenarios, files, as_json)


def periods(
    network: shared.NetworkPath,
    changes: Annotated[Path, Argument(help="A .csv or .xlsx table: period, location, material, and what changes.")],
    how: SolveFlags = _DEFAULTS,
    output: Outputs = None,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Solve each period or scenario of a table of changes."""
    files = _checked(output, network, changes)
    problem = flags.read(network)
    with counting("solving") as progress:
        scenarios = meio.solve_periods(problem, changes, progress=progress, **vars(how))
    _finish(scenarios, files, as_json)


def _checked(outputs: list[Path] | None, network: str, changes: Path | None = None) -> Files:
    from meio.report.scenario_report import ScenarioReport

    return checked_files(outputs, ScenarioReport.suffixes, network, changes)


def _finish(scenarios: Any, files: Files, as_json: bool) -> None:
    from meio.report.scenario_report import ScenarioReport

    failed = sum(not plan.stages for plan in scenarios.plans.values())
    deliver(ScenarioReport(scenarios), files if failed < len(scenarios) else {}, as_json)
    if failed:
        say(f"{failed} of {len(scenarios)} have no plan")
        raise Exit(FAILED)


def _numbers(text: str) -> list[float]:
    from meio.io.tables.cells import Percentage

    def number(word: str) -> Decimal:
        word = word.strip()
        return Decimal(word.removesuffix("%")) / (100 if word.endswith("%") else 1)

    def marked(value: Decimal, word: str) -> float:
        """A percentage is marked, so that a column named with % does not divide it again."""
        return Percentage(value) if "%" in word else float(value)

    try:
        if ":" not in text:
            return [marked(number(word), word) for word in text.split(",")]
        first, last, step = map(number, text.split(":"))
        if 0 <= (count := (last - first) / step) < _MOST_VALUES:
            return [marked(first + at * step, text) for at in range(int(count) + 1)]
    except (ArithmeticError, ValueError):
        pass
    raise InputError(
        f"--values {text}: give numbers between commas, or FIRST:LAST:STEP with at most {_MOST_VALUES:,} steps"
    )
