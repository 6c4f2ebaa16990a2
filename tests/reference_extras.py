"""The oracle's second half: lanes, skewed demand and queues, by scipy.stats and plain sums and integrals."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special, stats

import meio
from tests.reference import NORMAL, Reference


def family_of(stage):
    name, mean, sd = stage.demand_distribution, stage.demand_mean, stage.demand_sd
    if name == "auto":
        return "counted" if mean < 10 and sd >= 0.98 * mean**0.5 else "gamma" if sd > mean / 2 else "normal"
    return {"poisson": "counted", "negative_binomial": "counted", "gamma": "gamma" if sd else "normal"}.get(
        name, "normal"
    )


@cache
def stock_above_mean(family, mean, variance, busy, queue, chance, shortage):
    """For demand plus a queue. The target is a `chance` of no shortage, or else an expected `shortage`."""
    if variance <= 0 or (family != "normal" and mean <= 0):
        points, weights = np.array([mean]), np.array([1.0])
    elif family == "counted":
        is_poisson = variance <= mean * (1 + 1e-9)
        law = stats.poisson(mean) if is_poisson else stats.nbinom(mean**2 / (variance - mean), mean / variance)
        points = np.arange(law.isf(1e-15) + 2)
        weights = law.pmf(points)
    else:
        points = None
    sd, shape, scale = math.sqrt(max(variance, 0)), mean**2 / (variance or 1), variance / (mean or 1)

    def alone(level):
        """What demand misses with no queue."""
        if family == "normal":
            k = (level - mean) / sd
            return NORMAL.cdf(-k) if shortage is None else sd * (NORMAL.pdf(k) - k * NORMAL.cdf(-k))
        tail = special.gammaincc(shape, max(level, 0) / scale)
        return tail if shortage is None else mean * special.gammaincc(shape + 1, max(level, 0) / scale) - level * tail

    def missed(level):
        if points is not None:
            room = level - points
            reaches = busy * np.exp(-np.maximum(room, 0) / queue) if busy else 0
            if shortage is None:
                return weights @ np.where(room < 0, 1, reaches)
            return weights @ (np.maximum(-room, 0) + queue * reaches)
        if not busy:
            return alone(level)
        cuts = sorted({0, 40, *(min(max(level - at, 0) / queue, 40) for at in (0, mean - 6 * sd, mean, mean + 6 * sd))})
        parts = (
            integrate.quad(lambda x: math.exp(-x) * alone(level - queue * x), *ends, epsabs=1e-13, epsrel=1e-10)[0]
            for ends in pairwise(cuts)
        )
        return (1 - busy) * alone(level) + busy * sum(parts)

    centre, allowed = mean + busy * queue, 1 - chance if shortage is None else shortage
    if family == "counted":
        level = 0 if shortage is None else math.ceil(centre - 1e-9)
        while missed(level) > allowed * (1 + 1e-12):
            level += 1
        return max(level - centre, 0)
    if missed(centre) <= allowed:
        return 0
    return optimize.brentq(lambda level: missed(level) - allowed, centre, centre + 500 * (sd + queue + scale)) - centre


def tilted(family, mean, sd, tilt):
    """log E[exp(tilt * demand)], and the mean, variance and third moment of demand weighted by that exponential."""
    if family == "normal" or not sd:
        return mean * tilt + (sd * tilt) ** 2 / 2, mean + sd**2 * tilt, sd**2, 0
    if family == "gamma":
        shape, rate = (mean / sd) ** 2, mean / sd**2 - tilt
        if rate <= 0:
            return (1e300,) * 4
        return shape * math.log(mean / sd**2 / rate), shape / rate, shape / rate**2, 2 * shape / rate**3
    if sd**2 <= mean * (1 + 1e-9):
        return mean * math.expm1(tilt), *[mean * math.exp(tilt)] * 3
    size, failure = mean**2 / (sd**2 - mean), (1 - mean / sd**2) * math.exp(tilt)
    if failure >= 1:
        return (1e300,) * 4
    first, variance, skew = stats.nbinom.stats(size, 1 - failure, moments="mvs")
    return size * math.log(mean / sd**2 / (1 - failure)), first, variance, skew * variance**1.5


@cache
def queue_of(limit, families, means, sds):
    """The chance of a queue, and each kind of customer's part of its mean."""
    if limit is None or not (sd := math.hypot(*sds)):
        return 0, (0, 0)

    def both(tilt):
        return np.array([tilted(*stream, tilt) for stream in zip(families, means, sds, strict=True)], dtype=float)

    most = 2.02 * (limit - sum(means)) / sd**2
    level = optimize.brentq(lambda tilt: min(both(tilt)[:, 1].sum() / limit, 9) - 1, 0, most, xtol=1e-15 * most)
    rate = optimize.brentq(
        lambda tilt: min(both(tilt)[:, 0].sum() / tilt / limit, 9) - 1, level, most, xtol=1e-15 * most
    )
    _, _, variance, third = both(level).sum(axis=0)
    busy, asked = math.exp(-rate * (0.583 * variance**0.5 + third / variance / 6)), both(rate)[:, 1]
    return (busy, tuple(asked / asked.sum() / rate)) if busy / rate > 1e-12 * sd else (0, (0, 0))


