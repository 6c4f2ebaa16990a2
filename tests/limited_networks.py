"""Small random networks with limits, and every plan of theirs by the plain reference: for tests and a benchmark."""

import math
import random
import warnings
from dataclasses import replace
from functools import cache

import numpy as np

import meio
from tests.random_networks import random_network
from tests.reference import Reference
from tests.reference_extras import FullReference

MOST_PLANS = 40_000
MEASURES = [f"{stock}{kind}" for stock in ("safety_stock", "stock") for kind in ("", "_value", "_space")]


class TooManyPlansError(Exception):
    pass


def every_plan(network, reference, step):
    """The safety stocks of each plan whose service times are multiples of `step`, or hold no stock."""
    keys, chosen, plans = list(reference.stages), {}, []

    @cache
    def stock(key, inbound, service):
        stage, longest = reference.stages[key], reference.longest_external(key)
        externals = range(int(longest) + 1) if step == 1 else [min(longest, inbound + reference.times(key)[1])]
        externals = externals if stage.demand_mean is not None else [0]
        stocks = [reference.safety_stock(key, inbound, service, external) for external in externals]
        least = min((stock for stock in stocks if stock is not None), default=math.inf)
        return least if stage.max_safety_stock is None or least <= stage.max_safety_stock + 1e-9 else math.inf

    def choose(stocks):
        if len(stocks) == len(keys):
            plans.append(stocks)
            if len(plans) > MOST_PLANS:
                raise TooManyPlansError
            return
        stage = reference.stages[key := keys[len(stocks)]]
        inbound = max([chosen[feeder] for feeder in reference.inputs[key]], default=stage.inbound_service_time)
        most = min(
            inbound + reference.times(key)[0], math.inf if stage.max_service_time is None else stage.max_service_time
        )
        services = [step * count for count in range(int(most / step + 1e-9) + 1)]
        services += [most] * (step < 1 and most > services[-1])
        for service in services if reference.outputs[key] else [0]:
            chosen[key] = service
            if (own := stock(key, inbound, service)) < math.inf:
                choose((*stocks, own))

    choose(())
    return np.array(plans).reshape(-1, len(network))


def weights_of(limit, network):
    def weight(stage):
        is_counted = all(
            getattr(limit, name) in (None, getattr(stage, name)) for name in ("location", "material", "group")
        )
        return is_counted * {"value": stage.unit_cost, "space": stage.space, "stock": 1}[limit.measure.split("_")[-1]]

    return np.array([weight(stage) for stage in network], dtype=float)


def used_by(stocks, limit, network):
    cycle = network.parameters.cycle_stock
    return (stocks + cycle * limit.measure.startswith("stock")) @ weights_of(limit, network)


def limited_network(seed, whole_periods, extras=False):
    """A network with one to three limits, of which the first binds, and the stocks of its enumerated plans."""
    dice = random.Random(seed)
    while True:
        plain = random_network(dice, whole_periods=whole_periods, most_stages=8, extras=extras)
        try:
            plans = every_plan(plain, (FullReference if extras else Reference)(plain), 1 if whole_periods else 0.5)
        except TooManyPlansError:
            continue
        if len(plans) < 5:
            continue
        stages = [
            replace(stage, group=dice.choice("AB"), unit_cost=dice.randint(0, 9), space=dice.choice([0.1, 1, 2.5]))
            for stage in plain
        ]
        network = meio.Network(stages, plain.bom, plain.settings, lanes=plain.lanes)
        best, limits = (plans @ [stage.holding_cost for stage in stages]).argmin(), []
        for name in "xyz"[: dice.randint(1, 3)]:
            stage, column = dice.choice(stages), dice.choice(["group", "group", "location", "material", None])
            limit = meio.Limit(name, dice.choice(MEASURES), **({column: getattr(stage, column)} if column else {}))
            used = used_by(plans, limit, network)
            if not limits and used[best] < 1.01 * used.min() + 1e-6:
                break
            top = used[best] if not limits or dice.random() < 0.5 else used.max()
            share = dice.choice([0, dice.uniform(-0.05, 1), dice.random(), dice.random(), dice.random()])
            limits.append(replace(limit, at_most=max(used.min() + share * (top - used.min()), 0)))
        if limits:
            return network.with_limits(limits), plans


def verdict(seed, whole_periods, extras=False, gap=1e-6, **how):
    """What is wrong with a solver's answer, in capitals; or else its status.

    In whole periods, enumeration gives the optimum. In continuous time it gives plans that the answer must not lose to.
    """
    with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
        network, plans = limited_network(seed, whole_periods, extras)
        plan = meio.solve(network, gap=gap, **how)
        costs = plans @ [stage.holding_cost for stage in network]

        def best_within(share):
            fits = [used_by(plans, limit, network) <= limit.at_most * (1 + share) + share for limit in network.limits]
            return costs[np.all(fits, axis=0)].min(initial=math.inf)

        best = best_within(1e-12)
        if plan.status == "infeasible":
            return "infeasible" if best == math.inf else f"WRONG: infeasible, but a plan costs {best}"
        if not plan.stages:
            return f"{plan.status}: {plan.message}"
        reference = (FullReference if extras else Reference)(network)
        times = [
            (one.key, one.inbound_service_time, one.service_time or 0, one.external_service_time or 0) for one in plan
        ]
        stocks = np.array([reference.safety_stock(*own) for own in times])
        for limit in network.limits:
            if (used := used_by(stocks, limit, network)) > limit.at_most * (1 + 2e-6) + 1e-5:
                return f"WRONG: {limit} is passed, with {used}"
    if (plan.lower_bound or 0) > best * (1 + 1e-6) + 1e-9:
        return f"WRONG: the bound {plan.lower_bound} is above a plan of {best}"
    if whole_periods and plan.cost < best_within(2e-6) * (1 - 1e-6) - 1e-9:
        return f"WRONG: {plan.cost} is below the optimum of {best}"
    return plan.status
