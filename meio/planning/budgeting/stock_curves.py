"""What each stage would hold and miss with more or less safety stock than one row of a table gives it.

Demand over a lead time is a gamma with the forecast's mean and its errors' variance, widened to what the table's own
stock implies. A supplier's backlog delays its customers, which adds to both. The curves only say where stock does
most: playing the table says what it delivers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaincc, gammaln, ndtr

from meio.arrays import Bools, Floats, Ints, ratio
from meio.model.network.network import Network
from meio.planning.erp.erp_table import ErpTable
from meio.planning.erp.explosion import Explosion
from meio.planning.scheduling.pools import cumulated, over_windows
from meio.planning.service_times import without_waits
from meio.simulation.lots import is_counted


@dataclass(frozen=True)
class CurveParams:
    """How finely the curves are drawn."""

    scales: tuple[float, ...] = (1, 0, 0.35, 0.7, 1.35, 1.9)
    """The multiples of the safety stock upstream that are tried. The table's own comes first."""
    steps: int = 64
    """The safety stocks that are tried for each stream; half as many in a network of over `many_stages`."""
    many_stages: int = 200
    deviations: float = 4.5
    """The highest of them, for normal demand."""
    deviations_for_skew: float = 4.0
    """So many more for each unit of the deviation over the mean, up to 3."""
    most_widening: float = 4.0
    """Of the variance of the forecast's errors."""


_PARAMS = CurveParams()
_TINY = 1e-9


class Figures(NamedTuple):
    """Of each stage, for a mean period."""

    safety: Floats
    stock: Floats
    missed: Floats
    """The units that outside customers do not get on time."""


@dataclass(frozen=True, eq=False)
class Curves:
    """By layout, stage and step.

    A layout sets the safety stock of the stages that feed others. A step sets that of one which only sells.
    """

    figures: Figures
    is_enough: Bools
    """Where a stream is served as well as by the table."""
    as_tabled: Figures
    departure: Floats
    """By layout: how far it is from the table's."""
    demand: Floats
    """By stage, from outside customers in a period."""
    swing: Floats
    """By stage: the deviation of its stock on hand."""
    flow: tuple[Floats, Floats]
    """By stage: the mean and the variance of all its demand in a period."""

    def after(self, on_hand: Floats, periods: float) -> Curves:
        """Stock comes down only as it sells. So no level holds less than what these periods leave of today's."""
        mean, variance = (periods * each for each in self.flow)
        left = on_hand - mean + _tail(mean, variance, on_hand).loss
        figures = self.figures._replace(stock=np.maximum(self.figures.stock, left[:, None]))
        as_tabled = self.as_tabled._replace(stock=np.maximum(self.as_tabled.stock, left))
        return replace(self, figures=figures, as_tabled=as_tabled)


class _Tail(NamedTuple):
    chance: Floats
    loss: Floats
    square: Floats


def _tail(mean: Floats, variance: Floats, level: Floats) -> _Tail:
    """The chance that a gamma passes a level, and the mean and mean square of what it passes it by."""
    mean = np.maximum(mean, _TINY)
    variance = np.maximum(variance, 1e-7 * mean**2)
    scale, shape = variance / mean, mean**2 / variance
    place, gap = np.maximum(level, _TINY**2) / scale, mean - level
    chance = gammaincc(shape, place)
    edge = mean * np.exp(shape * np.log(place) - place - gammaln(shape + 1))
    return _Tail(chance, (gap * chance + edge).clip(min=0), (gap**2 + variance) * chance + edge * (gap + scale))


class _Exposure(NamedTuple):
    """Demand until an order's cycle ends, and until it begins; by layout and stage."""

    mean: Floats
    variance: Floats
    earlier_mean: Floats
    earlier_variance: Floats