class FullReference(Reference):
    def __init__(self, network, loss_name="exact"):
        self.lanes = {
            stage.key: [lane for lane in network.lanes if lane.key == stage.key]
            or [meio.Lane(*stage.key, "", share=1, lead_time=stage.lead_time, lead_time_sd=stage.lead_time_sd)]
            for stage in network
        }
        super().__init__(network, loss_name)
        for key, stage in self.stages.items():
            if stage.demand_distribution == "poisson":
                self.stages[key] = replace(stage, demand_sd=stage.demand_mean**0.5)

    def _inputs(self, stage, bom):
        inputs = {}
        for lane in self.lanes[stage.key]:
            supplier = None if lane.supplier == stage.location else lane.supplier or stage.supplier
            for feeder, quantity in Reference._inputs(replace(stage, supplier=supplier), bom).items():
                inputs[feeder] = inputs.get(feeder, 0) + lane.share * quantity
        return inputs

    def lane_times(self, key):
        """For each lane, the two replenishment times that the stage would have with it alone."""
        stage = self.stages[key]
        return [
            self.times_with(key, replace(stage, lead_time=one.lead_time, lead_time_sd=one.lead_time_sd))
            for one in self.lanes[key]
        ]

    def times(self, key):
        return tuple(map(min, zip(*self.lane_times(key), strict=True)))

    def lags(self, key, kind):
        """What slower lanes add to the mean and to the variance, in periods."""
        slower = [
            (lane.share, times[kind] - self.times(key)[kind])
            for lane, times in zip(self.lanes[key], self.lane_times(key), strict=True)
        ]
        return sum(d * delta for d, delta in slower), sum(d * e * min(a, b) for d, a in slower for e, b in slower)

    def internal_family(self, key):
        paths = list(self.paths(key))
        families = {family_of(end) for end, _ in paths}
        if families <= {"normal"}:
            return "normal"
        is_one_for_one = len({end.key for end, _ in paths}) == len(paths) and self.is_unscaled(key)
        return "counted" if families == {"counted"} and is_one_for_one else "gamma"

    def is_unscaled(self, key):
        busy = {
            other: units
            for other, units in self.outputs[key].items()
            if self.stages[other].demand_mean is not None or any(self.paths(other))
        }
        return all(units == 1 and self.is_unscaled(other) for other, units in busy.items())

    def safety_stock(self, key, inbound, service, external):
        stage, times = self.stages[key], self.times(key)
        means = sum(end.demand_mean * units for end, units in self.paths(key)), stage.demand_mean or 0
        sds = self.pooled(key, lambda end: end.demand_sd), stage.demand_sd or 0
        families = self.internal_family(key), "normal" if stage.demand_mean is None else family_of(stage)
        nets = inbound + times[0] - service if self.outputs[key] else 0, inbound + times[1] - external
        steady = 0, sum((lane.share * means[1] * lane.lead_time_sd) ** 2 for lane in self.lanes[key])
        busy, queues = queue_of(stage.max_throughput, families, means, sds)
        is_tabulated = busy or set(families) != {"normal"}
        if nets[0] < -1e-7 or nets[1] * sds[1] ** 2 + (0 if is_tabulated else steady[1]) < -1e-7 * sds[1] ** 2:
            return None
        if not self.settings.as_printed and nets[1] < -1e-7:
            return None

        def variance(kind, net):
            own = net * sds[kind] ** 2 + steady[kind]
            return own * (own > 1e-7 * sds[kind] ** 2) + sds[kind] ** 2 * self.lags(key, kind)[1]

        if not is_tabulated:
            return self.stock_for(key, sum(math.sqrt(variance(kind, nets[kind])) for kind in (0, 1)))
        k, rate = self.target(key)
        quantity, total = max(stage.moq, sum(means) * stage.review_period), 0
        for kind in (kind for kind in (0, 1) if means[kind]):
            target = (NORMAL.cdf(k), None) if rate is None else (None, quantity * means[kind] / sum(means) * (1 - rate))
            shorter = [max(nets[kind] - less, 0) for less in range(int(max(nets[kind], 0) + 1e-9) + 1)]
            total += max(
                stock_above_mean(
                    families[kind],
                    means[kind] * (net + self.lags(key, kind)[0]),
                    variance(kind, net),
                    busy,
                    queues[kind],
                    *target,
                )
                for net in (round(net, 9) for net in shorter)
            )
        return total
