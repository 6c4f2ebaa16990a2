"""The formulations by name. A new one is a module of parts, and a line here."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from meio.errors import InputError, UnsupportedError, suggest
from meio.inventory.loss import LossName
from meio.network.network import Network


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
    roots: str
    """Adds ``model.root``."""
    fill_rates: str
    """Adds ``model.fill_rate_stock``, and what keeps it high enough."""
    transformation: str | None = None
    """Turns the model into one that solvers take."""
    has_binaries: bool = False
    underestimates: bool = False
    """Whether its stock may fall short of the true stock, within a tolerance."""

    @property
    def holds_tables(self) -> bool:
        """Whether it can hold a stock that is a table over whole periods."""
        return self.degree == Degree.LINEAR

    def check_holds(self, network: Network) -> None:
        """Refuse a network with a feature that the formulation cannot write."""
        if (features := network.parameters.tabulated_features) and not self.holds_tables:
            able = [name for name, other in FORMULATIONS.items() if other.holds_tables]
            raise UnsupportedError(
                f"{self.name} cannot hold {' or '.join(features)}; use the formulation {' or '.join(able)}, "
                "or solve the network with builtin"
            )


FORMULATIONS = {
    formulation.name: formulation
    for formulation in (
        Formulation("mnl1", "exact", Degree.NONLINEAR, "nlp.add_roots", "nlp.add_exact_loss"),
        Formulation("mnl2", "quadratic", Degree.NONLINEAR, "nlp.add_roots", "nlp.add_quadratic_loss"),
        Formulation("mqc", "quadratic", Degree.QUADRATIC, "qcp.add_roots", "qcp.add_loss"),
        Formulation("gdp", "quadratic", Degree.QUADRATIC, "gdp.add_roots", "qcp.add_loss", "gdp.big_m", True),
        Formulation("gdp-hull", "quadratic", Degree.QUADRATIC, "gdp.add_roots", "qcp.add_loss", "gdp.hull", True),
        Formulation("milp", "exact", Degree.LINEAR, "milp.add_roots", "milp.add_loss", None, True, True),
    )
}


def find_formulation(name: str) -> Formulation:
    """Look a formulation up, or suggest the near name."""
    if (formulation := FORMULATIONS.get(str(name).lower())) is None:
        raise InputError(f"{name!r} is not a formulation; {suggest(str(name), FORMULATIONS)}")
    return formulation


def usual_formulation(problem: object) -> str:
    """The formulation for a user who names none: ``mnl1``, unless it cannot hold the network."""
    return "milp" if isinstance(problem, Network) and problem.parameters.tabulated_features else "mnl1"
