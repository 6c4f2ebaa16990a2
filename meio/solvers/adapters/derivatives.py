"""Compiles a Pyomo model into functions with exact, sparse first and second derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    NegationExpression,
    ProductExpression,
    SumExpression,
    UnaryFunctionExpression,
    identify_variables,
)
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.expr.visitor import ExpressionReplacementVisitor, expression_to_string

from meio.arrays import Floats, Ints
from meio.formulations.formulation import Model

SMOOTHING = 1e-6
"""``sqrt(x)`` becomes ``x / sqrt(x + SMOOTHING)``: still 0 at 0, but with a finite slope there."""


class SmoothRoots(ExpressionReplacementVisitor):  # type: ignore[misc]
    """Rewrites an expression for a method that needs its slope everywhere."""

    def exitNode(self, node: Any, data: Any) -> Any:
        node = super().exitNode(node, data)
        if isinstance(node, UnaryFunctionExpression) and node.getname() == "sqrt":
            return node.arg(0) * (node.arg(0) + SMOOTHING) ** -0.5
        return node


class CompiledModel:
    """A model in the form that cyipopt calls. Row 0 is the objective, and the rest are the constraints."""

    def __init__(self, model: Model) -> None:
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        # Ipopt counts an equality on pinned variables against its freedom, and may then not optimise at all.
        self.rows = [
            row
            for row in model.component_data_objects(pyo.Constraint, active=True)
            if any(
                variable.lb is None or variable.lb != variable.ub for variable in identify_variables(row.body, False)
            )
        ]
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        values, slopes, curvatures = [], [], []
        smooth = SmoothRoots()
        for row, body in enumerate([int(objective.sense) * objective.expr, *(item.body for item in self.rows)]):
            for term in _terms(smooth.walk_expression(body)):
                used = list(identify_variables(term, include_fixed=False))
                columns = [self._column_of(variable) for variable in used]
                values.append((row, term))
                for column, slope in zip(columns, _derivatives(term, used), strict=True):
                    slopes.append((row, column, slope))
                    for other, curvature in zip(columns, _derivatives(slope, used), strict=True):
                        if other <= column and not (isinstance(curvature, int | float) and curvature == 0):
                            curvatures.append((row, column, other, curvature))

        self._value_rows = np.array([row for row, _ in values], dtype=np.int64)
        self._values = self._compile([term for _, term in values])
        own = [entry for entry in slopes if entry[0] == 0]
        self._gradient_columns = np.array([column for _, column, _ in own], dtype=np.int64)
        self._gradient = self._compile([slope for *_, slope in own])
        self._jacobian_at, self._jacobian_slot = _slots([(row - 1, column) for row, column, _ in slopes[len(own) :]])
        self._jacobian = self._compile([slope for *_, slope in slopes[len(own) :]])
        self._hessian_rows = np.array([row for row, *_ in curvatures], dtype=np.int64)
        self._hessian_at, self._hessian_slot = _slots([(column, other) for _, column, other, _ in curvatures])
        self._hessian = self._compile([curvature for *_, curvature in curvatures])

    def objective(self, x: Floats) -> float:
        return float(self._row_values(x)[0])

    def constraints(self, x: Floats) -> Floats:
        return self._row_values(x)[1:]

    def gradient(self, x: Floats) -> Floats:
        return _summed(self._gradient_columns, self._gradient(x), len(x))

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_at

    def jacobian(self, x: Floats) -> Floats:
        return _summed(self._jacobian_slot, self._jacobian(x), len(self._jacobian_at[0]))

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_at

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = np.append(objective_factor, multipliers)[self._hessian_rows]
        return _summed(self._hessian_slot, weights * self._hessian(x), len(self._hessian_at[0]))

    def _row_values(self, x: Floats) -> Floats:
        return _summed(self._value_rows, self._values(x), len(self.rows) + 1)

    def _column_of(self, variable: Any) -> int:
        if id(variable) not in self._column:
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._column[id(variable)]

    def _compile(self, expressions: list[Any]) -> Callable[[Floats], Floats]:
        # The source holds only numbers, operators and x[i]: no name from the model reaches it.
        symbols = SymbolMap(lambda variable: f"x[{self._column[id(variable)]}]")
        texts = (expression_to_string(expression, smap=symbols, compute_values=True) for expression in expressions)
        function = eval(f"lambda x: [{', '.join(texts)}]", {"__builtins__": {"abs": abs}, **vars(math)})

        def evaluate(x: Floats) -> Floats:
            try:
                return np.array(function(x.tolist()), dtype=float)
            except (ArithmeticError, ValueError, TypeError):
                return np.full(len(expressions), np.nan)  # Ipopt then takes a shorter step.

        return evaluate


def _terms(expression: Any) -> Iterator[Any]:
    """Split a sum, through constant factors, so that each term has few variables."""
    waiting = [(1.0, expression)]
    while waiting:
        factor, node = waiting.pop()
        if isinstance(node, SumExpression):
            waiting += [(factor, argument) for argument in reversed(node.args)]
        elif isinstance(node, ProductExpression) and isinstance(node.arg(0), int | float):
            waiting.append((factor * node.arg(0), node.arg(1)))
        elif isinstance(node, NegationExpression):
            waiting.append((-factor, node.arg(0)))
        else:
            yield factor * node


def _derivatives(expression: Any, variables: list[Any]) -> list[Any]:
    if isinstance(expression, int | float) or not variables:
        return [0] * len(variables)
    return list(differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic))


def _slots(positions: list[tuple[int, int]]) -> tuple[tuple[Ints, Ints], Ints]:
    """The distinct positions in a sparse matrix, and which of them each entry adds to."""
    distinct, slot = np.unique(np.array(positions, dtype=np.int64).reshape(-1, 2), axis=0, return_inverse=True)
    return (distinct[:, 0], distinct[:, 1]), slot.ravel()


def _summed(slot: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(slot, values, size).astype(float)
