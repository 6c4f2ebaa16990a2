import pytest
from hypothesis import given, settings

import meio
from meio.formulations import qcp
from meio.study.equivalence import equivalence
from tests.random_networks import networks
from tests.support import mixed, problems_of, shop


def test_both_kinds_of_evidence():
    found = meio.check(mixed(), time_limit=60)
    assert found.verdict == "equivalent"
    assert [text.split(":")[0] for text in found.evidence] == ["point mapping", "global optima"]
    assert found.mapping.points == 13 * 4
    assert [optimum.objective for optimum in found.optima] == pytest.approx([found.quadratic_loss.quadratic_cost] * 3)


def test_a_time_out_is_no_evidence():
    class Late(meio.Solver):
        name = "late"

        def solve(self, model, options):
            return meio.Answer("time_limit")

    meio.register_solver(Late())
    found = meio.check(mixed(), solver="late", points=2)
    assert found.verdict == "equivalent"
    assert [(optimum.status, optimum.objective) for optimum in found.optima[1:]] == [("time_limit", None)] * 2
    assert [text.split(":")[0] for text in found.evidence] == ["point mapping"]


def test_the_price_of_the_quadratic_loss():
    network = meio.Network([shop(fill_rate=0.999, demand_sd=60)])
    loss = meio.check(network, solver=None).quadratic_loss
    assert loss.exact_cost == meio.solve(network).cost
    assert loss.cost_difference == pytest.approx(loss.quadratic_cost - loss.exact_cost)
    assert loss.cost_difference < 0
    assert (loss.fill_rates[0].promised, loss.fill_rates[0].is_missed) == (0.999, True)


@settings(max_examples=40)
@given(networks())
def test_random_networks_are_equivalent(network):
    found = meio.check(network, solver=None, points=4)
    assert found.differences == ()
    assert found.verdict == ("equivalent" if found.mapping else "inconclusive")


@pytest.mark.parametrize("coefficients", [(-0.0747, -0.331986, -0.357195), (0.0748, -0.331986, 0.357195)])
def test_printed_signs_or_a_wrong_coefficient_are_different(monkeypatch, coefficients):
    monkeypatch.setattr(qcp, "QUADRATIC_COEFFICIENTS", coefficients)
    found = meio.check(mixed(), time_limit=60)
    assert found.verdict == "different"
    assert "meets_fill_rate" in found.differences[0]
    assert found.evidence[1].endswith(" disagree")


def _loosen_root(model):
    key = ("Plant", "Leaf", "internal")
    model.covers_radicand[key].set_value(0.98 * model.net_lead_time[key[:2]] <= model.root[key] ** 2)


@pytest.mark.parametrize(
    "spoil",
    [
        *(
            lambda model, name=name: next(iter(getattr(model, name).values())).deactivate()
            for name in ("covers_radicand", "covers_square", "meets_fill_rate", "waits_for_feeder", "external_balance")
        ),
        _loosen_root,
        lambda model: model.cost.set_value(1.001 * model.cost.expr),
        lambda model: model.service_time["Plant", "Tea"].setub(1),
        lambda model: model.root["Plant", "Leaf", "internal"].setub(1),
    ],
)
def test_a_spoilt_mqc_is_different_by_mapping_alone(monkeypatch, spoil):
    def formulate(network, name):
        model = meio.formulate(network, name)
        if name == "mqc":
            spoil(model)
        return model

    monkeypatch.setattr(equivalence, "formulate", formulate)
    assert meio.check(mixed(), solver=None).verdict == "different"


def test_only_a_global_solver_will_do():
    assert "cannot prove" in problems_of(meio.check, mixed(), solver="builtin")[0]
