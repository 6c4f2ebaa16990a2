"""The stock, backorders and open orders that a run starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError
from meio.simulation.size_limits import LONGEST_PATH
from meio.simulation.system import System


@dataclass(frozen=True, eq=False)
class Opening:
    """The position as the first period begins. Stages are in the network's order.

    The policy places its first orders at once, before any demand, and review cycles count from then.
    """

    on_hand: Floats
    backorders: Floats
    """What outside customers are owed."""
    open_orders: Floats
    """By stage and `due_in`: the units that arrive after so many periods, whichever lane brings them.

    Those due in 0 are on the shelf for the first period's demand, and an order placed now is due in its lead time.
    They are under way, so no supplier's stock is needed for them; unless the stage waits for its inputs, and they
    are due in its lead time or later. Its suppliers then owe those inputs.
    """
    expiring: Floats | None = None
    """By stage and period: the units of `on_hand` that can be used until that period ends, where that is known."""

    def check(self, stages: int) -> None:
        """Refuse figures that do not fit a network of so many stages."""
        for name, dimensions in (("on_hand", 1), ("backorders", 1), ("open_orders", 2)):
            units = getattr(self, name)
            if units.ndim != dimensions or len(units) != stages or not (np.isfinite(units) & (units >= 0)).all():
                raise InputError(f"opening: {name} must give quantities of 0 or more for each of the {stages:,} stages")
        if self.open_orders.shape[1] > LONGEST_PATH:
            raise InputError(f"opening: open_orders must be due within {LONGEST_PATH:,} periods; use longer periods")


def owed_by_suppliers(system: System, open_orders: Floats) -> Floats:
    """A column for each period: what each stage must ship then, for open orders that have yet to start."""
    start = np.arange(open_orders.shape[1]) - np.ceil(system.lead_time - 1e-9).astype(np.int64)[:, None]
    stages, due_in = np.nonzero((open_orders > 0) & (start >= 0) & (system.inbound > 0)[:, None])
    starting = np.zeros((len(system), start[stages, due_in].max(initial=-1) + 1))
    starting[stages, start[stages, due_in]] = open_orders[stages, due_in]
    return np.asarray((system.from_customers @ starting).T[:, :, None])


def distant_orders(system: System, open_orders: Floats) -> Floats:
    """A column for each period: the open orders that begin to count in the position then.

    Until then they are due after all the demand that a new order is for, so they cannot stand in for it.
    """
    horizon = (
        system.inbound + np.maximum.reduceat(system.lead_times.longest, system.lanes.first[:-1]) + system.cycle - 1
    )
    counts_from = np.arange(open_orders.shape[1]) - horizon[:, None]
    stages, due_in = np.nonzero((open_orders > 0) & (counts_from > 0))
    distant = np.zeros((counts_from[stages, due_in].max(initial=-1) + 1, len(system), 1))
    distant[counts_from[stages, due_in], stages, 0] = open_orders[stages, due_in]
    return distant
