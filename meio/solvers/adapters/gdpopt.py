"""Pyomo's GDPopt, on the disjunctions as they stand."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from meio.errors import UnavailableError
from meio.formulations.formulation import Formulation, Model
from meio.solvers.adapters.decomposition import Decomposition
from meio.solvers.adapters.scip import Scip
from meio.solvers.base import NEVER, Answer, Options


class Gdpopt(Decomposition):
    """By default its logic-based branch and bound, which bounds each node by solving a relaxation globally.

    Its other methods cut with tangents, or take a subproblem's objective for a bound.
    """

    family, method_option, usual_method = "gdpopt", "algorithm", "LBB"
    is_global = takes_disjunctions = True
    narrowing_options = ((r"\w+_solver(_args)?", NEVER), (r"\w+_tolerance", 1e-5))

    def objection(self, formulation: Formulation, whole_periods: bool = False) -> str | None:
        if formulation.offers_disjunctions:
            return None
        return f"{self.name} takes the disjunctions of gdp as they stand, and {formulation.name} is another model"

    def proves(self, extra: Mapping[str, Any]) -> bool:
        return self.method(extra) == "lbb"

    def solve(self, model: Model, options: Options) -> Answer:
        from pyomo.contrib.mcpp.pyomo_mcpp import mcpp_available

        if self.method(options.extra) == "gloa" and not mcpp_available():
            raise UnavailableError("GLOA needs the library MC++; run `pyomo build-extensions`, or leave algorithm out")
        if _keep_plain_disjunctions(model):
            return super().solve(model, options)
        self._plug_in("", options)  # A bad option is refused all the same.
        return Scip().solve(model, Options(options.gap, options.time_limit, options.threads, options.seed))


def _keep_plain_disjunctions(model: Model) -> bool:
    """Apply big-M to the disjunctions on which the branch and bound goes wrong, and say whether any are left.

    It ends with no answer on one that is already settled, and fails on one that is inclusive or nested.
    """
    import pyomo.environ as pyo
    from pyomo.gdp import Disjunction

    from meio.formulations.choices import refusing_transformations

    def is_plain(choice: Any) -> bool:
        return bool(choice.xor) and not any(
            not side.active or side.indicator_var.fixed or side.component_map(Disjunction) for side in choice.disjuncts
        )

    choices = list(model.component_data_objects(Disjunction, active=True))
    if others := [choice for choice in choices if not is_plain(choice)]:
        with refusing_transformations():
            pyo.TransformationFactory("gdp.bigm").apply_to(model, targets=others)
    return len(others) < len(choices)
