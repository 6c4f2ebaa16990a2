"""A test case for a named solver. One that needs a licence runs only in its own tox environment."""

import pytest

LICENSED = ("gurobi", "xpress", "cplex")


def case(solver, *more, is_thorough=False):
    marks = [getattr(pytest.mark, name) for name in LICENSED if name in solver]
    return pytest.param(solver, *more, marks=marks or [pytest.mark.thorough] * is_thorough)
