"""A configuration: a solver with options of its own, under a name that its rows carry."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meio.errors import InputError, suggest
from meio.solvers.base import Solver
from meio.solvers.registry import find_solver


@dataclass(frozen=True)
class Configuration:
    """The fields are the keys of a table ``[configurations.NAME]``."""

    solver: str
    options: Mapping[str, Any] = field(default_factory=dict)
    executable: str | None = None
    """The program to run, for a solver that runs one."""
    local: bool | None = None
    """Whether its "optimal" is only a local optimum. None leaves that to what the solver declares."""

    def adapter(self) -> Solver:
        """The solver, set up so."""
        solver = find_solver(self.solver)
        if self.executable is None and self.local is None:
            return solver
        return solver.configured(solver.name, self.executable, self.local)


def read_configuration(table: object, folder: Path) -> Configuration:
    """Check a table. An executable with a folder in its name is looked for from `folder`, and any other on PATH."""
    keys = list(Configuration.__dataclass_fields__)
    if not isinstance(table, Mapping) or not isinstance(table.get("solver"), str):
        raise InputError('must be a table that names its solver, as in solver = "scip"')
    problems = [f"{key!r} is not a key here; {suggest(key, keys)}" for key in table if key not in keys]
    problems += option_faults(table.get("options", {}), "options")
    executable, local = table.get("executable"), table.get("local")
    if not isinstance(executable, str | os.PathLike | None):
        problems.append("executable: must be the name or the path of a program")
    elif executable is not None and os.path.dirname(executable):
        executable = os.path.abspath(folder / executable)
    if not isinstance(local, bool | None):
        problems.append("local: must be true or false")
    if problems:
        raise InputError(*problems)
    configuration = Configuration(
        find_solver(table["solver"]).name, dict(table.get("options", {})), executable and os.fspath(executable), local
    )
    configuration.adapter()  # It refuses an executable for a solver that runs none.
    return configuration


def option_faults(options: object, place: str) -> list[str]:
    """What is wrong with a table of a solver's own options."""
    if not isinstance(options, Mapping):
        return [f"{place}: must be a table of the solver's own options"]
    unfit = [key for key, value in options.items() if not isinstance(value, str | int | float)]
    return [f"{place}.{key}: must be a number, a word, true or false" for key in unfit]
