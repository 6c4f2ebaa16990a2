"""CPLEX's interactive optimizer, through Pyomo. It has never been run against CPLEX itself."""

from __future__ import annotations

import re
from typing import Any

from meio.solvers.adapters.pyomo_any import PyomoSolver
from meio.solvers.base import Options


class CplexProgram(PyomoSolver):
    """An option is the words of a ``set`` command, which CPLEX lets one shorten, joined by underscores."""

    narrowing_options = ((r"(.*[_ ])?(obj(d\w*)?|rel(o\w*)?|up(p\w*)?|o(pt\w*)?|int(e\w*)?|f(eas\w*)?)", 1e-6),)

    def settings(self, options: Options) -> dict[str, Any]:
        return {"mipgap": options.gap, "threads": options.threads, "randomseed": options.seed + 1}

    def _bound(self, problem: Any, log: str) -> float | None:
        """CPLEX prints its bound, unless its search is complete or the model is an LP."""
        proven = r"(?:MIP - Integer optimal solution|(?:simplex|Barrier) - Optimal): +Objective"
        found = re.findall(rf"(?:Current MIP best bound|{proven}) = +(-?\d\S*)", log)
        return min(map(float, found), default=None)
