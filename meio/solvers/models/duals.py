"""Asks a solver for the duals of a user's model, where it has them, and says why where it has not."""

from __future__ import annotations

import pyomo.environ as pyo

from meio.errors import UnsupportedError
from meio.formulations.formulation import Formulation, Model
from meio.solvers.base import Solver

_REMEDY = "for duals, solve mnl1, mnl2 or mqc with ipopt, with any integers fixed"


def why_no_duals(solver: Solver, formulation: Formulation, model: Model) -> str:
    """Why this solver cannot give duals of this model; empty if it can."""
    if not solver.gives_duals:
        return f"meio gets no duals from {solver.name}; {_REMEDY}"
    variables = model.component_data_objects(pyo.Var, active=True)
    if formulation.has_binaries or not all(one.is_continuous() or one.fixed for one in variables):
        return f"a model with integer variables has no duals; {_REMEDY}"
    return ""


def refuse_unfilled_suffixes(model: Model, reason: str) -> None:
    """A suffix that is to be imported would otherwise stay empty without a word."""
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled() and (reason or suffix.name != "dual"):
            why = reason if suffix.name == "dual" else "meio imports only the suffix dual"
            raise UnsupportedError(f"the suffix {suffix.name} cannot be filled: {why}; or delete the suffix")


def ask_for_duals(model: Model) -> None:
    """Give a solver's copy an empty suffix ``dual``, unless something else has that name."""
    if isinstance(model.component("dual"), pyo.Suffix):
        model.del_component("dual")
    if model.component("dual") is None:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


def duals_of(model: Model, scale: float) -> dict[str, float]:
    """The duals that a solver left, times a scale. A row that the solver dropped as idle has a dual of 0."""
    if not (isinstance(found := model.component("dual"), pyo.Suffix) and len(found)):
        return {}
    rows = model.component_data_objects(pyo.Constraint, active=True)
    duals = {row.name: scale * found.get(row, 0.0) for row in rows}
    for row, name, factor in getattr(model, "rewritten_rows", ()):
        duals[name] = duals.get(name, 0.0) + factor * duals.get(row.name, 0.0)
    return duals