class CurveMaker:
    """What the curves of all tables of one network share. `limited` are the stages that a limit on stock counts."""

    def __init__(self, network: Network, limited: Bools, expedites: bool) -> None:
        self._parameters = parameters = network.parameters
        self._explosion = explosion = Explosion(network, without_waits(network).external)
        self._expedites, self.is_whole = expedites, is_counted(network)
        self.parts: Ints = connected_components(explosion.feeds, directed=False)[1]
        """By stage: stages of different parts share no supplier, so each part takes its own layout."""
        self._only_sells = parameters.has_external & ~parameters.has_internal
        self._window = np.where(parameters.has_external, explosion.outside, explosion.inside)
        self._sells_first = parameters.has_external & np.array([stage.review_period > 0 for stage in network])
        targets = np.where(parameters.has_fill_rate, parameters.fill_rate, ndtr(parameters.safety_factor))
        self.targets: Floats = np.nan_to_num(targets * (parameters.shortage_cost == 0) * parameters.has_external)
        """By stage, in its own measure; 0 where it has none."""
        self._may_fail = (1 - self.targets) * (self.targets > 0)
        self._feeders = (explosion.feeds.T != 0).astype(float).tocsr()

        upstream = parameters.has_internal
        scales = np.array(_PARAMS.scales if upstream.any() else [1.0])
        self._scales = np.where(upstream, scales[:, None], 1.0)
        if (upstream & limited).any() and (upstream & ~limited).any():
            only_limited = np.where(upstream & limited, scales[scales < 1, None], 1.0)
            self._scales = np.concatenate([self._scales, only_limited])

    def by_row(self, table: ErpTable, periods: int) -> list[Curves]:
        """For each row that holds within so many periods."""
        return [self.curves(table, row) for row in range(min(-(-periods // table.every), table.safety_stock.shape[1]))]

    def curves(self, table: ErpTable, row: int, raised: Floats | float = 0.0) -> Curves:
        """Around one row of a table. A stream has enough with what serves it as that does, and `raised` deviations."""
        parameters, explosion = self._parameters, self._explosion
        outside, rate, variance = self._demand(table, row)
        tabled = table.safety_stock[:, row]
        # Whole units round both the level and the safety stock up, so the one overstates what the other holds.
        mean = rate * self._window
        origin = mean - self.is_whole * (mean - table.order_up_to[:, row] + tabled).clip(0, 1)
        lot = (explosion.moq - rate * explosion.cycle).clip(min=0)
        of_supply = (rate * parameters.lead_time_sd) ** 2 + explosion.feeds.power(2) @ lot**2 / 6

        def failures(variance: Floats) -> float:
            exposure = self._exposure(rate, variance, variance * self._window + of_supply, (origin + tabled)[None], lot)
            failing = self._outcome(exposure, tabled[None, :, None], origin, lot, outside, rate)[1][0, :, 0]
            return float((self._may_fail > 0) @ (failing * np.where(parameters.has_fill_rate, 1, outside)))

        if table.variance is not None:
            variance = variance * _widening(failures(variance), failures(2 * variance), self._may_fail @ outside)
        own = variance * self._window + of_supply

        step = np.where(self._scales > 1, np.maximum(tabled, 2 * np.sqrt(own)), tabled)
        upstream = self._allowed((tabled + (self._scales - 1) * step)[:, :, None], tabled)
        exposure = self._exposure(rate, variance, own, origin + upstream[:, :, 0], lot)

        def outcome(safety: Floats) -> tuple[Figures, Floats]:
            safety = np.where(self._only_sells[:, None], self._allowed(safety, tabled), upstream)
            return self._outcome(exposure, safety, origin, lot, outside, rate)

        deviation = np.sqrt(exposure.variance)
        count = _PARAMS.steps // (1 + (len(rate) > _PARAMS.many_stages))
        top = _PARAMS.deviations + _PARAMS.deviations_for_skew * ratio(deviation, exposure.mean).clip(max=3)
        steps = np.maximum(top * deviation, 1.5 * tabled)[:, :, None] * np.linspace(0, 1, count) ** 1.2
        grid, failing = outcome(np.maximum(steps, self.is_whole[:, None] * np.arange(count)))
        as_tabled, tabled_failing = outcome(np.broadcast_to(tabled[:, None], upstream.shape))

        floor = _crossing(grid.safety, failing, tabled_failing[0, :, 0])
        floor = floor + raised * deviation
        floor[0] = tabled
        at_floor, _ = outcome(np.minimum(np.where(self.is_whole, np.ceil(floor - 1e-6), floor), 1e15)[:, :, None])
        floor[0] = at_floor.safety[0, :, 0]
        figures = Figures(*(np.concatenate(each, axis=2) for each in zip(grid, at_floor, strict=True)))
        is_enough = np.where(
            self._only_sells[:, None],
            figures.safety >= floor[:, :, None] - 1e-6,
            (tabled_failing <= tabled_failing[0] + _TINY) | ~parameters.has_external[:, None],
        )
        swing = np.sqrt(own + (lot**2 + (rate * (explosion.cycle - 1)) ** 2) / 12)
        departure = np.abs(self._scales - 1).max(axis=1)
        as_tabled = Figures(*(each[0, :, 0] for each in as_tabled))
        return Curves(figures, is_enough, as_tabled, departure, outside, swing, (rate, variance))

    def _demand(self, table: ErpTable, row: int) -> tuple[Floats, Floats, Floats]:
        """For a period while the row holds: outside demand, all demand, and the variance of its error."""
        first, explosion = row * table.every, self._explosion
        periods = range(first, first + table.every + int(self._window.max()) + 2)
        forecast = cumulated(table.forecast.take(periods, axis=1, mode="clip"))
        total, span = explosion.total_demand(forecast), np.maximum(self._window, 1)
        outside, rate = (over_windows(each, span)[:, : table.every].mean(axis=1) / span for each in (forecast, total))
        if table.variance is None:
            return outside, rate, self._parameters.total_demand[1] * (rate > 0)
        return outside, rate, table.variance.take(periods[: table.every], axis=1, mode="clip").mean(axis=1)

    def _allowed(self, safety: Floats, tabled: Floats) -> Floats:
        """Within each stage's own limit, and in whole units where it has those."""
        most = np.maximum(self._parameters.max_safety_stock, tabled)[:, None]
        return np.where(self.is_whole[:, None], np.minimum(np.round(safety), np.floor(most)), np.minimum(safety, most))

    def _exposure(self, rate: Floats, variance: Floats, own: Floats, level: Floats, lot: Floats) -> _Exposure:
        """From the sources to the customers' end, since each backlog delays the stages below it."""
        mean, total = np.zeros((2, *level.shape))
        delay, delay_variance = np.zeros((2, *level.shape))
        cycle = self._explosion.cycle
        for echelon in reversed(self._explosion.echelons):
            at, feeders = echelon.stages, self._feeders[echelon.stages]
            # An assembly waits for the latest of its inputs: longer than for any one, and less than for all in turn.
            wait, spread = (np.sqrt(feeders @ each.T**2).T for each in (delay, delay_variance))
            mean[:, at] = rate[at] * (self._window[at] + wait)
            total[:, at] = own[at] + variance[at] * wait + rate[at] ** 2 * spread
            if not self._expedites:
                usual = mean[:, at] - rate[at] * (cycle[at] - 1) / 2
                tails = [_tail(usual, total[:, at], level[:, at] + more[at]) for more in _overshoots(lot)]
                _, backlog, square = np.mean(tails, axis=0)
                delay[:, at] = ratio(backlog, np.broadcast_to(rate[at], backlog.shape))
                delay_variance[:, at] = (square - backlog**2).clip(min=0) / np.maximum(rate[at], _TINY) ** 2
        delay_free = (mean - rate * cycle).clip(min=0)
        return _Exposure(mean, total, delay_free, (total - variance * cycle).clip(min=0) * (delay_free > 0))

    def _outcome(
        self, exposure: _Exposure, safety: Floats, origin: Floats, lot: Floats, outside: Floats, rate: Floats
    ) -> tuple[Figures, Floats]:
        """The figures at these safety stocks, and how badly each stream is served by the measure of its target."""
        mean, variance, earlier_mean, earlier_variance = (each[:, :, None] for each in exposure)
        cycle, level = self._explosion.cycle[:, None], origin[:, None] + safety
        ends, begins = (
            _Tail(*np.mean([_tail(*moments, level + more[:, None]) for more in _overshoots(lot)], axis=0))
            for moments in ((mean, variance), (earlier_mean, earlier_variance))
        )
        # Stock is counted as a period ends, which under periodic review is after the next order has come in.
        early = ((cycle - 1) / 2 + self._sells_first[:, None]) / cycle
        stock = level + lot[:, None] / 2 + early * (begins.loss - earlier_mean) + (1 - early) * (ends.loss - mean)
        missed = (ends.loss - begins.loss).clip(min=0) / cycle * ratio(outside, rate)[:, None]
        failing = np.where(self._parameters.has_fill_rate[:, None], missed, ends.chance * (outside > 0)[:, None])
        return Figures(safety, stock.clip(min=0), missed), failing


def _widening(failures: float, if_doubled: float, allowed: float) -> float:
    """The multiple of the variance at which a table fails as often as its targets allow, taking that to be a power law.

    The table's stock comes from a replay of the past, so it knows of long tails and lasting errors that a gamma lacks.
    """
    if not 0 < failures < min(if_doubled, allowed):
        return 1.0
    doublings = np.log(allowed / failures) / np.log(if_doubled / failures)
    return float(2 ** min(doublings, np.log2(_PARAMS.most_widening)))


def _overshoots(lot: Floats) -> list[Floats]:
    """A large MOQ leaves the position anywhere within one lot above the level."""
    return [lot * share for share in ((1 / 8, 3 / 8, 5 / 8, 7 / 8) if lot.any() else (0,))]


def _crossing(safety: Floats, failing: Floats, aim: Floats) -> Floats:
    """By layout and stage: the safety stock at which a falling curve comes down to its aim; inf if it never does."""
    is_above = failing > aim[:, None] + _TINY
    after = is_above.sum(axis=2, keepdims=True).clip(1, safety.shape[2] - 1)
    (low, high), (worse, better) = (
        [np.take_along_axis(each, at, axis=2)[:, :, 0] for at in (after - 1, after)] for each in (safety, failing)
    )
    return np.where(is_above[:, :, -1], np.inf, low + ratio(worse - aim, worse - better).clip(0, 1) * (high - low))
