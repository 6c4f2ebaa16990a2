"""Plays tables while they are fitted to limits, and corrects the curves by what was really held and missed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from meio.arrays import Floats, ratio
from meio.planning.backtesting.scoring import played_periods
from meio.planning.budgeting.fitting_to_limits import Fit, Fitter, with_safety_stocks
from meio.planning.budgeting.stock_curves import Curves
from meio.planning.budgeting.terms import Gauge
from meio.planning.erp.erp_table import ErpTable
from meio.planning.erp.loadings import Loading, Tables, policy_of
from meio.planning.recommending.check import by_chance
from meio.planning.recommending.checking import Trial, after_warm_up
from meio.simulation.system import System


@dataclass(frozen=True)
class SteeringParams:
    """The constants of the corrections."""

    memory_of_stock: float = 0.2
    """In years: the half-life of what a back-test has seen of the stock."""
    memory_of_service: float = 0.75
    """And of the shortages, which are rarer."""
    trust: float = 0.08
    """The curves themselves count as so many years of evidence."""
    swings: float = 2.0
    """Until a higher one is seen, a peak is so many deviations above the mean."""
    largest_factor: float = 8.0
    rounds: int = 7
    """The most simulations."""
    near_stock: float = 0.004
    """A limit that binds may be left unused by this share."""
    near_service: float = 0.006
    """And so may the share of the units that a group may miss."""


_PARAMS = SteeringParams()


class Watch:
    """One way of loading some tables, played period by period. Tables may be replaced until their turn comes."""

    def __init__(self, trial: Trial, loading: Loading, tables: Tables, gauge: Gauge) -> None:
        policy = policy_of(loading, tables, trial.explosion, trial.times)
        system = System(trial.network, policy, trial.request.rules)
        self._periods = played_periods(trial.network, system, trial.demand, trial.request.seed, 0)
        self._gauge, self._warm_up = gauge, trial.demand.warm_up
        self.held: list[Floats] = []
        """For each period, by limit and run."""
        self.rates: list[Floats] = []
        """For each period: the units missed and those due, by limit."""
        self.totals = np.zeros((5, len(trial.network)))
        """Over the judged periods, by stage: stock, units missed and due, and cycles failed and begun."""

    def until(self, period: int) -> Watch:
        """Play the periods before this one."""
        while len(self.held) < period:
            played, counts = next(self._periods)
            served = np.array([each.mean(axis=1) for each in (played.missed, played.due, played.failed, played.cycles)])
            served *= counts
            if len(self.held) >= self._warm_up:
                self.totals += [played.stock.mean(axis=1), *served]
            self.held.append(self._gauge.by_stage @ played.stock)
            self.rates.append((self._gauge.by_stage @ served[:2].T).T)
        return self

    @property
    def stock(self) -> Floats:
        """By stage, in a mean judged period."""
        return np.asarray(self.totals[0] / (len(self.held) - self._warm_up))

    def fill_rate(self, worth: Floats) -> float:
        """Of all streams together, with each unit at its worth."""
        return float(1 - worth @ self.totals[1] / max(worth @ self.totals[2], 1e-300))

    def use(self) -> Floats:
        """By limit: the mean stock, the peak of a mean run, or the share that was missed."""
        gauge, held = self._gauge, np.array(self.held[self._warm_up :])
        stock = np.where(gauge.is_peak, held.max(axis=0).mean(axis=1), held.mean(axis=(0, 2)))
        return np.where(gauge.is_rate, ratio(*np.sum(self.rates[self._warm_up :], axis=0)), stock)


@dataclass(frozen=True, eq=False)
class Steered:
    """Tables that were fitted and played."""

    tables: Tables
    fits: list[Fit]
    watches: list[Watch]
    factors: Floats
    """As `Fitter.fit` takes them, from all that was played."""

    def use(self) -> Floats:
        """By limit, under the way of loading that is worst for it."""
        return np.asarray(np.max([watch.use() for watch in self.watches], axis=0))


def first_factors(fitter: Fitter, curves: Curves, targets: Floats) -> Floats:
    """Before anything is played. A table meets its fill rates, `targets`, whatever the curves make of it."""
    gauge = fitter.gauge
    expected = gauge.use(curves.as_tabled)
    missed = np.where(targets > 0, (1 - targets) * curves.demand, curves.as_tabled.missed)
    swing = _PARAMS.swings * np.sqrt(gauge.by_stage.power(2) @ curves.swing**2)
    factors = np.select([gauge.is_rate, gauge.is_peak], [gauge.by_stage @ missed, expected + swing], expected)
    return np.where(expected > 0, ratio(factors, expected), 1).clip(1, 3)


def through_the_past(
    fitter: Fitter, trial: Trial, base: Tables, curves: Sequence[Curves], loadings: Sequence[Loading], year: int
) -> Steered:
    """Each table is fitted with what the periods before it had shown, and so sees nothing of its own future."""
    gauge, every, parameters = fitter.gauge, base.periods, trial.network.parameters
    start = first_factors(fitter, curves[0], np.where(parameters.has_fill_rate, parameters.fill_rate, 0))
    fitted, fits, watches = list(base.tables), list[Fit](), list[Watch]()
    tables, length = Tables(fitted, every), trial.demand.units.shape[1]
    # A run starts with full shelves, which says nothing of the table.
    settled = min(trial.explosion.reach, trial.demand.warm_up)

    def factors_after(periods: int) -> Floats:
        if periods <= settled or not len(start):
            return start
        expected = np.array([fit.use for fit in fits]).repeat(every, axis=0)[:periods]
        each = [_learnt(gauge, watch.until(periods), expected, start, settled, year) for watch in watches]
        return np.asarray(np.max(each, axis=0))

    for turn, (table, own) in enumerate(zip(base.tables, curves, strict=True)):
        # The period before a table ends with its first orders, so only the earlier ones can be played yet.
        fits.append(fitter.fit(table, 0, own, factors_after(turn * every - 1)))
        fitted[turn] = with_safety_stocks(table, [fits[-1].safety])
        watches = watches or [Watch(trial, loading, tables, gauge) for loading in loadings]
    return Steered(tables, fits, [watch.until(length) for watch in watches], factors_after(length))


def _learnt(gauge: Gauge, watch: Watch, expected: Floats, start: Floats, settled: int, year: int) -> Floats:
    """By limit: what was used over what was `expected`, which is by period and limit. Recent periods count more."""
    held, (missed, due) = np.array(watch.held), np.swapaxes(watch.rates, 0, 1)
    real = np.where(gauge.is_rate, missed, held.mean(axis=2))[settled:]
    planned = (expected * np.where(gauge.is_rate, due, 1))[settled:]
    memory = year * np.where(gauge.is_rate, _PARAMS.memory_of_service, _PARAMS.memory_of_stock)
    weights = 0.5 ** (np.arange(len(real))[::-1, None] / memory)
    prior = _PARAMS.trust * year * planned.mean(axis=0) * weights[0]
    seen = (weights * planned).sum(axis=0) + prior
    factors = np.where(seen > 0, ratio((weights * real).sum(axis=0) + prior * start, seen), start)
    # Stock comes down only as it sells, so a peak is set against the highest level that led up to it.
    led_up = np.array([expected[max(at - 2 * settled, 0) : at + 1].max(axis=0) for at in range(len(expected))])
    peaks = ratio(held, np.broadcast_to(led_up[:, :, None], held.shape))[settled:].max(axis=0).mean(axis=1)
    factors = np.select([gauge.is_safety, gauge.is_peak], [1, np.maximum(peaks, start)], factors)
    return np.asarray(factors.clip(1 / _PARAMS.largest_factor, _PARAMS.largest_factor))


def in_simulation(
    fitter: Fitter, trial: Trial, table: ErpTable, curves: Sequence[Curves], loadings: Sequence[Loading]
) -> Steered:
    """Fit and play again, until the limits hold and those that bind are used up. `curves` are by row."""
    gauge, factors, raised = fitter.gauge, np.ones(len(fitter.gauge.amounts)), np.zeros(len(trial.network))
    allowed = np.where(gauge.is_rate, 1 - gauge.amounts, gauge.amounts)
    near = np.where(gauge.is_rate, _PARAMS.near_service, _PARAMS.near_stock)
    tried: list[tuple[tuple[float, ...], Steered]] = []
    for turn in range(_PARAMS.rounds):
        fits = [fitter.fit(table, row, own, factors) for row, own in enumerate(curves)]
        tables = after_warm_up(with_safety_stocks(table, [fit.safety for fit in fits]), trial.demand.warm_up)
        watches = [Watch(trial, loading, tables, gauge).until(trial.demand.units.shape[1]) for loading in loadings]
        steered = Steered(tables, fits, watches, factors)

        used, expected = steered.use(), np.array([fit.use for fit in fits])
        over = np.where(gauge.is_safety, 0, ratio(used - allowed, np.maximum(allowed, 1e-300)))
        gives_way = gauge.is_rate & fits[0].serves_most
        unused = (-over * np.any([fit.prices > 0 for fit in fits], axis=0) - near).clip(min=0) * ~gives_way
        is_changed = not fits[0].serves_most and (tables.tables[1].safety_stock != table.safety_stock).any()
        lacking = _lacking(trial, watches) * fitter.has_floor * is_changed
        passed = over.clip(min=0) * ~gives_way
        tried.append(((passed[~gauge.is_rate].sum(), passed.sum(), lacking.sum(), unused.sum()), steered))
        is_stuck = turn > 1 and tried[-1][0] == tried[-2][0] == tried[-3][0]
        if not any(tried[-1][0]) or is_stuck:
            break
        expected = np.where(gauge.is_peak, expected.max(axis=0), expected.mean(axis=0))
        # Aim inside the limit, and further inside each time that it is passed.
        found = ratio(used, expected) * (1 + near / 2 * (1 + max(turn - 1, 0) ** 2 * (over > 0)))
        factors = np.where(gauge.is_safety | (found <= 0), factors, found)
        if lacking.any():
            raised += lacking
            curves = [fitter.maker.curves(table, row, raised) for row in range(len(curves))]
    return min(tried, key=lambda each: each[0])[1]


def _lacking(trial: Trial, watches: Sequence[Watch]) -> Floats:
    """By stage: the deviations by which its stream fell clearly short of its target."""
    parameters = trial.network.parameters
    targets = np.where(parameters.has_fill_rate, parameters.fill_rate, ndtr(parameters.safety_factor))
    targets = np.nan_to_num(targets * (parameters.shortage_cost == 0))
    failing = [
        np.where(parameters.has_fill_rate, ratio(*each.totals[1:3]), ratio(*each.totals[3:])) for each in watches
    ]
    service, runs = 1 - np.max(failing, axis=0), trial.demand.units.shape[2]
    noise = np.array(list(map(by_chance, targets, watches[0].totals[4] * runs)))
    return np.asarray(
        (targets - service > noise) * (ndtri(targets.clip(0.01, 0.9999)) - ndtri(service.clip(0.01, 0.9999)))
    )
