"""Finds the least base stock, at or above the mean, that meets a target for any kind of demand."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import gammainccinv

from meio.arrays import Bools, Floats, Ints
from meio.model.inventory.queues import Cover
from meio.model.network.families import Family

_TOLERANCE, _MOST_STEPS, _TINY = 1e-11, 200, 1e-300

_Excess = Callable[[Ints, Floats], Floats]
"""For some rows and a level for each: above 0 where the level falls short of the target."""


def least_base_stock(cover: Cover, fills: Bools, allowed: Floats) -> Floats:
    """`allowed` is the expected shortage where a fill rate is the target, and else the chance of a shortage."""
    demand, allowed = cover.demand, np.maximum(allowed, _TINY)

    def excess(rows: Ints, level: Floats) -> Floats:
        missed, is_fill = np.empty(len(rows)), fills[rows]
        missed[is_fill] = cover[rows[is_fill]].shortage(level[is_fill])
        missed[~is_fill] = cover[rows[~is_fill]].tail(level[~is_fill])
        # The logarithm of a tail is nearly straight, so secants find its root in a few steps.
        return np.log(np.maximum(missed, _TINY) / allowed[rows])

    is_counted, level = demand.family == Family.COUNTED, cover.mean.copy()
    level[is_counted] = np.where(fills, np.ceil(level - 1e-9), np.floor(level + 1e-9))[is_counted]
    is_direct = (demand.family == Family.GAMMA) & ~fills & (cover.busy == 0) & ~demand.is_certain
    scale = demand.variance[is_direct] / demand.mean[is_direct]
    level[is_direct] = scale * gammainccinv(demand.mean[is_direct] / scale, allowed[is_direct])
    step = np.sqrt(demand.variance) + cover.queue * (cover.busy > 0)
    for rows, is_whole in ((np.flatnonzero(~is_direct & ~is_counted), False), (np.flatnonzero(is_counted), True)):
        level[rows] = _least_root(excess, rows, level[rows], np.ceil(step[rows]) if is_whole else step[rows], is_whole)
    return level


def _least_root(excess: _Excess, rows: Ints, low: Floats, step: Floats, is_whole: bool) -> Floats:
    """Bracket each root by doubling steps; then halve whole numbers, or close in on others by the Illinois rule."""
    high, at_high = low.copy(), excess(rows, low)
    at_low, step = at_high.copy(), step.copy()
    while (short := np.flatnonzero((at_high > 0) & (step > 0))).size:
        low[short], at_low[short] = high[short], at_high[short]
        step[short] *= 2
        high[short] += step[short]
        at_high[short] = excess(rows[short], high[short])
    was_short = np.zeros(len(rows))
    for _ in range(_MOST_STEPS):
        is_open = high - low > 1 if is_whole else (high - low > _TOLERANCE * step) & (at_high < -_TOLERANCE)
        if not (at := np.flatnonzero(is_open)).size:
            break
        share = 0.5 if is_whole else at_low[at] / (at_low[at] - at_high[at])
        trial = low[at] + share * (high[at] - low[at])
        trial = np.floor(trial) if is_whole else trial
        found = excess(rows[at], trial)
        is_short = found > (0 if is_whole else _TOLERANCE)
        raised, lowered = at[is_short], at[~is_short]
        at_high[raised[was_short[raised] > 0]] /= 2
        at_low[lowered[was_short[lowered] < 0]] /= 2
        low[raised], at_low[raised], was_short[raised] = trial[is_short], found[is_short], 1
        high[lowered], at_high[lowered], was_short[lowered] = trial[~is_short], np.minimum(found[~is_short], 0), -1
    return high
