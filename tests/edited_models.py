"""Random edits of a model, each written twice: for Pyomo, and as a plain function by which enumeration judges it."""

import itertools
import math
import random
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import meio
from tests.reference import Reference

NOISE = 1e-4


class Point(NamedTuple):
    """A plan's figures by stage; or a model's components."""

    waits: dict
    times: dict
    externals: dict
    stocks: dict


@dataclass
class Edit:
    kind: str
    apply: Callable
    allows: Callable = lambda point: True
    objective: Callable | None = None
    """Of a point and its holding cost, to be low."""
    must_be_refused: bool = False


def small_network(seed, whole_periods=True):
    chance = random.Random(seed)
    family = chance.choice(["layered", "serial", "distribution", "assembly"])
    network = meio.generate_network(family, 5, seed, commonality=0.6, fill_rate_share=0.3, hybrid_share=0.3)
    changes = {stage.key: {"lead_time": chance.choice([1, 1, 2]), "lead_time_sd": 0} for stage in network}
    for stage in network:
        if stage.demand_mean:
            changes[stage.key] |= {"max_external_service_time": chance.choice([0, 1]), "max_service_time": None}
    return network.with_changes(changes).with_settings(whole_periods=whole_periods)


def every_point(network, loss):
    """All plans in whole periods, with every SI and SE up to the longest that a stage's feeders can take."""
    reference, longest = Reference(network, loss), {}
    stock_at = cache(reference.safety_stock)
    points = [Point({}, {}, {}, {})]
    for stage in network:
        key, feeders, own_time = stage.key, reference.inputs[stage.key], int(reference.times(stage.key)[0])
        most = max((longest[feeder] for feeder in feeders), default=0)
        longest[key] = most + own_time if reference.outputs[key] else 0
        externals = range(int(reference.longest_external(key)) + 1) if stage.demand_mean else [0]
        points = [
            Point(*(known | {key: value} for known, value in zip(point, (*times, stock), strict=True)))
            for point in points
            for times in itertools.product(
                range(max((point.times[feeder] for feeder in feeders), default=0), most + 1),
                range(longest[key] + 1),
                externals,
            )
            if (stock := stock_at(key, *times)) is not None
        ]
    return points


def point_of(plan):
    names = "inbound_service_time", "service_time", "external_service_time", "safety_stock"
    return Point(*({stage.key: getattr(stage, name) or 0 for stage in plan} for name in names))


