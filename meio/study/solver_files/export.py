"""Exports a model for any solver, with a map from the file's names to the model's."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from meio.errors import InputError, UnsupportedError
from meio.formulations.blueprint import Blueprint, blueprint_of
from meio.formulations.build import ready_model
from meio.formulations.formulation import FORMULATIONS, Model, usual_formulation
from meio.formulations.local_form import to_local_form
from meio.formulations.milp_cells import add_cells
from meio.formulations.model_files import FILE_DEGREES, index_parts, rows_in_file, write_model
from meio.formulations.user_changes import Changes, find_changes
from meio.formulations.user_model import UserModel
from meio.io import versions
from meio.io.documents import document_text
from meio.io.files import PathLike, output_suffix, replacing
from meio.io.formats.network_version_3 import fingerprint
from meio.model.network.network import Network
from meio.runtime.memory import paused_collector
from meio.solvers.adapters.highs import Highs
from meio.solvers.base import Options
from meio.solvers.refining.refining import CellRun
from meio.study.solver_files.solutions import NAME_MAP_SUFFIX


@paused_collector()
def export(
    problem: Network | Model,
    path: PathLike,
    formulation: str | None = None,
    *,
    refine: bool | None = None,
    plain_roots: bool = False,
    time_limit: float | None = 60,
) -> list[Path]:
    """Write a model as ``.nl``, ``.lp``, ``.mps``, ``.bar`` or ``.gms``. Its objective is the cost in your units.

    Beside the file goes ``NAME.names.json``, which says what each name in it stands for; and for ``.nl``,
    the ``.col`` and ``.row`` files from which solvers take those names. The same model gives the same bytes.

    Parameters
    ----------
    problem
        A model from `formulate`, which is left unchanged, or a network.
    formulation
        For a network; ``mnl1`` by default, or ``milp`` if only that can hold the network.
    refine, time_limit
        ``milp-cells`` is first solved with HiGHS, for up to so many seconds, and keeps the added breakpoints; unless
        `refine` is false.
    plain_roots
        For ``.nl``: keep ``sqrt(A)`` even where A can be 0. A global solver takes that, and Ipopt does not.

    Returns
    -------
    list of Path
        The files written, the model first.

    Raises
    ------
    UnsupportedError
        If the format cannot hold the formulation.
    """
    path, suffix = Path(path), output_suffix(path, FILE_DEGREES)
    blueprint = blueprint_of(problem, formulation, usual_formulation(problem))
    chosen = blueprint.formulation
    chosen.check_holds(blueprint.network)
    if chosen.degree > FILE_DEGREES[suffix]:
        formats = [other for other, degree in FILE_DEGREES.items() if degree >= chosen.degree]
        fitting = [name for name, other in FORMULATIONS.items() if other.degree <= FILE_DEGREES[suffix]]
        raise UnsupportedError(
            f"{suffix} cannot hold the square roots of {chosen.name}; write it as {', '.join(formats)}, "
            f"or write {', '.join(fitting)} as {suffix}"
        )
    model, optimum_tolerance = model_to_export(problem, blueprint, refine, time_limit)
    return write_export(problem, model, path, optimum_tolerance, plain_roots)


def model_to_export(
    problem: Network | Model, blueprint: Blueprint, refine: bool | None, time_limit: float | None
) -> tuple[Model, float | None]:
    """A model of one's own; and, if it was refined, by how much its optimum may still fall short of the true one."""
    refine = blueprint.formulation.refinement == "breakpoints" if refine is None else refine
    model, optimum_tolerance = (
        _refined(problem, blueprint, time_limit) if refine else (ready_model(problem, blueprint), None)
    )
    _keep_fixed_times(model)
    return model, optimum_tolerance


def write_export(
    problem: Network | Model, model: Model, path: Path, optimum_tolerance: float | None, plain_roots: bool
) -> list[Path]:
    """Write a `model_to_export`, and the files that go beside it. Writing an ``.nl`` changes the model."""
    blueprint, suffix = model.blueprint, path.suffix.lower()
    chosen = blueprint.formulation
    if suffix == ".nl":
        to_local_form(model, plain_roots)
    with ExitStack() as files:
        names = write_model(model, scratch := files.enter_context(replacing(path)))
        name_map = {
            **versions.NAME_MAP.stamp,
            "formulation": chosen.name,
            "network": fingerprint(blueprint.network),
            "cost_tolerance": chosen.cost_tolerance(blueprint, model),
            "optimum_tolerance": optimum_tolerance,
            "own_objective": not isinstance(problem, Network) and find_changes(problem).objective_changed,
            "variables": _entries(names.variables),
            "constraints": _entries(rows_in_file(scratch, names)),
        }
        beside = {path.with_name(path.name + NAME_MAP_SUFFIX): document_text(name_map)}
        if suffix == ".nl":
            beside[path.with_suffix(".col")] = "\n".join(names.variables) + "\n"
            beside[path.with_suffix(".row")] = "\n".join([*names.constraints, "cost"]) + "\n"
        for other, text in beside.items():
            files.enter_context(replacing(other)).write_bytes(text.encode())
    return [path, *beside]


def _refined(problem: Network | Model, blueprint: Blueprint, time_limit: float | None) -> tuple[Model, float | None]:
    """The model after a solve, and the gap that the solve left. More breakpoints never lower the model's optimum."""
    if blueprint.formulation.refinement != "breakpoints":
        raise InputError(f"refine: is for milp-cells, and not for {blueprint.formulation.name}; leave it out")
    changes = Changes() if isinstance(problem, Network) else find_changes(problem)
    run = CellRun(UserModel(problem, blueprint, changes), Highs(), Options(time_limit=time_limit))
    plan, model = run.solve(may_branch=False).plan, ready_model(problem, blueprint, transformed=False)
    add_cells(model, run.layout)
    return model, None if plan.cost is None or plan.lower_bound is None else plan.cost - plan.lower_bound


def _keep_fixed_times(model: Model) -> None:
    """A writer takes a fixed variable for a constant, so a solution would lack it. Bounds say the same."""
    for times in (model.inbound_service_time, model.service_time, model.external_service_time):
        for variable in times.values():
            if variable.fixed:
                variable.bounds, variable.fixed = (variable.value, variable.value), False


def _entries(items: dict[str, Any]) -> list[dict[str, Any]]:
    components: dict[int, str] = {}
    entries = []
    for name, item in items.items():
        parent = item.parent_component()
        if id(parent) not in components:
            components[id(parent)] = parent.name
        entries.append({"name": name, "component": components[id(parent)], "index": index_parts(item)})
    return entries
