"""Writes a model in a solver's file format, under plain names, and mends what Pyomo's writers get wrong.

No user's text enters a file: it would crash the writers or be misread. A stage is its row number instead.
"""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter

from meio.errors import UnsupportedError
from meio.formulations.formulation import Degree, Model
from meio.runtime.memory import paused_collector

FILE_DEGREES = {
    ".nl": Degree.NONLINEAR,
    ".lp": Degree.QUADRATIC,
    ".mps": Degree.QUADRATIC,
    ".bar": Degree.NONLINEAR,
    ".gms": Degree.NONLINEAR,
}

# Pyomo's defaults would leave the values out of the listing, and the gap to GAMS, whose own is as wide as 10%.
_GAMS_OPTIONS: dict[str, Any] = {"warmstart": False, "solprint": "on", "add_options": ["option optcr=1e-6;"]}
# The writers mark a constraint's name with its sense, and write a range as two rows.
_ROW_NAME = re.compile(r"\b(?:[cr]_[elu]_)?(c\d+)(?:_|_lo|_hi)?\b")

_SYMBOLS = {
    "inbound_service_time": "SI",
    "service_time": "S",
    "external_service_time": "SE",
    "net_lead_time": "A1",
    "external_exposure": "A2",
    "safety_factor": "K",
    "squared_factor": "U",
    "cell_stock": "SS",
}


@dataclass(frozen=True)
class Names:
    """The model's components by their names in a file; for .nl, in the file's order."""

    variables: dict[str, Any]
    constraints: dict[str, Any]

    def load(self, values: Mapping[str, float]) -> None:
        """Put a solution into the model."""
        for name, variable in self.variables.items():
            if name in values:
                variable.set_value(values[name], skip_validation=True)


class Labeler:
    """Names a stage's variables by symbol and row, such as ``S_3``, and everything else by a count."""

    def __init__(self, model: Model) -> None:
        self.names = Names({}, {})
        self._index = model.blueprint.network.graph.index
        # The name of K tells `verify` the loss function, even where the name map is lost.
        symbols = _SYMBOLS | ({"safety_factor": "KQ"} if model.blueprint.formulation.loss == "quadratic" else {})
        self._symbols = {id(getattr(model, name)): symbol for name, symbol in symbols.items() if hasattr(model, name)}
        self._roots, self._given = (model.component("root"), model.component("lifted_root")), dict[int, str]()

    def __call__(self, item: Any) -> str:
        if (name := self._given.get(id(item))) is None:
            name = self._given[id(item)] = self._new_name(item)
        return name

    def _new_name(self, item: Any) -> str:
        parent = item.parent_component()
        if parent.ctype is pyo.Objective:
            return "cost"
        if parent.ctype is not pyo.Var:
            name = f"c{len(self.names.constraints) + 1}"
            self.names.constraints[name] = item
            return name
        if any(parent is root for root in self._roots):
            location, material, kind = item.index()
            name = f"Z{1 if kind == 'internal' else 2}_{self._index[location, material] + 1}"
        elif symbol := self._symbols.get(id(parent)):
            name = f"{symbol}_{self._index[item.index()] + 1}"
        else:
            name = f"x{len(self.names.variables) + 1}"
        self.names.variables[name] = item
        return name


def start_values(names: Names) -> dict[str, float]:
    """The values that the file's variables have now."""
    return {name: float(variable.value) for name, variable in names.variables.items() if variable.value is not None}


def write_model(model: Model, path: Path, baron_options: Mapping[str, object] | None = None) -> Names:
    """Write a model in the format that the path's suffix names."""
    labeler, suffix = Labeler(model), path.suffix.lower()
    model.name = model.blueprint.formulation.name
    try:
        # The writers log a warning for a constant objective, which is ordinary here.
        with paused_collector(), LoggingIntercept(io.StringIO(), "pyomo"):
            if suffix == ".nl":
                _write_nl(model, path, labeler)
            else:
                extra = {"solver_options": dict(baron_options or {})} if suffix == ".bar" else {}
                extra |= _GAMS_OPTIONS if suffix == ".gms" else {}
                model.write(str(path), io_options={"labeler": labeler, **extra})
    except (ValueError, RuntimeError) as error:
        reason = " ".join(str(error).split())[:300]
        raise UnsupportedError(f"this model cannot be written as {suffix}; try .nl. Pyomo says: {reason}") from error
    if suffix != ".nl":  # Reading it as text also gives it the same line ends on every system.
        mend = {".lp": _mend_lp, ".mps": _mend_mps}.get(suffix, str)
        path.write_bytes(mend(path.read_text("utf-8")).encode())
    return labeler.names


def rows_in_file(path: Path, names: Names) -> dict[str, Any]:
    """The constraints by the names that the file's writer gave their rows."""
    if path.suffix.lower() == ".nl":
        return names.constraints
    rows = _ROW_NAME.finditer(path.read_text("utf-8"))
    return {row[0]: names.constraints[row[1]] for row in rows}


def index_parts(item: Any) -> list[str | int]:
    """A variable's or a constraint's index, as JSON can hold it."""
    index = item.index()
    parts = [] if index is None else index if isinstance(index, tuple) else [index]
    return [part if isinstance(part, str | int) else str(part) for part in parts]


def _write_nl(model: Model, path: Path, labeler: Labeler) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        # Presolve would drop service times from the file, and so from a solver's solution.
        written = NLWriter().write(
            model, file, linear_presolve=False, scale_model=False, export_defined_variables=False
        )
    for item in [*written.variables, *written.constraints]:
        labeler(item)


def _mend_lp(text: str) -> str:
    """SCIP rejects ``z ^ 2``."""
    return text.replace(" ^ 2", "^2")


def _mend_mps(text: str) -> str:
    """Gurobi rejects a variable that has bounds but no entry in COLUMNS, as when it is in products only.

    GLPK rejects OBJSENSE, which only a maximum needs.
    """
    head, rest = text.replace("\nOBJSENSE\n MIN\n", "\n", 1).split("\nCOLUMNS\n")
    columns, tail = re.split(r"(?m)^(?=RHS\b)", rest, maxsplit=1)
    listed = {line.split(maxsplit=1)[0] for line in columns.splitlines()}
    kinds = {name: kind for kind, name in re.findall(r"(?m)^ (\w\w) BOUND (\S+)", tail) if name not in listed}
    return f"{head}\nCOLUMNS\n{columns}{''.join(f'     {name} cost 0{chr(10)}' for name in kinds)}{tail}"
