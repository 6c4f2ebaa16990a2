"""Reads an outside solver's solution to an exported model: from SCIP, Gurobi, HiGHS or CBC, or an AMPL .sol."""

from __future__ import annotations

import glob
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meio.errors import InputError
from meio.io import versions
from meio.io.documents import read_document
from meio.io.files import read_text

NAME_MAP_SUFFIX = ".names.json"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?(?i:inf(?:inity)?|nan)"
_NAME = r"[A-Za-z]\w*"
_NAME_AND_VALUE = re.compile(rf"(?m)^[ \t*]*(?:\d+[ \t]+)?({_NAME})[ \t]+({_NUMBER})(?=\s|$)")
_OBJECTIVE = re.compile(rf"(?im)^(?:# ?|.* - )?objective(?: value)?[ :=]+({_NUMBER})")


@dataclass(frozen=True)
class Solution:
    """Values by their names in the model file, and what the name map beside it says, if there is one."""

    values: dict[str, float]
    omits_zeros: bool
    objective: float | None
    formulation: str | None
    network: str | None
    """The fingerprint of the network that was exported."""


def read_solution(path: Path, model: Path | None = None) -> Solution:
    """Read a solution. `model` is the exported file; by default, one with the solution's own stem."""
    text = read_text(path).replace("\r\n", "\n")
    maps = _name_maps(path, model)
    objective = float(match[1]) if (match := _OBJECTIVE.search(text)) else None
    omits_zeros = bool(re.match(r"\s*(solution status:|objective value:|.* - objective value)", text))
    if re.search(r"(?m)^Options\s*$", text):
        maps = {name: content for name, content in maps.items() if name.lower().endswith(".nl" + NAME_MAP_SUFFIX)}
        values, objective = _ampl_values(path, text, _column_names(path, model, maps)), None
    elif text.lstrip().startswith("{"):
        values, omits_zeros = _gurobi_json_values(path), True
    else:
        values = {name: float(value) for name, value in _NAME_AND_VALUE.findall(_primal_part(text))}
    if not any(re.fullmatch(r"(SI|S|SE|A1|A2)_\d+", name) for name in values) and not (
        omits_zeros and objective is not None
    ):
        raise InputError(
            f"{path}: holds no solution to a model from `meio export`; give a plan, or the solution file of SCIP, "
            "Gurobi, HiGHS, CBC or an AMPL solver (for .nl, SCIP needs the .col file beside the model)"
        )
    if wild := [name for name, value in values.items() if not math.isfinite(value)]:
        raise InputError(f"{path}: {wild[0]} is not a finite number; solve the model again")
    used = {name for name in values if re.fullmatch(r"[A-Z]\w*_\d+", name)}
    fitting = [
        content for content in maps.values() if model or used <= {entry["name"] for entry in content["variables"]}
    ]
    formulations, networks = ({content.get(key) for content in fitting} for key in ("formulation", "network"))
    return Solution(
        values,
        omits_zeros,
        objective,
        formulations.pop() if len(formulations) == 1 else None,
        networks.pop() if len(networks) == 1 else None,
    )


def _name_maps(solution: Path, model: Path | None) -> dict[str, dict[str, Any]]:
    if model is None:
        stem = glob.escape(solution.stem)
        paths = sorted(
            [
                *solution.parent.glob(f"{stem}.*{NAME_MAP_SUFFIX}"),
                *solution.parent.glob(stem + NAME_MAP_SUFFIX),
            ]
        )
    else:
        paths = [model if model.name.endswith(NAME_MAP_SUFFIX) else model.with_name(model.name + NAME_MAP_SUFFIX)]
    maps = {}
    for path in paths:
        maps[path.name] = content = read_document(path)
        versions.NAME_MAP.check(path, content.get("format"), content.get("version"))
        entries = content.get("variables")
        if not isinstance(entries, list) or not all(isinstance(entry, dict) and "name" in entry for entry in entries):
            raise InputError(f"{path}: lists no variables; export the model again")
    return maps


def _column_names(solution: Path, model: Path | None, maps: dict[str, dict[str, Any]]) -> list[str]:
    if maps:
        return [entry["name"] for entry in next(iter(maps.values()))["variables"]]
    columns = (model or solution).with_suffix(".col")
    if not columns.exists():
        raise InputError(f"{solution}: an AMPL solution has no names; keep it beside its .nl file, or give --model")
    return read_text(columns).split()


def _ampl_values(path: Path, text: str, names: list[str]) -> dict[str, float]:
    """After the options come four counts, then the dual values, then the primal ones."""
    words = re.split(r"(?m)^Options\s*$", text, maxsplit=1)[1].split()
    try:
        count = int(words[0])
        has_tolerance = count > 4
        counts_at = 1 + count - 2 * has_tolerance
        _, duals, variables, primals = map(int, words[counts_at : counts_at + 4])
        first = counts_at + 4 + has_tolerance + duals
        values = [float(word) for word in words[first : first + primals]]
    except (ValueError, IndexError):
        raise InputError(f"{path}: is not a complete AMPL solution; solve the model again") from None
    if variables != len(names):
        raise InputError(f"{path}: has {variables} variables, and the exported model {len(names)}; give its own model")
    if len(values) < variables:
        raise InputError(
            f"{path}: holds {len(values)} of {variables} values; the solver found no solution, or was cut off"
        )
    return dict(zip(names, values, strict=False))


def _gurobi_json_values(path: Path) -> dict[str, float]:
    try:
        return {entry["VarName"]: float(entry["X"]) for entry in read_document(path)["Vars"]}
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: has no named variables; have Gurobi write a .sol file") from None


def _primal_part(text: str) -> str:
    """HiGHS goes on to list rows, duals and a basis under the same names. Its pretty style has the name last."""
    if re.match(r"\s*Columns\n", text):
        rows = (line.split() for line in text.partition("\nRows\n")[0].splitlines()[2:])
        numbers = [
            (words[-1], [word for word in words[1:-1] if re.fullmatch(_NUMBER, word)]) for words in rows if words
        ]
        return "\n".join(f"{name} {found[2]}" for name, found in numbers if len(found) > 2)
    return re.split(r"(?m)^# (?:Rows|Dual solution)", text, maxsplit=1)[0]
