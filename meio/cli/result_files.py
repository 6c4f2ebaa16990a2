"""How a command checks the files that it will write, and hands over its result."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import meio
from meio.cli import options as shared
from meio.cli.output import print_json, saving, say
from meio.errors import InputError

if TYPE_CHECKING:
    from meio.report.writing import Report
    from meio.result import Result

Files = dict[Path, Callable[["Report[Any]", Path], None]]
"""Each path, and what writes it."""
Parameters = Annotated[Path | None, Option(metavar="FILE", help="Write the .csv or .xlsx table that an ERP loads.")]


def checked_files(
    outputs: list[Path] | None,
    suffixes: Collection[str],
    network: str,
    other_input: Path | None = None,
    parameters: Path | None = None,
    mapping: Path | None = None,
) -> Files:
    """As `check_outputs`, with the table for an ERP. Return every file to be written."""
    outputs = shared.check_outputs(outputs, suffixes, network, other_input)
    files: Files = dict.fromkeys(outputs, lambda report, path: report.write(path))
    if parameters is None:
        return files
    from meio.planning.erp.parameters_file import PARAMETER_SUFFIXES

    shared.check_outputs([parameters], PARAMETER_SUFFIXES, network, other_input)
    shared.refuse_overwriting([parameters], network, mapping)
    if os.path.realpath(parameters) in map(os.path.realpath, outputs):
        raise InputError(f"{parameters}: is named by both --parameters and --output; give each a file of its own")
    return files | {parameters: lambda report, path: meio.write_parameters(report.result, path)}


def deliver(report: Report[Any], files: Files, as_json: bool) -> None:
    """Write the files, and print the result as text or as JSON."""
    with saving(files, lambda path: files[path](report, path)):
        if as_json:
            print_json(report.document())
        elif text := report.text():
            print(text)
        for warning in report.warnings():
            say(f"warning: {warning}")


def show(result: Result, as_json: bool) -> None:
    """Print a result that has no files."""
    from meio.report.writing import Report

    deliver(Report(result), {}, as_json)
