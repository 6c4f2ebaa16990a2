"""The stock, backorders and open orders that a run starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meio.arrays import Floats
from meio.errors import InputError
from meio.simulation.size_limits import LONGEST_PATH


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
    They are under way, so no supplier's stock is needed for them.
    """

    def check(self, stages: int) -> None:
        """Refuse figures that do not fit a network of so many stages."""
        for name, dimensions in (("on_hand", 1), ("backorders", 1), ("open_orders", 2)):
            units = getattr(self, name)
            if units.ndim != dimensions or len(units) != stages or not (np.isfinite(units) & (units >= 0)).all():
                raise InputError(f"opening: {name} must give quantities of 0 or more for each of the {stages:,} stages")
        if self.open_orders.shape[1] > LONGEST_PATH:
            raise InputError(f"opening: open_orders must be due within {LONGEST_PATH:,} periods; use longer periods")
