"""A test case for a named solver, which only the Gurobi environment runs if that solver is Gurobi."""

import pytest


def case(solver, *more):
    return pytest.param(solver, *more, marks=[pytest.mark.gurobi] if solver == "gurobi" else [])
