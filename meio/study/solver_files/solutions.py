"""Reads an outside solver's solution to an exported model, with the name map that goes with it."""

from __future__ import annotations

import glob
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meio.errors import InputError
from meio.io import versions
from meio.io.documents import read_document
from meio.io.files import read_text
from meio.solvers.models.ampl_solution import is_ampl
from meio.study.solver_files import glpk_layouts as glpk
from meio.study.solver_files.solution_layouts import STAGE_VARIABLE, Listing, read_ampl, read_named

NAME_MAP_SUFFIX = ".names.json"


@dataclass(frozen=True)
class Solution:
    """A solution file, and what the name maps that fit it agree on, if there are any."""

    listing: Listing
    formulation: str | None
    network: str | None
    """The fingerprint of the network that was exported."""
    name_maps: list[dict[str, Any]]


def read_solution(path: Path, model: Path | None = None) -> Solution:
    """Read a solution. `model` is the exported file; by default, one with the solution's own stem."""
    text = "".join(line.rstrip() + "\n" for line in read_text(path).replace("\xa0", " ").splitlines())
    maps = _name_maps(path, model)
    if is_ampl(text):
        maps = {name: content for name, content in maps.items() if name.lower().endswith(".nl" + NAME_MAP_SUFFIX)}
        listing = read_ampl(path, text, _column_names(path, model, maps))
    elif glpk.is_plain(text):
        listing = _read_glpk(path, text, model, maps)
    else:
        listing = read_named(path, text)
    used = set(filter(STAGE_VARIABLE.fullmatch, listing.values))
    if fault := _fault(listing, used):
        raise InputError(f"{path}: {fault}")
    fitting = [
        content for content in maps.values() if model or used <= {entry["name"] for entry in content["variables"]}
    ]
    formulations, networks = ({content.get(key) for content in fitting} for key in ("formulation", "network"))
    return Solution(
        listing,
        formulations.pop() if len(formulations) == 1 else None,
        networks.pop() if len(networks) == 1 else None,
        fitting,
    )


def _read_glpk(path: Path, text: str, model: Path | None, maps: dict[str, dict[str, Any]]) -> Listing:
    models = {(model or path).with_name(name.removesuffix(NAME_MAP_SUFFIX)): own for name, own in maps.items()}
    models = {file: own for file, own in models.items() if file.suffix.lower() in (".lp", ".mps")}
    if len(models) != 1:
        raise InputError(f"{path}: GLPK's solution has no names; give the .lp or .mps file that it solves as --model")
    ((file, name_map),) = models.items()
    values, objective = glpk.plain_values(path, text, file, {entry["name"] for entry in name_map["variables"]})
    return Listing(values, objective, False, glpk.verdict(text))


def _fault(listing: Listing, used: set[str]) -> str | None:
    """A file that leaves out zeros also leaves out what it names otherwise, so it must show that it is whole."""
    values = listing.values
    if wild := [name for name, value in values.items() if not math.isfinite(value)]:
        return f"{wild[0]} is not a finite number; solve the model again"
    if listing.objective is not None and not math.isfinite(listing.objective):
        return "its objective is not a finite number; solve the model again"
    if transformed := [name for name in values if name.startswith("t_")]:
        return (
            f"has the names of SCIP's transformed problem, such as {transformed[0]}, and may lack what presolve "
            "removed; write the original solution, with `write solution` or writeBestSol"
        )
    # All that a model with nothing to pay may list is the variable that carries its constant.
    is_all_zero = listing.omits_zeros and listing.objective == 0 and list(values.values()) in ([], [1])
    if not used and not (is_all_zero and "x0" not in values):
        known = f"it names {', '.join(list(values)[:3])}, and none of S_1, SI_1 and the like; " if values else ""
        return (
            f"holds no solution to a model from `meio export`; {known}give a plan, or the solution file of SCIP, "
            "Gurobi, HiGHS, CBC, GLPK, CPLEX, BARON or an AMPL solver (for .nl, SCIP needs the .col file beside it)"
        )
    return None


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
        if not isinstance(entries, list) or not all(_is_entry(entry) for entry in entries):
            raise InputError(f"{path}: lists no variables; export the model again")
    return maps


def _is_entry(entry: object) -> bool:
    return isinstance(entry, dict) and isinstance(entry.get("name"), str)


def _column_names(solution: Path, model: Path | None, maps: dict[str, dict[str, Any]]) -> list[str]:
    if maps:
        return [entry["name"] for entry in next(iter(maps.values()))["variables"]]
    columns = (model or solution).with_suffix(".col")
    if not columns.exists():
        raise InputError(f"{solution}: an AMPL solution has no names; keep it beside its .nl file, or give --model")
    return read_text(columns).split()
