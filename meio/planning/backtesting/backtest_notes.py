"""Says what a back-test had to assume, or leave out."""

from __future__ import annotations

import numpy as np

from meio.formatting import counted
from meio.model.history.history import ALWAYS, History
from meio.model.history.lead_times import lead_times
from meio.model.network.network import Network
from meio.model.network.records import labels
from meio.planning.backtesting.scoring import RealDemand


def notes_on(network: Network, history: History, policies: tuple[str, ...], first: int, real: RealDemand) -> list[str]:
    """`first` is the period of the first plan."""
    notes, forecasts, period = [], history.forecasts, history.calendar.period
    if drawn := sorted(set(np.flatnonzero(network.parameters.has_external)) - set(real.stages)):
        keys = labels([network.stages[stage].key for stage in drawn])
        notes.append(f"there is no history for {keys}; that demand is drawn at random, and its service is not judged")
    if hidden := int(real.is_hidden[:, real.warm_up :].sum()):
        notes.append(f"a forecast stands in for {counted(hidden, period)} out of stock, whose service is not judged")
    if returns := int(((history.quantities < 0) & (history.periods >= first)).sum()):
        notes.append(f"no demand is played for {counted(returns, period)} with more returns than sales")
    if (
        "schedule" in policies
        and ((forecasts.known_from == ALWAYS) & (forecasts.periods < history.calendar.length)).any()
    ):
        notes.append(
            "your forecasts have no made_on, so they count as known from the start. If they were revised later, the "
            "back-test flatters schedule"
        )
    is_dated = any(stage.first_sale or stage.last_sale for stage in network) or history.flags.kinds.any()
    if is_dated or any(event.announced is None for event in network.records["events"]):
        notes.append(
            "promotions, events and the dates of first and last sales count as known in time to supply them. If they "
            "were settled later, the back-test flatters schedule"
        )
    if late := len(history.receipts.routes) - len(lead_times(history.receipts, before=first)):
        notes.append(f"no receipt came before the first plan for {counted(late, 'lead time')}; later receipts stand in")
    if "current" in policies and (blank := sum(stage.current_safety_stock is None for stage in network)):
        notes.append(
            f"current_safety_stock is blank for {counted(blank, 'stage')}; current holds the model's stock there"
        )
    return notes
