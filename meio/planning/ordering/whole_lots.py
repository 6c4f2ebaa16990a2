"""The stock that a supplier needs because its customers take a lot whole, or not at all.

An ERP's order waits at a short supplier, which sends what it can. meio's orders leave in whole packs of at least the
MOQ, so a supplier that never holds a whole lot would keep its customer waiting every time.
"""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats
from meio.model.network.network import Network
from meio.simulation.lots import Lots

_DEVIATIONS = 2.0
"""Of a supplier's other demand, that its stock should stand beside a lot."""


def room_for_lots(network: Network, base_stock: Floats) -> Floats:
    """What to add to these base stocks, by stage and period. It is never more than the largest customer's lot."""
    parameters, lots = network.parameters, Lots.of(network)
    feeder, customer, quantity = network.graph.arcs
    mean, variance = parameters.total_demand
    window = np.ceil(parameters.internal_time)
    usual = mean * window + _DEVIATIONS * np.sqrt(variance * window)
    lot = quantity * (lots.least - np.minimum(lots.pack, 1))[customer]
    # A lot stands in for its customer's demand over the window. If several pass in that time, half of one lies idle.
    enough = usual[feeder] + np.maximum(lot - quantity * mean[customer] * window[feeder], lot / 2)
    arcs, more = np.flatnonzero(lot > 0), np.zeros_like(base_stock)
    lacking = (enough[arcs, None] - base_stock[feeder[arcs]]).clip(0, lot[arcs, None])
    np.maximum.at(more, feeder[arcs], lacking * (base_stock[customer[arcs]] > 0))
    return more
