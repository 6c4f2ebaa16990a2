"""How large a model is."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from meio.formulations.formulation import Model


@dataclass(frozen=True)
class ModelSize:
    """A bound on a variable is no constraint."""

    variables: int
    integers: int
    rows: list[Any] = field(repr=False, compare=False)

    @classmethod
    def of(cls, model: Model) -> ModelSize:
        """The size of a model as it is now."""
        import pyomo.environ as pyo

        variables = list(model.component_data_objects(pyo.Var, active=True))
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        return cls(len(variables), sum(not variable.is_continuous() for variable in variables), rows)

    @property
    def constraints(self) -> int:
        """How many rows it has."""
        return len(self.rows)

    @cached_property
    def nonzeros(self) -> int:
        """How many pairs of a row and a variable in it there are. Counting is slow, so it waits until asked for."""
        from pyomo.core.expr import identify_variables

        return sum(1 for row in self.rows for _ in identify_variables(row.body, include_fixed=False))