class Edits:
    """Each method named for a kind draws an edit that is likely to move the plain optimum."""

    KINDS = ("objective", "big_m", "stepped", "limit", "choice", "loosened")

    def __init__(self, chance, plan):
        self.chance, self.plan, self._count = chance, plan, itertools.count()
        self.keys = [stage.key for stage in plan]
        self.quoting = [stage.key for stage in plan if stage.service_time is not None]
        self.selling = [stage.key for stage in plan if stage.external_service_time is not None]
        self.holding = [stage.key for stage in plan if stage.safety_stock > 0] or self.keys
        self.inner = [key for key in self.holding if key not in self.selling] or self.holding

    def add(self, model, component):
        model.add_component(f"own{next(self._count)}", component)
        return component

    def rule(self, kind, left, low=None, high=None):
        def apply(model):
            parts = model.inbound_service_time, model.service_time, model.external_service_time, model.safety_stock
            if not isinstance(body := left(Point(*parts)), int | float):
                self.add(model, pyo.Constraint(expr=(low, body, high)))

        least, most = -math.inf if low is None else low, math.inf if high is None else high
        return Edit(kind, apply, lambda point: least - NOISE <= left(point) <= most + NOISE * max(1, abs(most) / 10))

    def objective(self):
        chance, price = self.chance, self.plan.cost * self.chance.uniform(0.02, 0.2)
        key, seller, heavy = chance.choice(self.quoting), chance.choice(self.selling), chance.choice(self.inner)
        weight, free = self.plan.cost / max(self.plan[heavy].safety_stock, 1), 0.5 * self.plan[heavy].safety_stock
        name, value = chance.choice(
            [
                ("a constant", lambda point, cost: cost + 1),
                ("a large constant", lambda point, cost: cost - 1e4 * price),
                ("a factor", lambda point, cost: 1e-3 * cost),
                ("a price on S", lambda point, cost: cost + price * point.times[key]),
                ("a reward for S", lambda point, cost: cost - price * point.times[key]),
                ("a price on SE", lambda point, cost: cost + price * point.externals[seller]),
                ("a dearer stock", lambda point, cost: cost + weight * point.stocks[heavy]),
                ("a reward for stock", lambda point, cost: cost - weight * point.stocks[heavy]),
                ("the units", lambda point, cost: sum(point.stocks.values())),
                ("overflow", lambda point, cost: cost + weight * max(point.stocks[heavy] - free, 0)),
                ("a fixed charge", lambda point, cost: cost + price * (point.stocks[heavy] > NOISE)),
            ]
        )
        is_maximised = chance.random() < 0.3

        def apply(model):
            parts = model.inbound_service_time, model.service_time, model.external_service_time, model.safety_stock
            if name in ("overflow", "a fixed charge"):
                extra = self.add(model, pyo.Var(domain=pyo.NonNegativeReals if name == "overflow" else pyo.Binary))
                room = free + extra if name == "overflow" else 1e9 * extra
                self.add(model, pyo.Constraint(expr=model.safety_stock[heavy] - room <= 0))
                expression = model.cost.expr + (weight if name == "overflow" else price) * extra
            else:
                expression = value(Point(*parts), model.cost.expr)
            if is_maximised:
                model.cost.deactivate()
                self.add(model, pyo.Objective(expr=-expression, sense=pyo.maximize))
            else:
                model.cost.set_value(expression)

        return Edit(f"objective: {name}", apply, objective=value)

    def big_m(self):
        chance, big = self.chance, self.chance.choice([1e6, 1e9, 1e12])
        first = chance.choice(self.inner)
        keys = [first, chance.choice([key for key in self.quoting if key != first] or self.keys)]
        weights, style = [chance.choice([1, 2]), 1], chance.choice(["on", "off", "divided", "through a variable"])

        def apply(model):
            used = self.add(model, pyo.Var(range(2), domain=pyo.Binary))
            for at, stock in enumerate(model.safety_stock[key] for key in keys):
                if style == "through a variable":
                    copy = self.add(model, pyo.Var())
                    self.add(model, pyo.Constraint(expr=copy - stock >= 0))
                    stock = copy
                row = stock / big - used[at] <= 0 if style == "divided" else stock - big * used[at] <= 0
                self.add(model, pyo.Constraint(expr=stock + big * used[at] <= big if style == "off" else row))
            on = [1 - one if style == "off" else one for one in used.values()]
            self.add(model, pyo.Constraint(expr=weights[0] * on[0] + weights[1] * on[1] <= 1))

        def allows(point):
            return sum(weight * (point.stocks[key] > NOISE) for key, weight in zip(keys, weights, strict=True)) <= 1

        return Edit(f"big-M: {style}", apply, allows)

    def stepped(self):
        key, is_direct = self.chance.choice(self.quoting), self.chance.random() < 0.5
        values = self.chance.choice([[1, 3, 5], [0, 2, 4], [0, 3, 4], [1, 2, 5]])

        def apply(model):
            is_even = values[2] - values[1] == values[1] - values[0]
            domain = self.add(model, pyo.RangeSet(*values[::2], 2) if is_even else pyo.Set(initialize=values))
            if is_direct:
                model.service_time[key].domain = domain
            else:
                self.add(model, pyo.Constraint(expr=model.service_time[key] == self.add(model, pyo.Var(domain=domain))))

        return Edit("stepped domain", apply, lambda point: any(abs(point.times[key] - one) < NOISE for one in values))

    def limit(self):
        chance, plan = self.chance, self.plan
        one, other, seller = chance.choice(self.quoting), chance.choice(self.quoting), chance.choice(self.selling)
        some, time = chance.sample(self.holding, min(2, len(self.holding))), chance.choice([0, 1])
        total = chance.uniform(0.5, 0.95) * sum(plan[key].safety_stock for key in some)
        return chance.choice(
            [
                self.rule("limit: on stock", lambda point: sum(point.stocks[key] for key in some), high=total),
                self.rule("limit: least stock", lambda point: point.stocks[some[0]], low=total),
                self.rule("limit: a sum", lambda point: point.times[one] + 2 * point.times[other], 1, 3),
                self.rule("limit: a wait", lambda point: point.waits[seller], low=1),
                self.rule("limit: SE and S", lambda point: point.externals[seller] + point.times[one], high=1),
                Edit(
                    "limit: S fixed",
                    lambda model: model.service_time[one].fix(time),
                    lambda point: abs(point.times[one] - time) < NOISE,
                ),
                Edit(
                    "limit: a bound on SE",
                    lambda model: model.external_service_time[seller].setub(0),
                    lambda point: point.externals[seller] < NOISE,
                ),
            ]
        )

    def choice(self):
        one, other = self.chance.sample(self.quoting, 2) if len(self.quoting) > 1 else self.quoting * 2

        def either(model):
            sides = [[model.service_time[one] <= 0], [model.service_time[one] >= 2, model.service_time[other] <= 1]]
            self.add(model, Disjunction(expr=sides))

        def ordered(model):
            members = {key: model.service_time[key] for key in self.quoting}
            self.add(
                model,
                pyo.SOSConstraint(rule=lambda _: (list(members.values()), list(range(1, len(members) + 1))), sos=1),
            )

        def allows(point):
            return point.times[one] < NOISE or (point.times[one] > 2 - NOISE and point.times[other] < 1 + NOISE)

        def has_one(point):
            return sum(point.times[key] > NOISE for key in self.quoting) <= 1

        return self.chance.choice([Edit("choice: disjunction", either, allows), Edit("choice: SOS", ordered, has_one)])

    def loosened(self):
        seller, at = self.chance.choice(self.selling), self.chance.randrange(100)

        def deactivate(model):
            list(model.waits_for_feeder.values())[at % len(model.waits_for_feeder)].deactivate()

        def widen(model):
            model.external_service_time[seller].setub(5)

        kind, apply = self.chance.choice([("deactivated constraint", deactivate), ("widened bound", widen)])
        return Edit(kind, apply, must_be_refused=True)


