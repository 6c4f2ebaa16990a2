"""What the commands that make a plan or a schedule share: the table for an ERP, beside their other files."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import meio
from meio.cli import options as shared
from meio.errors import InputError

Parameters = Annotated[Path | None, Option(metavar="FILE", help="Write the .csv or .xlsx table that an ERP loads.")]


def check_results(
    outputs: list[Path] | None,
    suffixes: Collection[str],
    parameters: Path | None,
    flags: shared.NetworkFlags,
    network: str,
    plan: Path | None = None,
) -> list[Path]:
    """As `check_outputs`, and return every file to be written."""
    outputs = shared.check_outputs(outputs, suffixes, network, plan)
    if parameters is None:
        return outputs
    from meio.planning.erp_parameters import PARAMETER_SUFFIXES

    shared.check_outputs([parameters], PARAMETER_SUFFIXES, network, plan)
    shared.refuse_overwriting([parameters], network, flags.mapping)
    if os.path.realpath(parameters) in map(os.path.realpath, outputs):
        raise InputError(f"{parameters}: is named by both --parameters and --output; give each a file of its own")
    return [*outputs, parameters]


def writer(result: Any, write: Callable[[Any, Path], None], parameters: Path | None) -> Callable[[Path], None]:
    """Writes the table for an ERP to its path, and the result in the usual way to any other."""
    return lambda path: (meio.write_parameters if path == parameters else write)(result, path)
