"""The interface of a formulation, and the formulations by name. Nothing here imports Pyomo."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING, Any, Literal

from meio.arrays import Floats
from meio.errors import UnsupportedError
from meio.model.inventory.loss import LossName
from meio.runtime.catalogue import Catalogue

if TYPE_CHECKING:
    from meio.model.inventory.stock import Stock
    from meio.model.network.network import Network

Model = Any
"""A Pyomo ConcreteModel. Pyomo adds its components at run time, so no type describes them."""


class Degree(IntEnum):
    """How nonlinear a model is, or how much of that a solver or a file format can take."""

    LINEAR = 1
    QUADRATIC = 2
    NONLINEAR = 3


class Formulation:
    """A way to write each stage's safety stock, given the service times that all formulations share.

    A subclass has a `name` and `add_stock`, and declares what differs from the defaults here. ``model.blueprint``
    has the network, and the range of every quantity.
    """

    name: str
    loss: LossName = "exact"
    degree = Degree.NONLINEAR
    has_binaries = False
    has_disjunctions = False
    """Whether it is a GDP until it is transformed."""
    offers_disjunctions = False
    """Whether a solver of GDPs may have it as it stands, because the transformation is not what defines it."""
    has_root_variables = False
    """Whether ``model.root`` is a variable, and not an expression."""
    holds_tables = False
    """Whether it can hold a stock that is a table over whole periods."""
    underestimates = False
    """Whether its stock may fall short of the true stock, within its `cost_tolerance`."""
    refinement: Literal["plans", "breakpoints"] | None = None
    """How `solve` mends that: by a new model that is exact at ``blueprint.exact_at``, or by adding breakpoints."""
    rebuilt_block: str | None = None
    """The name of a block that `transform` builds anew for each use, and that a user may not change."""

    def add_stock(self, model: Model) -> None:
        """Add ``model.safety_stock``, by stage, with all the variables and constraints that it needs."""
        raise NotImplementedError(f"{self.name} has no add_stock")

    def complete(self, model: Model) -> None:
        """Add what only a user's own copy needs: the `rebuilt_block`, in a form that suits any change."""

    def transform(self, model: Model) -> None:
        """Turn a copy of the model, with any changes of the user's, into one that solvers take."""

    def stage_values(self, model: Model, stock: Stock) -> dict[str, Floats]:
        """The values under a plan of its own variables that are indexed by stage, by their names."""
        return {}

    def cost_tolerance(self, blueprint: Any, model: Model | None = None) -> float:
        """The most by which a model of the blueprint, or this very one, may underestimate a plan's cost."""
        return 0.0

    def rebuilt_part(self, model: Model) -> Any:
        """The model's `rebuilt_block`, or None."""
        return model.component(self.rebuilt_block) if self.rebuilt_block else None

    def check_holds(self, network: Network) -> None:
        """Refuse a network with a feature that the formulation cannot write."""
        if (features := network.parameters.tabulated_features) and not self.holds_tables:
            able = [name for name, other in FORMULATIONS.items() if other.holds_tables]
            raise UnsupportedError(
                f"{self.name} cannot hold {' or '.join(features)}; use {' or '.join(able)} with a MILP solver "
                "such as highs, or solve the network with builtin"
            )


FORMULATIONS = Catalogue(Formulation)
find_formulation = FORMULATIONS.find


def register_formulation(formulation: Formulation) -> None:
    """Make a `Formulation` known by its name to `formulate`, `solve`, `export` and benchmarks."""
    FORMULATIONS.register(formulation)


def formulation_class(name: str) -> type[Formulation]:
    """Return the class of a registered formulation, such as ``mqc``, to subclass with cuts of your own."""
    return type(find_formulation(name))


def usual_formulation(problem: object) -> str:
    """The formulation for a user who names none: ``mnl1``, unless it cannot hold the network."""
    parameters = getattr(problem, "parameters", None)  # A model has none.
    return "milp" if getattr(parameters, "tabulated_features", None) else "mnl1"
