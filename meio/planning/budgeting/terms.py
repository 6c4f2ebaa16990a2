"""The limits of a recommendation, apart from its network, and laid out over the stages that are played."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from meio.arrays import Bools, Floats, ratio
from meio.errors import InputError
from meio.model.network.limits import FILL_RATE, Limit, stages_of, weights_of, with_group_targets
from meio.model.network.network import Network
from meio.model.network.records import StageKey, labels
from meio.planning.budgeting.stock_curves import Figures

BUDGET = "--budget"
"""The name of the limit that a budget makes."""


@dataclass(frozen=True)
class Terms:
    """What the stock must keep to, and what it is for."""

    limits: tuple[Limit, ...]
    free: frozenset[StageKey]
    """The streams that have no target of their own to meet."""
    shortage_price: float | None = None
    """None meets the targets. Else missing a unit counts as holding so many; inf serves the most that limits allow."""
    share_of_today: float | None = None
    """Of the value of today's stock, if the budget is given as that."""

    def with_budget(self, amount: float) -> Terms:
        """The budget as an amount."""
        limits = tuple(replace(each, at_most=amount) if each.name == BUDGET else each for each in self.limits)
        return replace(self, limits=limits, share_of_today=None)


def set_apart(network: Network, budget: float | str | None = None) -> tuple[Network, Terms | None]:
    """The network without its limits, in which a group's fill rate is the first target of its streams; and those."""
    limits, rated = network.limits, with_group_targets(network.stages, network.limits)
    changes = {new.key: {"fill_rate": new.fill_rate} for new, old in zip(rated, network, strict=True) if new != old}
    terms = Terms(limits, frozenset(changes)) if limits else None
    if limits:
        network = network.with_changes(changes).with_limits([])
    if budget is None:
        return network, terms
    number, is_share = _budget_of(budget)
    terms = without_targets(network, terms, "a budget")
    if any(limit.name == BUDGET for limit in limits):
        raise InputError(f"budget: a limit of the network is named {BUDGET!r} too; give that another name")
    if is_share and all(stage.current_safety_stock is None for stage in network):
        raise InputError(
            f"budget: {budget} is a share of today's stock, which no stage gives; add a column current_safety_stock, "
            "or give an amount"
        )
    limits = (Limit(BUDGET, "stock_value", at_most=number), *terms.limits)
    return network, replace(terms, limits=limits, share_of_today=number if is_share else None)


def without_targets(network: Network, terms: Terms | None, purpose: str) -> Terms:
    """Terms that serve the most value. Only the limits on stock stay."""
    if lacking := [stage.key for stage in network if stage.unit_cost is None]:
        raise InputError(f"{purpose} needs the unit_cost of {labels(lacking)}; give it in the stages")
    if not any(stage.unit_cost for stage in network if stage.demand_mean or network.history):
        raise InputError(f"{purpose} weighs service by unit_cost, which is 0 for all that is sold; give the prices")
    limits = tuple(limit for limit in (terms.limits if terms else ()) if limit.measure != FILL_RATE)
    return Terms(limits, frozenset(stage.key for stage in network), math.inf)


def _budget_of(budget: float | str) -> tuple[float, bool]:
    text = str(budget).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    # A point before three digits parts the thousands in much of the world.
    is_ambiguous = isinstance(budget, str) and text[-4:-3] == "." and text[-3:].isdigit()
    if not 0 < number < math.inf or is_ambiguous:
        raise InputError(
            f"budget: is {budget!r}; give an amount above 0 with no separators, such as 2000000, or a share of "
            "today's stock, such as 85%"
        )
    return (number / 100, True) if text.endswith("%") else (number, False)


class Gauge:
    """Measures each limit's use in a network, which may be a sample of the `whole` one."""

    def __init__(self, network: Network, whole: Network, limits: tuple[Limit, ...]) -> None:
        measures = [limit.measure for limit in limits]
        self.is_rate: Bools = np.array([each == FILL_RATE for each in measures], dtype=bool)
        self.is_safety: Bools = np.array([each.startswith("safety") for each in measures], dtype=bool)
        self.is_peak: Bools = np.array([each == "stock_space" for each in measures], dtype=bool)
        self.is_mean: Bools = ~(self.is_rate | self.is_safety | self.is_peak)
        self.amounts: Floats = np.array([limit.amount for limit in limits], dtype=float)
        self.by_stage = _weights(network, limits)
        """By limit and stage."""
        if len(network) < len(whole):
            size, own = _weights(whole, limits) @ usual_stock(whole), self.by_stage @ usual_stock(network)
            self.by_stage = csr_array(self.by_stage * np.where(self.is_rate, 1, ratio(size, own))[:, None])
        entries, count = self.by_stage.tocoo(), len(network)
        figure = np.select([self.is_safety, self.is_rate], [0, 2], 1)
        places = entries.row, entries.col + count * figure[entries.row]
        self.weights = csr_array((entries.data, places), shape=(len(limits), 3 * count))
        """By limit, and stage of each of the `Figures` in turn."""
        self.limited: Bools = (1.0 * ~self.is_rate) @ self.by_stage > 0

    def use(self, figures: Figures) -> Floats:
        """By limit. For a fill rate, it is the units missed."""
        return np.asarray(self.weights @ np.concatenate(figures))


def usual_stock(network: Network) -> Floats:
    """A rough size of each stage's stock, by which a sample stands for the whole."""
    parameters = network.parameters
    return np.asarray(2 * np.sqrt(parameters.total_demand[1] * (parameters.lead_time + 1)) + parameters.cycle_stock)


def _weights(network: Network, limits: tuple[Limit, ...]) -> csr_array:
    chosen = stages_of(limits, network.stages)
    weights = [
        np.ones(len(own)) if limit.measure == FILL_RATE else weights_of(limit, network.stages, own)
        for limit, own in zip(limits, chosen, strict=True)
    ]
    rows = np.repeat(np.arange(len(limits)), [len(own) for own in chosen])
    entries = np.concatenate([np.zeros(0), *weights]), (rows, np.concatenate([rows[:0], *chosen]))
    return csr_array(entries, shape=(len(limits), len(network)))
