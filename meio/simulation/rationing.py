"""Who gets what, where a supplier cannot ship all that its customers want now.

Each customer's order is cut by the same multiple of its weight, so that all are left with a like risk. The cut orders
are rounded down to whole packs, and the packs that are left over go to those that were cut deepest.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Floats, Ints, ratio
from meio.simulation.lots import Lots
from meio.simulation.shortages import runs_from
from meio.simulation.system import Level, System

_MOST_FILLINGS, _HANDOUTS, _ROUNDING = 50, 3, 1e-12


def split_over_lanes(system: System, ordered: Floats) -> Floats:
    """By lane and column: each stage's order in whole packs, as near to the lanes' shares as those allow.

    An ERP keeps to the shares, which its table was made for. In whole packs a small lane might never get an order.
    """
    lanes = system.lanes
    if len(lanes) == len(system) or not system.cuts_orders:
        return np.asarray(ordered[lanes.stage] * lanes.share[:, None])
    through = np.cumsum(lanes.share)
    through -= (through - lanes.share)[lanes.first[lanes.stage]]
    pack, whole = system.lots.pack[lanes.stage, None], ordered[lanes.stage]
    so_far = np.minimum(np.round(whole * through[:, None] / pack) * pack, whole)
    so_far[lanes.first[1:] - 1] = ordered
    units = np.diff(so_far, axis=0, prepend=0)
    units[lanes.first[:-1]] = so_far[lanes.first[:-1]]
    return units


def ration(system: System, level: Level, orders: Floats, free: Floats, weights: Floats) -> Bools:
    """Cut the `orders`, by lane and column, to what this level's stages have `free`. `weights` are by stage.

    Return which of them are short. Only orders that start at once are cut. One whose stage waits for its inputs
    is a promise, which comes first.
    """
    stages, width = level.stages, orders.shape[1]
    lacking = level.from_lanes @ (orders / system.lanes.share[:, None]) - free
    is_short: Bools = (lacking > _ROUNDING * (free + system.flow[stages, None])) & (system.service[stages, None] == 0)
    cells = np.flatnonzero(is_short)
    row, column = np.divmod(cells, width)
    first = system.first_arc[row + stages.start]
    arc, cell = runs_from(first, system.first_arc[row + stages.start + 1] - first)
    place = system.lane[arc] * width + column[cell]
    can_be_cut = (system.inbound[system.customer[arc]] == 0) & (orders.take(place) > 0)
    if not can_be_cut.any():
        return is_short
    arc, cell, place = arc[can_be_cut], cell[can_be_cut], place[can_be_cut]
    lots, weight = system.lots_by_lane[system.lane[arc]], weights[system.customer[arc]]
    quantity = system.quantity[arc] / system.lanes.share[system.lane[arc]]
    wanted, deficit, flat = orders.take(place), lacking.take(cells), orders.reshape(-1)

    cuts = _cuts(wanted * quantity, weight * quantity, cell, deficit) / quantity
    # A customer whose share is most of one lot would wait for ever behind small ones. It gets the lot, if there is one.
    share, in_stock = wanted - cuts, np.bincount(cell, wanted * quantity, len(cells)) - deficit
    is_near = (share < lots.least) & (2 * share > lots.least) & (lots.least > lots.pack.clip(max=1))
    if (goes_first := is_near & (lots.least * quantity <= in_stock[cell])).any():
        kept = np.where(goes_first, lots.least, 0)
        goes_first &= np.bincount(cell, kept * quantity, len(cells))[cell] <= in_stock[cell]
        cuts = _cuts((wanted - kept * goes_first) * quantity, weight * quantity, cell, deficit) / quantity
    np.minimum.at(flat, place, lots.down(wanted - cuts))
    for handout in range(_HANDOUTS):
        given = flat[place]
        spare = np.bincount(cell, (wanted - given) * quantity, len(cells)) - deficit
        more = _handed_out(lots, given, wanted, quantity, weight, cell, spare, one_each=handout == 0)
        # An assembly needs its share of every component that is short.
        flat[place] = wanted
        np.minimum.at(flat, place, more)
    return is_short


def _cuts(wanted: Floats, weight: Floats, cell: Ints, deficit: Floats) -> Floats:
    """Cuts in proportion to the weights that add up to each cell's deficit, with none beyond what is wanted."""
    gets_none = np.zeros(len(wanted), dtype=bool)
    for _ in range(_MOST_FILLINGS):
        rest = deficit - np.bincount(cell, wanted * gets_none, len(deficit))
        cuts = ratio(rest, np.bincount(cell, weight * ~gets_none, len(deficit)).astype(float))[cell] * weight
        if not (is_over := (cuts > wanted) & ~gets_none).any():
            break
        gets_none |= is_over
    return np.where(gets_none, wanted, cuts)


def _handed_out(
    lots: Lots,
    given: Floats,
    wanted: Floats,
    quantity: Floats,
    weight: Floats,
    cell: Ints,
    spare: Floats,
    one_each: bool,
) -> Floats:
    """The orders after each cell's `spare` units have gone to its customers in turn, the deepest cut first."""
    next_size = np.maximum(given + lots.pack, lots.least)
    fits = (lots.down(given + spare[cell] / quantity) > given + lots.pack / 2) & (given < wanted - lots.pack / 2)
    claims = ((next_size if one_each else wanted) - given) * fits * quantity
    # Complex numbers sort by their real part first. That is far faster than a lexsort, since the cells are in order.
    turn = np.flatnonzero(claims)
    turn = turn[np.argsort(cell[turn] + 1j * ((given - wanted) / weight)[turn], kind="stable")]
    before = np.zeros_like(claims)
    before[turn] = np.cumsum(claims[turn]) - claims[turn]
    of_cell = np.bincount(cell, claims, len(spare))
    before -= (np.cumsum(of_cell) - of_cell)[cell]
    return lots.down(given + (spare[cell] - before).clip(0, claims) / quantity)
