"""meio's own formulations. Each imports its parts when it builds a model, since they need Pyomo."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import Degree, Formulation, Model
from meio.model.inventory.stock import Stock


class Mnl1(Formulation):
    """Plain square roots, and the exact loss."""

    name = "mnl1"

    def add_stock(self, model: Model) -> None:
        from meio.formulations import nlp, shared

        shared.add_stock(model, nlp.add_roots, nlp.add_exact_loss if self.loss == "exact" else nlp.add_quadratic_loss)

    def stage_values(self, model: Model, stock: Stock) -> dict[str, Floats]:
        return {"safety_factor": stock.safety_factor}


class Mnl2(Mnl1):
    """Plain square roots, and the quadratic loss."""

    name, loss = "mnl2", "quadratic"


class Mqc(Formulation):
    """MNL2 with only products of two variables."""

    name, loss, degree = "mqc", "quadratic", Degree.QUADRATIC
    has_root_variables = True

    def add_stock(self, model: Model) -> None:
        from meio.formulations import qcp, shared

        shared.add_stock(model, qcp.add_roots, qcp.add_loss)

    def stage_values(self, model: Model, stock: Stock) -> dict[str, Floats]:
        return {"safety_factor": stock.safety_factor, "squared_factor": stock.safety_factor**2}


class Gdp(Mqc):
    """MQC with a disjunction at each stage, which becomes big-M rows."""

    name = "gdp"
    has_binaries = has_disjunctions = offers_disjunctions = True

    def add_stock(self, model: Model) -> None:
        from meio.formulations import gdp, qcp, shared

        shared.add_stock(model, gdp.add_roots, qcp.add_loss)

    def transform(self, model: Model) -> None:
        from meio.formulations.choices import write_out_disjunctions

        write_out_disjunctions(model)


class GdpHull(Gdp):
    """The hull of those disjunctions."""

    name, offers_disjunctions = "gdp-hull", False

    def transform(self, model: Model) -> None:
        from meio.formulations.gdp import hull

        hull(model)


class Milp(Formulation):
    """Chords under the square roots, and tangents under the stock for a fill rate."""

    name, degree, refinement = "milp", Degree.LINEAR, "plans"
    has_binaries = has_root_variables = holds_tables = underestimates = True

    def add_stock(self, model: Model) -> None:
        from meio.formulations import milp, shared

        shared.add_stock(model, milp.add_roots, milp.add_loss)

    def stage_values(self, model: Model, stock: Stock) -> dict[str, Floats]:
        weight = np.maximum(model.blueprint.network.parameters.internal_sd, model.blueprint.external_unit)
        return {"scaled_stock": stock.safety_stock / np.where(weight > 0, weight, 1)}

    def cost_tolerance(self, blueprint: Blueprint, model: Model | None = None) -> float:
        from meio.formulations.chords import Pieces

        return Pieces(blueprint).cost_tolerance


class MilpCells(Formulation):
    """Each stage's stock is at least a mix of the corners of the cell that (SI, S) lies in."""

    name, degree, refinement, rebuilt_block = "milp-cells", Degree.LINEAR, "breakpoints", "cells"
    has_binaries = holds_tables = underestimates = True

    def add_stock(self, model: Model) -> None:
        from meio.formulations import milp_cells

        milp_cells.add_stock(model, model.blueprint)

    def complete(self, model: Model) -> None:
        from meio.formulations import milp_cells

        milp_cells.add_unmerged_cells(model, model.blueprint)

    def transform(self, model: Model) -> None:
        from meio.formulations import milp_cells

        milp_cells.add_merged_cells(model)

    def stage_values(self, model: Model, stock: Stock) -> dict[str, Floats]:
        most = model.blueprint.most_stock
        return {"cell_stock": stock.safety_stock / np.where(most > 0, most, 1)}

    def cost_tolerance(self, blueprint: Blueprint, model: Model | None = None) -> float:
        from meio.formulations.cell_layout import CellLayout
        from meio.formulations.side_constraints import SideConstraints

        if model is not None:
            return float(model.cells.layout.cost_tolerance)
        return CellLayout.first(blueprint, SideConstraints.nowhere(len(blueprint.keys))).cost_tolerance
