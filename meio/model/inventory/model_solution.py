"""What a plan means for the Pyomo model that was solved: its objective, its variables, and its duals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from meio.errors import InputError, UnsupportedError, suggest


@dataclass(frozen=True)
class ModelSolution:
    """The values of a model from `formulate` under a plan, by the names of its components.

    Attributes
    ----------
    objective
        The model's objective, as you wrote it, with the plan's true stocks.
    values
        Your own variables that any constraint or objective uses, and meio's that follow from the service times.
    duals
        By how much the objective rises with each unit added to a constraint's right side; empty if there are none.
    why_no_duals
        The reason, if `duals` is empty.
    """

    objective: float
    values: Mapping[str, float] = field(repr=False)
    duals: Mapping[str, float] = field(default_factory=dict, repr=False)
    why_no_duals: str = field(default="", repr=False)

    def value(self, variable: Any) -> float:
        """Return the value of a variable, which may be given by its name."""
        if (name := getattr(variable, "name", variable)) not in self.values:
            raise InputError(f"{name} is no variable that this solution has a value for; {suggest(name, self.values)}")
        return self.values[name]

    def dual(self, constraint: Any) -> float:
        """Return the dual of a constraint, which may be given by its name. It is an error if there is none."""
        if not self.duals:
            raise UnsupportedError(self.why_no_duals)
        if (name := getattr(constraint, "name", constraint)) not in self.duals:
            raise InputError(f"{name} is no constraint that this solution has a dual for; {suggest(name, self.duals)}")
        return self.duals[name]

    def load_into(self, model: Any) -> None:
        """Give the model's variables their values, and fill its suffix ``dual`` if it has one."""
        import pyomo.environ as pyo
        from pyomo.gdp import Disjunct

        kinds = pyo.Var, pyo.BooleanVar, pyo.Constraint
        items = {one.name: one for one in model.component_data_objects(kinds, descend_into=(pyo.Block, Disjunct))}
        if strays := [name for name in (*self.values, *self.duals) if name not in items]:
            raise InputError(f"the model has no {strays[0]}; give the model that was solved")
        for name, value in self.values.items():
            items[name].set_value(value, skip_validation=True)
        if isinstance(suffix := model.component("dual"), pyo.Suffix):
            suffix.clear()
            suffix.update((items[name], dual) for name, dual in self.duals.items())
