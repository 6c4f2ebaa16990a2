"""Names what the forecasts have taken out of the past, and put into the future."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from meio.formatting import counted
from meio.model.history.history import FLAGS
from meio.model.network.events import Event
from meio.model.network.records import label, labels
from meio.planning.forecasting.outlook import Outlook

_MOST_EVENTS_NAMED, _DEAD = 8, 0.05


def outlook_notes(outlook: Outlook, events: Sequence[Event]) -> Iterator[str]:
    """Each says how to overrule it."""
    cleaned, keys, calendar = outlook.cleaned, outlook.history.keys, outlook.history.calendar
    if orders := cleaned.one_offs:
        named = (
            f"{each.quantity:,.10g} of {label(keys[each.stream])} on {calendar.start(each.period)}" for each in orders
        )
        yield (
            f"the forecasts and the stock leave out {counted(len(orders), 'one-off order')}: {'; '.join(named)}. To "
            "count one after all, list its date in the table events with an uplift of 0; for all, set one_offs to keep"
        )
    is_open = ~outlook.is_over & ~outlook.ahead(calendar.length, 1).is_users[:, 0]
    is_dead = outlook.alive[-1] < _DEAD
    is_dead[[at for at, will_return in cleaned.seasonal.items() if not will_return]] = True
    if dead := [keys[at] for at in np.flatnonzero(is_open & is_dead).tolist()]:
        yield (
            f"sales have stopped for {labels(dead)}, so the stock there runs down; if they will return, mark the "
            "silent periods as out_of_stock or closed, or give a forecast"
        )
    if seasonal := [keys[at] for at in cleaned.seasonal if is_open[at] and not is_dead[at]]:
        yield (
            f"there has been one short season for {labels(seasonal)}, which is forecast to come again a year later; "
            "if it will not, mark the stage as discontinued"
        )
    coming = {name: factors for name, factors in cleaned.factors.items() if factors is not None and len(factors)}
    if coming:
        names = sorted(coming, key=lambda name: -abs(coming[name].mean() - 1))
        figures = ", ".join(f"{name!r} by {coming[name].mean():.2f}" for name in names[:_MOST_EVENTS_NAMED])
        more = f", and {len(names) - _MOST_EVENTS_NAMED:,} more" * (len(names) > _MOST_EVENTS_NAMED)
        yield f"coming events multiply the forecast of their {calendar.period}s, on average: {figures}{more}"
    if unknown := [name for name, factors in cleaned.factors.items() if factors is None]:
        yield (
            f"no past event is called {', '.join(map(repr, unknown))}, so the forecast takes no account of it; give "
            "its uplift, or the name of a past one"
        )
    places = {place for key in keys if events for place in (key, (key[0], None), (None, key[1]), (None, None))}
    if idle := {each.name for each in events if (each.location, each.material) not in places}:
        yield (
            f"some rows of {', '.join(map(repr, sorted(idle)))} change nothing, as no outside customers buy there; "
            "give the location and the material that are sold"
        )
    promotions = cleaned.factors.get(FLAGS[1], np.ones(1))
    if promotions is not None and not len(promotions):
        yield (
            "past promotions are taken out of the forecasts, and none is known to come, so no stock is held for one; "
            "list the coming ones in the table events, under the name promotion"
        )
