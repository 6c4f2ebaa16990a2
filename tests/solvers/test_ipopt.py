import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import approx_fprime

import meio
from meio.solvers.adapters.derivatives import CompiledModel
from tests.support import mixed, need_solver


@pytest.mark.parametrize("formulation", ["mnl1", "mnl2", "mqc"])
def test_derivatives_equal_finite_differences(formulation):
    compiled = CompiledModel(meio.formulate(mixed(), formulation))
    random = np.random.default_rng(0)
    x, weights = random.uniform(0.5, 1.5, len(compiled.variables)), random.random(len(compiled.rows))

    def jacobian(x):
        matrix = np.zeros((len(weights), len(x)))
        matrix[compiled.jacobianstructure()] = compiled.jacobian(x)
        return matrix

    hessian = np.zeros((len(x), len(x)))
    hessian[compiled.hessianstructure()] = compiled.hessian(x, weights, 0.7)
    expected = np.tril(approx_fprime(x, lambda x: 0.7 * compiled.gradient(x) + weights @ jacobian(x)))
    assert compiled.gradient(x) == pytest.approx(approx_fprime(x, compiled.objective), abs=1e-4)
    assert jacobian(x) == pytest.approx(approx_fprime(x, compiled.constraints), abs=1e-4)
    assert hessian == pytest.approx(expected, abs=1e-4)
    assert len(compiled.jacobian(x)) < jacobian(x).size / 3


def test_slopes_are_finite_at_a_net_lead_time_of_zero():
    compiled = CompiledModel(meio.formulate(mixed(), "mnl1"))
    assert np.isfinite(compiled.gradient(np.zeros(len(compiled.variables)))).all()


@pytest.mark.thorough
def test_multistart_is_seeded_and_helps():
    need_solver("ipopt")
    network = meio.generate_network("layered", 20, seed=2, commonality=0.5)
    one, many, again = (meio.solve(network, solver="ipopt", options={"starts": starts}) for starts in (1, 8, 8))
    assert many.stages == again.stages
    assert meio.solve(network).lower_bound <= many.cost < one.cost


def test_a_users_constraint_and_fixed_variable(illustrative):
    need_solver("ipopt")
    model = meio.formulate(illustrative, "mnl1")
    model.service_time["Plant", "Raw1"].fix(1)
    model.quick = pyo.Constraint(expr=model.service_time["Plant", "SKU1"] <= 0.5)
    plan = meio.solve(model, solver="ipopt")
    assert plan.status == "locally_optimal"
    assert plan["Plant", "Raw1"].service_time == 1
    assert plan["Plant", "SKU1"].service_time <= 0.5
