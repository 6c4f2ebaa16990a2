"""A user's constraint or objective, taken apart into its terms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from meio.errors import UnsupportedError


@dataclass(frozen=True, eq=False)
class Row:
    """``low <= sum of factor * variable + curve <= high``. An objective is a row whose sum is to be low."""

    terms: list[tuple[float, Any]]
    curve: Any
    """The nonlinear part, or None."""
    low: float
    high: float
    constant: float = 0.0
    """What was taken out of the sum."""

    @classmethod
    def of(cls, item: Any) -> Row:
        """The row of a constraint, of an objective, or of a variable's bounds."""
        if item.ctype is pyo.Var:
            return cls([(1.0, item)], None, *range_of(item))
        is_objective = item.ctype is pyo.Objective
        try:
            parts = generate_standard_repn(int(item.sense) * item.expr if is_objective else item.body, quadratic=False)
            constant = float(parts.constant)
            low, high = (-math.inf, constant) if is_objective else range_of(item)
        except ValueError as error:
            raise UnsupportedError(f"{item.name} cannot be solved. Pyomo says: {error}") from None
        terms = list(zip(map(float, parts.linear_coefs), parts.linear_vars, strict=True))
        return cls(terms, parts.nonlinear_expr, low - constant, high - constant, constant)

    @cached_property
    def curved_variables(self) -> list[Any]:
        """The free variables of the nonlinear part."""
        return [] if self.curve is None else list(identify_variables(self.curve, include_fixed=False))

    @property
    def variables(self) -> list[Any]:
        """All its free variables."""
        return [*(variable for _, variable in self.terms), *self.curved_variables]

    def wants_more(self, factor: float) -> bool:
        """Whether it can help the row to raise a variable with this factor."""
        return math.isfinite(self.low if factor > 0 else self.high)

    def wants_less(self, factor: float) -> bool:
        """Whether it can help the row to lower a variable with this factor."""
        return self.wants_more(-factor)

    def parts(self) -> list[float]:
        """The present value of each term, and last the curve's; NaN where there is none."""
        values = [math.nan if one.value is None else factor * one.value for factor, one in self.terms]
        try:
            curve = 0.0 if self.curve is None else pyo.value(self.curve, exception=False)
        except (ArithmeticError, ValueError):
            curve = None
        return [*values, curve if isinstance(curve, int | float) else math.nan]

    def excess(self) -> float:
        """By what share the row is broken with its integers rounded; inf if it has no value.

        The share is of the continuous terms alone. A big-M constant would make any excess look small.
        """
        parts, size = self.parts(), self._least_size
        if not all(map(math.isfinite, parts)):
            return math.inf
        for at, (factor, variable) in enumerate(self.terms):
            if variable.is_continuous():
                size += abs(parts[at])
            else:
                parts[at] = factor * round(variable.value) if variable.is_integer() else parts[at]
        total = math.fsum(parts)
        return max(self.low - total, total - self.high) / (size + abs(parts[-1]))

    @cached_property
    def _least_size(self) -> float:
        """1, or less for a row whose continuous terms cannot get as large."""
        ranges = [abs(factor) * max(map(abs, range_of(one))) for factor, one in self.terms if one.is_continuous()]
        ranges += [] if self.curve is None else map(abs, curve_range(self.curve))
        return min(max(ranges, default=0.0) or min((abs(factor) for factor, _ in self.terms), default=1.0), 1.0)


def range_of(item: Any) -> tuple[float, float]:
    """The limits of a constraint or a variable. Those of a fixed variable are its value."""
    low, high = (item.value, item.value) if item.ctype is pyo.Var and item.fixed else (item.lb, item.ub)
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def curve_range(curve: Any) -> tuple[float, float]:
    """Limits on an expression, from its variables' bounds."""
    try:
        low, high = (0.0, 0.0) if curve is None else compute_bounds_on_expr(curve)
    except (KeyError, PyomoException):  # Pyomo has no rule for some functions, such as tanh.
        low = high = None
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)
