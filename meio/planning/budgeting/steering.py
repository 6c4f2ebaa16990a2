"""Plays tables while they are fitted to limits, and corrects the curves by what was really held and missed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from meio.arrays import Floats, ratio
from meio.planning.backtesting.scoring import played_periods
from meio.planning.budgeting.fitting_to_limits import Fit, Fitter, with_safety_stocks
from meio.planning.budgeting.stock_curves import Curves
from meio.planning.budgeting.terms import Gauge
from meio.planning.erp.erp_table import ErpTable
from meio.planning.erp.loadings import Tables, Way
from meio.planning.recommending.check import by_chance
from meio.planning.recommending.checking import Trial, after_warm_up


@dataclass(frozen=True)
class SteeringParams:
    """The constants of the corrections."""

    of_stock: tuple[float, float] = (0.2, 0.25)
    """In years: the half-life of what a back-test has seen of the stock, and the evidence that the curves count as."""
    surplus: float = 0.1
    """The share of a limit that forecast errors are taken to leave unsold, until a back-test shows how much they do."""
    of_service: tuple[float, float] = (1.0, 0.25)
    """The same of the shortages, which are rarer."""
    least_for_service: float = 0.5
    """Shortages come in bursts, so a quiet spell lowers what is expected of them to no less than this share."""
    settling: int = 2
    """A run starts with full shelves, which say nothing of the table until so many periods after a lead time."""
    selling_off: float = 0.25
    """In years. Stock that will not have sold by then is counted, whatever the level."""
    swings: float = 3.0
    """Until a higher one is seen, a peak is so many deviations above the mean."""
    largest_factor: float = 8.0
    rounds: int = 7
    """The most simulations."""
    slopes: tuple[float, float] = (0.25, 2.0)
    """The least and the most real stock that one more unit on the curves is taken to bring."""
    near_stock: float = 0.004
    """A limit that binds may be left unused by this share."""
    near_service: float = 0.006
    """And so may the share of the units that a group may miss."""


_PARAMS = SteeringParams()


class Watch:
    """One way of ordering from some tables, played period by period. Tables may be replaced until their turn comes."""

    def __init__(self, trial: Trial, way: Way, tables: Tables, gauge: Gauge) -> None:
        network, system = trial.system_of(way, tables)
        self._periods = played_periods(network, system, trial.demand, trial.request.seed, 0)
        self._orders = (system.policy, tables) if way == "orders" else None
        self._gauge, self._warm_up = gauge, trial.demand.warm_up
        self.held: list[Floats] = []
        """For each period, by limit and run."""
        self.rates: list[Floats] = []
        """For each period: the units missed and those due, by limit."""
        self.totals = np.zeros((5, len(trial.network)))
        """Over the judged periods, by stage: stock, units missed and due, and cycles failed and begun."""
        self.on_hand = np.zeros(len(trial.network))
        """By stage, after the last period."""

    def until(self, period: int) -> Watch:
        """Play the periods before this one."""
        if self._orders:
            # The ways of loading read the tables as they go, but this policy has its own copy of the levels.
            policy, tables = self._orders
            policy.base_stock[:] = tables.orders().base_stock
        while len(self.held) < period:
            played, counts = next(self._periods)
            served = np.array([each.mean(axis=1) for each in (played.missed, played.due, played.failed, played.cycles)])
            served *= counts
            self.on_hand = played.stock.mean(axis=1)
            if len(self.held) >= self._warm_up:
                self.totals += [self.on_hand, *served]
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
        """By limit, under the way of ordering that is worst for it."""
        return np.asarray(np.max([watch.use() for watch in self.watches], axis=0))


def first_factors(gauge: Gauge, curves: Curves) -> Floats:
    """Before anything is played: the curves are believed, and a peak lies some way above their mean."""
    swing = _PARAMS.swings * np.sqrt(gauge.by_stage.power(2) @ curves.swing**2)
    return np.asarray(1 + (gauge.is_peak * ratio(swing, gauge.use(curves.as_tabled))).clip(max=2))


def through_the_past(
    fitter: Fitter, trial: Trial, base: Tables, curves: Sequence[Curves], ways: Sequence[Way], year: int
) -> Steered:
    """Each table is fitted with what the periods before it had shown, and so sees nothing of its own future."""
    gauge, every, start = fitter.gauge, base.periods, first_factors(fitter.gauge, curves[0])
    start = start / (1 - _PARAMS.surplus * gauge.is_mean)
    fitted, fits, watches = list(base.tables), list[Fit](), list[Watch]()
    tables, length = Tables(fitted, every), trial.demand.units.shape[1]
    lag = int(np.ceil(trial.explosion.lead_time.max()))

    def factors_after(periods: int) -> Floats:
        if periods <= lag + _PARAMS.settling or not len(start):
            return start
        expected = np.array([fit.use for fit in fits]).repeat(every, axis=0)[:periods]
        return np.asarray(np.max([_learnt(gauge, watch, expected, start, lag, year) for watch in watches], axis=0))

    for turn, (table, own) in enumerate(zip(base.tables, curves, strict=True)):
        # The period before a table ends with its first orders, so only the earlier ones can be played yet.
        watches = [watch.until(turn * every - 1) for watch in watches]
        fits.append(fitter.fit(table, 0, after_surplus(gauge, own, watches, year), factors_after(turn * every - 1)))
        fitted[turn] = with_safety_stocks(table, [fits[-1].safety])
        watches = watches or [Watch(trial, way, tables, gauge) for way in ways]
    return Steered(tables, fits, [watch.until(length) for watch in watches], factors_after(length))


def after_surplus(gauge: Gauge, curves: Curves, watches: Sequence[Watch], year: int) -> Curves:
    """The curves, given the stock that is there after what was played. Only a limit on all stock counts that."""
    if not watches or not (gauge.is_mean | gauge.is_peak).any():
        return curves
    return curves.after(np.mean([watch.on_hand for watch in watches], axis=0), _PARAMS.selling_off * year)


def _learnt(gauge: Gauge, watch: Watch, expected: Floats, start: Floats, lag: int, year: int) -> Floats:
    """By limit: its factor, from what was used and what was `expected` in each period. Recent ones count more."""
    held, (missed, due), settled = np.array(watch.held), np.swapaxes(watch.rates, 0, 1), lag + _PARAMS.settling
    # A table shows only when its orders have come. To blame it sooner would make the corrections swing.
    in_effect = expected.take(np.arange(len(expected)) - lag, axis=0, mode="clip")
    real = np.where(gauge.is_rate, missed, held.mean(axis=2))[settled:]
    planned = (in_effect * np.where(gauge.is_rate, due, 1))[settled:]
    memory, trust = year * np.where(gauge.is_rate[:, None], _PARAMS.of_service, _PARAMS.of_stock).T
    weights = 0.5 ** (np.arange(len(real))[::-1, None] / memory)
    prior, beyond = trust * np.where(gauge.is_rate, 1, weights[0]), (weights * (real - planned)).sum(axis=0)
    multiple = 1 + ratio(beyond, (weights * planned).sum(axis=0) + prior * planned.mean(axis=0))
    # Stock is wrong by an amount, and not by a multiple, so that amount is taken off the limit.
    left = 1 - (ratio(beyond, gauge.amounts) + prior * _PARAMS.surplus) / (weights.sum(axis=0) + prior)
    # Stock comes down only as it sells, so a peak is set against the highest level that led up to it.
    led_up = np.array([expected[max(at - 2 * settled, 0) : at + 1].max(axis=0) for at in range(len(expected))])
    shares = ratio(held, np.broadcast_to(led_up[:, :, None], held.shape))[settled:]
    peaks = np.maximum(shares.max(axis=0), shares.mean(axis=0) + _PARAMS.swings * shares.std(axis=0)).mean(axis=1)
    factors = np.select(
        [gauge.is_rate, gauge.is_mean, gauge.is_peak], [multiple, 1 / left.clip(min=1e-9), np.maximum(peaks, start)], 1
    )
    least = np.where(gauge.is_rate, _PARAMS.least_for_service, 1 / _PARAMS.largest_factor)
    return np.asarray(factors.clip(least, _PARAMS.largest_factor))


def in_simulation(
    fitter: Fitter, trial: Trial, table: ErpTable, curves: Sequence[Curves], ways: Sequence[Way]
) -> Steered:
    """Fit and play again, until the limits hold and those that bind are used up. `curves` are by row."""
    gauge, factors, raised = fitter.gauge, np.ones(len(fitter.gauge.amounts)), np.zeros(len(trial.network))
    allowed = np.where(gauge.is_rate, 1 - gauge.amounts, gauge.amounts)
    near = np.where(gauge.is_rate, _PARAMS.near_service, _PARAMS.near_stock)
    tried: list[tuple[tuple[float, ...], Steered]] = []
    seen: list[tuple[Floats, Floats]] = []

    def played(factors: Floats, for_targets: bool = False) -> tuple[Steered, Floats]:
        """With how far each stream fell short, if it was meant to have enough. Its floor then rises."""
        nonlocal curves, raised
        fits = [fitter.fit(table, row, own, factors) for row, own in enumerate(curves)]
        fitted = with_safety_stocks(table, [fit.for_targets if for_targets else fit.safety for fit in fits])
        tables = after_warm_up(fitted, trial.demand.warm_up)
        watches = [Watch(trial, way, tables, gauge).until(trial.demand.units.shape[1]) for way in ways]
        is_changed = (for_targets or not fits[0].serves_most) and (fitted.safety_stock != table.safety_stock).any()
        if (lacking := _lacking(trial, fitter.maker.targets, watches) * fitter.has_floor * is_changed).any():
            raised = raised + lacking
            curves = [fitter.maker.curves(table, row, raised) for row in range(len(curves))]
        return Steered(tables, fits, watches, factors), lacking

    for turn in range(_PARAMS.rounds):
        steered, lacking = played(factors)
        fits, used, expected = steered.fits, steered.use(), np.array([fit.use for fit in steered.fits])
        over = np.where(gauge.is_safety, 0, ratio(used - allowed, np.maximum(allowed, 1e-300)))
        gives_way = gauge.is_rate & fits[0].serves_most
        unused = (-over * np.any([fit.binds for fit in fits], axis=0) - near).clip(min=0) * ~gives_way
        passed = over.clip(min=0) * ~gives_way
        tried.append(((passed[~gauge.is_rate].sum(), passed.sum(), lacking.sum(), unused.sum()), steered))
        is_stuck = turn > 1 and tried[-1][0] == tried[-2][0] == tried[-3][0]
        if not any(tried[-1][0]) or is_stuck:
            break
        seen.append((np.where(gauge.is_peak, expected.max(axis=0), expected.mean(axis=0)), used))
        # Aim inside the limit, and further inside each time that it is still passed.
        aim = allowed / (1 + near / 2 * (1 + max(turn - 2, 0) ** 2 * (over > 0)))
        found = ratio(allowed, _expected_at(gauge, aim, seen))
        factors = np.where(gauge.is_safety | (found <= 0), factors, found)

    # Among equals, the later ones know more of what the targets need.
    best = min(reversed(tried), key=lambda each: each[0])[1]
    if not (clashes := ~np.isnan([fit.needed for fit in best.fits]).all(axis=0) & ~gauge.is_safety).any():
        return best
    # What the targets need is played too, since the curves know it only roughly.
    enough, lacking = played(best.factors, for_targets=True)
    needed = (played(best.factors, for_targets=True)[0] if lacking.any() else enough).use()
    return replace(best, fits=[replace(fit, needed=np.where(clashes, needed, fit.needed)) for fit in best.fits])


def _expected_at(gauge: Gauge, aim: Floats, seen: Sequence[tuple[Floats, Floats]]) -> Floats:
    """By limit: what the curves must expect for the use to be the `aim`. Each round has `seen` both.

    Shortages are wrong by a multiple. Stock is wrong by an amount, such as lots that wait, so it takes a secant step.
    """
    (expected, used), (earlier, used_earlier) = seen[-1], seen[max(len(seen) - 2, 0)]
    slope = ratio((used - used_earlier) * np.sign(expected - earlier), np.abs(expected - earlier))
    stock = expected + (aim - used) / np.where(slope > 0, slope, 1).clip(*_PARAMS.slopes)
    return np.where(gauge.is_rate, aim * ratio(expected, used), np.maximum(stock, expected / _PARAMS.largest_factor))


def _lacking(trial: Trial, targets: Floats, watches: Sequence[Watch]) -> Floats:
    """By stage: the deviations by which its stream fell clearly short of its target."""
    parameters = trial.network.parameters
    failing = [
        np.where(parameters.has_fill_rate, ratio(*each.totals[1:3]), ratio(*each.totals[3:])) for each in watches
    ]
    service, runs = 1 - np.max(failing, axis=0), trial.demand.units.shape[2]
    noise = np.array(list(map(by_chance, targets, watches[0].totals[4] * runs)))
    return np.asarray(
        (targets - service > noise) * (ndtri(targets.clip(0.01, 0.9999)) - ndtri(service.clip(0.01, 0.9999)))
    )
