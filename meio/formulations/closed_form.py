"""A closed form of the exact loss function, for solvers that have no normal distribution.

    loss(k) = loss(0) * exp(-k * p(k))

The polynomial p is fitted on a stage's own range of k, to the lowest degree that meets `TOLERANCE`. It errs
only upward: a form that overstated the loss would make a plan with K at its upper bound infeasible.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from meio.arrays import Floats
from meio.errors import UnsupportedError
from meio.model.inventory.loss import log_drop

TOLERANCE = 1e-7
"""The largest relative error of p, which also bounds the relative error of any safety factor."""


def exponent_coefficients(largest_factor: float) -> tuple[float, ...]:
    """The coefficients of p, lowest power first, good for k from 0 to `largest_factor`."""
    return _fit(max(math.ceil(2 * largest_factor) / 2, 0.5))


@cache
def _fit(top: float) -> tuple[float, ...]:
    def target(k: Floats) -> Floats:
        return log_drop(k)[0] / k

    probes = np.linspace(top / 1000, top, 1000)
    for degree in range(2, 24):
        fitted = Chebyshev.interpolate(target, degree, domain=[0, top]).convert(kind=Polynomial)
        fitted *= 1 + TOLERANCE / 2
        # The last digits depend on the machine, and would make exported files differ.
        coefficients = tuple(float(f"{value:.10g}") for value in fitted.coef)
        error = Polynomial(coefficients)(probes) / target(probes) - 1
        if np.abs(error - TOLERANCE / 2).max() <= 0.45 * TOLERANCE:
            return coefficients
    raise UnsupportedError(f"mnl1 cannot write the loss function up to a safety factor of {top:g}; use milp")
