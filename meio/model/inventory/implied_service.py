"""Says what the guaranteed-service model makes of a shortage cost, which it cannot weigh."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from meio.formatting import percent
from meio.model.network.network import Network
from meio.model.network.records import labels


def implied_service(network: Network) -> str | None:
    """None if no stream has a shortage cost."""
    parameters = network.parameters
    if not (priced := np.flatnonzero(parameters.shortage_cost)).size:
        return None
    factors = parameters.safety_factor[priced]
    levels = " to ".join(dict.fromkeys(percent(NormalDist().cdf(k)) for k in (factors.min(), factors.max())))
    return (
        f"the model has no cost of shortage, so {labels([network.stages[at].key for at in priced])} get the cycle "
        f"service level that shortage_cost implies, {levels}, and the plan's cost is that of safety stock alone; "
        "`meio recommend` seeks the least cost of holding and shortage together"
    )
