"""A model as expression trees in JSON, for a solver that reads no file format and runs in a process without Pyomo."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meio.errors import UnsupportedError
from meio.formulations.formulation import Model

SUFFIX = ".json"

Tree = Any
"""A number; ``["x", column]``; or the name of an operation or a function, and its arguments."""


@dataclass(frozen=True)
class Trees:
    """A model to be minimised."""

    variables: list[tuple[str, float, float, bool]]
    """Each one's name, its bounds, and whether it is an integer."""
    rows: list[tuple[float, Tree, float]]
    objective: Tree
    is_linear: bool

    @classmethod
    def read(cls, path: str) -> Trees:
        """Read what `write_trees` wrote."""
        return cls(**json.loads(Path(path).read_bytes()))


def built(tree: Tree, variables: Sequence[Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
    """A tree in a solver's own terms. `functions` has its own by Pyomo's names; and ``number``, ``sum`` and ``pow``."""
    if not isinstance(tree, list):
        return functions["number"](tree)
    name, *branches = tree
    if name == "x":
        return variables[branches[0]]
    if name == "pow" and not isinstance(power := branches[1], list):
        # A whole power is seen to be a polynomial, and has the tighter relaxation.
        return functions[name](built(branches[0], variables, functions), int(power) if power % 1 == 0 else power)
    parts = [built(branch, variables, functions) for branch in branches]
    if name in ("*", "/"):
        return parts[0] * parts[1] if name == "*" else parts[0] / parts[1]
    if name not in functions:
        raise UnsupportedError(f"this solver has no function {name}; write the constraint without it")
    return functions[name](parts) if name == "sum" else functions[name](*parts)


def write_trees(model: Model, path: Path, name_of: Callable[[Any], str]) -> None:
    """Write a ready model. Named expressions are written out, and fixed variables become numbers."""
    import pyomo.environ as pyo
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.repn import generate_standard_repn

    from meio.formulations.terms import range_of

    columns: dict[int, int] = {}
    variables: list[tuple[str, float, float, bool]] = []
    is_linear = True

    def leaf(variable: Any) -> Tree:
        if id(variable) not in columns:
            columns[id(variable)] = len(variables)
            variables.append((name_of(variable), *range_of(variable), variable.is_integer()))
        return ["x", columns[id(variable)]]

    def tree_of(expression: Any) -> Tree:
        nonlocal is_linear
        parts = generate_standard_repn(expression, quadratic=False)
        is_linear &= parts.nonlinear_expr is None
        terms = [["*", float(k), leaf(one)] for k, one in zip(parts.linear_coefs, parts.linear_vars, strict=True)]
        terms += [] if parts.nonlinear_expr is None else [_curve(parts.nonlinear_expr, leaf)]
        return ["sum", *terms, float(parts.constant)] if terms else float(parts.constant)

    rows = []
    for item in model.component_data_objects(pyo.Constraint, active=True):
        (low, high), tree = range_of(item), tree_of(item.body)
        if isinstance(tree, list):
            rows += [(low, tree, high)] if math.isfinite(min(abs(low), abs(high))) else []
        elif not low - 1e-9 <= tree <= high + 1e-9:
            raise InfeasibleConstraintException(item.name)
    objective = tree_of(model.cost.expr)
    path.write_bytes(json.dumps(vars(Trees(variables, rows, objective, is_linear))).encode())


def _curve(node: Any, leaf: Callable[[Any], Tree]) -> Tree:
    import pyomo.environ as pyo
    from pyomo.core import expr

    if isinstance(node, int | float) or node.is_fixed():
        return float(pyo.value(node))
    if node.is_variable_type():
        return leaf(node)
    if node.is_named_expression_type():
        return _curve(node.expr, leaf)
    kinds: dict[type, list[Any]] = {
        expr.SumExpression: ["sum"],
        expr.ProductExpression: ["*"],
        expr.DivisionExpression: ["/"],
        expr.NegationExpression: ["*", -1.0],
        expr.PowExpression: ["pow"],
        expr.UnaryFunctionExpression: [node.getname()],
    }
    if (head := next((head for kind, head in kinds.items() if isinstance(node, kind)), None)) is None:
        raise UnsupportedError(f"this solver cannot take {node.getname()}; write the constraint without it")
    return [*head, *(_curve(argument, leaf) for argument in node.args)]
