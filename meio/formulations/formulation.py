"""The formulations by name. A new one is a module of parts, and a line here."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from meio.errors import InputError, UnsupportedError, suggest
from meio.model.inventory.loss import LossName

if TYPE_CHECKING:
    from meio.model.network.network import Network


class Degree(IntEnum):
    """How nonlinear a model is, or how much of that a solver or a file format can take."""

    LINEAR = 1
    QUADRATIC = 2
    NONLINEAR = 3


@dataclass(frozen=True)
class Formulation:
    """The shared constraints, a way to write a square root, and a way to write the loss.

    Parts are named as ``module.function`` within `meio.formulations`, and imported when a model is built.
    """

    name: str
    loss: LossName
    degree: Degree
    parts: tuple[str, ...]
    """They add ``model.safety_stock``: most by way of ``model.root`` and ``model.fill_rate_stock``."""
    transformation: str | None = None
    """Turns the model into one that solvers take."""
    has_binaries: bool = False
    underestimates: bool = False
    """Whether its stock may fall short of the true stock, within a tolerance."""
    has_cells: bool = False
    """Whether it has the block ``cells``, which meio builds anew for each use."""

    @property
    def has_disjunctions(self) -> bool:
        """Whether it is a GDP until it is transformed."""
        return self.transformation is not None and not self.has_cells

    @property
    def holds_tables(self) -> bool:
        """Whether it can hold a stock that is a table over whole periods."""
        return self.degree == Degree.LINEAR

    def check_holds(self, network: Network) -> None:
        """Refuse a network with a feature that the formulation cannot write."""
        if (features := network.parameters.tabulated_features) and not self.holds_tables:
            able = [name for name, other in FORMULATIONS.items() if other.holds_tables]
            raise UnsupportedError(
                f"{self.name} cannot hold {' or '.join(features)}; use {' or '.join(able)} with a MILP solver "
                "such as highs, or solve the network with builtin"
            )


_STOCK = "shared.add_stock"
_GDP = ("gdp.add_roots", "qcp.add_loss", _STOCK)

FORMULATIONS = {
    formulation.name: formulation
    for formulation in (
        Formulation("mnl1", "exact", Degree.NONLINEAR, ("nlp.add_roots", "nlp.add_exact_loss", _STOCK)),
        Formulation("mnl2", "quadratic", Degree.NONLINEAR, ("nlp.add_roots", "nlp.add_quadratic_loss", _STOCK)),
        Formulation("mqc", "quadratic", Degree.QUADRATIC, ("qcp.add_roots", "qcp.add_loss", _STOCK)),
        Formulation("gdp", "quadratic", Degree.QUADRATIC, _GDP, "gdp.big_m", True),
        Formulation("gdp-hull", "quadratic", Degree.QUADRATIC, _GDP, "gdp.hull", True),
        Formulation("milp", "exact", Degree.LINEAR, ("milp.add_roots", "milp.add_loss", _STOCK), None, True, True),
        Formulation(
            "milp-cells",
            "exact",
            Degree.LINEAR,
            ("milp_cells.add_stock",),
            "milp_cells.add_merged_cells",
            True,
            True,
            True,
        ),
    )
}


def find_formulation(name: str) -> Formulation:
    """Look a formulation up, or suggest the near name."""
    if (formulation := FORMULATIONS.get(str(name).lower())) is None:
        raise InputError(f"{name!r} is not a formulation; {suggest(str(name), FORMULATIONS)}")
    return formulation


def usual_formulation(problem: object) -> str:
    """The formulation for a user who names none: ``mnl1``, unless it cannot hold the network."""
    parameters = getattr(problem, "parameters", None)  # A model has none.
    return "milp" if getattr(parameters, "tabulated_features", None) else "mnl1"