def verdict(seed, formulation, solver, whole_periods=True):
    """Edit a model once or twice, solve it, and return the kinds of edit and how the answer compares.

    In continuous time, enumeration sees only some plans: it refutes bounds and claims, but confirms no optimum.
    """
    warnings.simplefilter("ignore", meio.MeioWarning)
    chance, network = random.Random(seed), small_network(seed, whole_periods)
    plain, model = meio.solve(network, formulation), meio.formulate(network, formulation)
    maker, first = Edits(chance, plain), chance.choices(Edits.KINDS, [5, 4, 3, 3, 2, 1])[0]
    second = chance.sample([kind for kind in Edits.KINDS[:5] if kind != first], chance.choice([0, 0, 1]))
    edits = [getattr(maker, kind)() for kind in (first, *second)]
    for edit in sorted(edits, key=lambda edit: edit.must_be_refused):  # No later edit may undo a loosening.
        edit.apply(model)
    kinds = [edit.kind for edit in edits]
    try:
        plan = meio.solve(model, solver=solver, time_limit=30)
    except meio.UnsupportedError:
        return kinds, "refused"
    if any(edit.must_be_refused for edit in edits):
        return kinds, "WRONG: a loosened rule was ignored"
    return kinds, _compared(plan, edits, network, plain.loss)


def _compared(plan, edits, network, loss):
    objective = next((edit.objective for edit in edits if edit.objective), lambda point, cost: cost)

    def value(point):
        return objective(point, sum(stage.holding_cost * point.stocks[stage.key] for stage in network))

    allowed = [point for point in every_point(network, loss) if all(edit.allows(point) for edit in edits)]
    best = min(map(value, allowed), default=math.inf)
    if plan.status == "infeasible":
        return "WRONG: it has plans" if allowed else "both infeasible"
    if not plan.stages:
        return "refused"
    found, slack = point_of(plan), 1e-5 * plan.cost
    if not all(edit.allows(found) for edit in edits):
        return "WRONG: the plan breaks an edit"
    if plan.lower_bound is not None and plan.lower_bound > best + slack:
        return "WRONG: a false bound"
    is_best = value(found) <= best + min(slack, 1e-5 * abs(best) + 1e-9) or math.isclose(
        value(found), best, rel_tol=1e-9
    )
    if plan.status == "optimal" or "no plan does better" in plan.message:
        return "same optimum" if is_best else "WRONG: a false optimum"
    return "the optimum, unproven" if is_best else "a dearer plan, called unproven"
