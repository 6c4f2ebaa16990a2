"""The model written again, slowly and plainly, with none of meio's mathematics: the oracle of the tests."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
from scipy import optimize, sparse

NORMAL = NormalDist()


def loss(k, name):
    if name == "quadratic":
        return 0.0747 * k * k - 0.331986 * k + 0.357195
    return NORMAL.pdf(k) - k * NORMAL.cdf(-k)


class Reference:
    def __init__(self, network, loss_name="exact"):
        self.loss_name, self.settings = loss_name, network.settings
        self.stages = {stage.key: stage for stage in network.stages}
        self.inputs = {key: self._inputs(stage, network.bom) for key, stage in self.stages.items()}
        self.outputs = {
            key: {other: inputs[key] for other, inputs in self.inputs.items() if key in inputs} for key in self.stages
        }
        self.least_cost = cache(self._least_cost)

    @staticmethod
    def _inputs(stage, bom):
        if stage.supplier:
            return {} if stage.supplier == "external" else {(stage.supplier, stage.material): 1}
        return {(stage.location, line.component): line.quantity for line in bom if line.material == stage.material}

    def paths(self, key):
        """Each path from a stage to a demand stage further down: its end, and the quantity along it."""
        for customer, quantity in self.outputs[key].items():
            if self.stages[customer].demand_mean is not None:
                yield self.stages[customer], quantity
            for end, further in self.paths(customer):
                yield end, quantity * further

    def pooled(self, key, deviation):
        paths = list(self.paths(key))
        if self.settings.pooling == "paths":
            paths = [(end, sum(units for other, units in paths if other is end)) for end in {end for end, _ in paths}]
        return math.sqrt(sum((units * deviation(end)) ** 2 for end, units in paths))

    def target(self, key):
        """The safety factor and the fill rate, one of which is None."""
        stage = self.stages[key]
        if stage.fill_rate is not None:
            return None, stage.fill_rate
        if stage.cycle_service_level is not None:
            return NORMAL.inv_cdf(stage.cycle_service_level), None
        if stage.safety_factor is not None:
            return stage.safety_factor, None
        served = [self.target(end.key) for end, _ in self.paths(key)]
        if any(rate for _, rate in served):
            return None, max(rate or 0 for _, rate in served)
        if sd := self.pooled(key, lambda end: end.demand_sd):
            return self.pooled(key, lambda end: end.demand_sd * self.target(end.key)[0]) / sd, None
        return max([k for k, _ in served], default=0), None

    def times(self, key):
        return self.times_with(key, self.stages[key])

    def times_with(self, key, stage):
        k, rate = self.target(key)
        factor = stage.lead_time_factor
        if factor is None:
            factor = k if rate is None else max(NORMAL.inv_cdf(rate), 0)
        up = (lambda time: math.ceil(time - 1e-9)) if self.settings.lead_time_rounding == "up" else float
        internal = up(stage.lead_time + factor * stage.lead_time_sd) + max(stage.review_period - 1, 0)
        return internal, up(stage.lead_time) + stage.review_period

    def longest_external(self, key):
        stage = self.stages[key]
        limits = [stage.max_external_service_time, None if self.outputs[key] else stage.max_service_time]
        return min((limit for limit in limits if limit is not None), default=0)

    def safety_stock(self, key, inbound, service, external):
        """None if the times are infeasible."""
        stage, (internal_time, external_time) = self.stages[key], self.times(key)
        first = inbound + internal_time - service if self.outputs[key] else 0
        mean, sd = stage.demand_mean or 0, stage.demand_sd or 0
        second = (inbound + external_time - external) * sd**2 + (mean * stage.lead_time_sd) ** 2
        if first < -1e-7 or second < -1e-7 * sd**2:
            return None
        if not self.settings.as_printed and inbound + external_time - external < -1e-7:
            return None
        first, second = first * (first > 1e-7), second * (second > 1e-7 * sd**2)
        spread = self.pooled(key, lambda end: end.demand_sd) * math.sqrt(first) + math.sqrt(second)
        return self.stock_for(key, spread)

    def stock_for(self, key, spread):
        stage, (k, rate) = self.stages[key], self.target(key)
        if rate is not None:
            flow = (stage.demand_mean or 0) + sum(end.demand_mean * units for end, units in self.paths(key))
            allowed = max(stage.moq, flow * stage.review_period) * (1 - rate)
            k, high = 0.0, 1.83 if self.loss_name == "quadratic" else 10
            for _ in range(55):
                middle = (k + high) / 2
                k, high = (middle, high) if spread * loss(middle, self.loss_name) > allowed else (k, middle)
        return k * spread

    def _least_cost(self, key, inbound, service):
        stage = self.stages[key]
        limit = math.inf if stage.max_safety_stock is None else stage.max_safety_stock
        externals = range(int(self.longest_external(key)) + 1) if stage.demand_mean is not None else [0]
        stocks = [self.safety_stock(key, inbound, service, external) for external in externals]
        costs = [stage.holding_cost * stock for stock in stocks if stock is not None and stock <= limit + 1e-9]
        return min(costs, default=math.inf)

    def enumerate_whole_periods(self):
        """The least cost over all whole-period service times; inf if there is no plan. Feeders must come first."""
        keys, chosen = list(self.stages), {}
        reach = {key: self.times(key)[0] for key in keys}

        def best_from(position):
            if position == len(keys):
                return 0
            key = keys[position]
            stage = self.stages[key]
            inbound = max([chosen[feeder] for feeder in self.inputs[key]], default=stage.inbound_service_time)
            limit = math.inf if stage.max_service_time is None else stage.max_service_time
            best = math.inf
            for service in range(int(min(inbound + reach[key] + 1e-9, limit)) + 1) if self.outputs[key] else [0]:
                if (cost := self.least_cost(key, inbound, service)) < math.inf:
                    chosen[key] = service
                    best = min(best, cost + best_from(position + 1))
            return best

        return best_from(0)

    def solve_as_milp(self):
        """The same least cost, for larger networks: a binary for each (SI, S) of each stage, solved by SciPy."""
        longest, columns, costs = {}, {}, []
        for key, stage in self.stages.items():
            waits = range(max(longest[feeder] for feeder in self.inputs[key]) + 1) if self.inputs[key] else [0]
            longest[key] = int(waits[-1] + self.times(key)[0]) if self.outputs[key] else 0
            options = [(inbound, service) for inbound in waits for service in range(longest[key] + 1)]
            options = [option for option in options if self.least_cost(key, *option) < math.inf]
            columns[key] = np.column_stack([len(costs) + np.arange(len(options)), options])
            costs += [self.least_cost(key, *option) for option in options]
            assert (stage.max_service_time, stage.inbound_service_time) == (None, 0)
        rows = [(own[:, 0], [], 1, 1) for own in columns.values()]
        for key, own in columns.items():
            for theirs in map(columns.get, self.inputs[key]):
                for time in range(theirs[:, 2].max()):
                    rows.append((own[own[:, 1] <= time, 0], theirs[theirs[:, 2] <= time, 0], -np.inf, 0))
        matrix = sparse.lil_array((len(rows), len(costs)))
        for row, (plus, minus, _, _) in enumerate(rows):
            matrix[row, plus], matrix[row, minus] = 1, -1
        limits = optimize.LinearConstraint(matrix.tocsr(), *np.transpose([row[2:] for row in rows]))
        found = optimize.milp(costs, constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 1e-8})
        return found.fun
