"""Says what a network's history shows, where that makes a plan for steady and independent demand unsafe."""

from __future__ import annotations

import numpy as np

from meio.arrays import Floats, ratio
from meio.model.history.patterns import patterns_of
from meio.model.network.demand_propagation import summed_deviation
from meio.model.network.network import Network
from meio.model.network.records import label

# A pattern in fewer of the streams than this may be chance, and so may a smaller excess of the summed deviation.
_LEAST_SHARE, _LEAST_EXCESS, _STANDARD_ERRORS = 0.05, 1.15, 4.0


def history_caveat(network: Network) -> str | None:
    """One sentence with the size of each pattern; None if there is none, or no history."""
    if network.history is None:
        return None
    history = network.history.of([key for key in network.history.keys if key in network and network[key].demand_mean])
    patterns, count = patterns_of(history), len(history.keys)
    years = history.calendar.length / history.calendar.year

    def found(sizes: Floats, what: str, size: str) -> list[str]:
        if not (shown := np.abs(sizes[sizes != 0])).size or shown.size < _LEAST_SHARE * count:
            return []
        where = f" in {shown.size:,} of {count:,} streams" if count > 1 else ""
        return [f"{what}{where} ({size.format(np.sort(shown)[shown.size // 2])})"]

    parts = [
        *found(patterns.season, "a season", "the peak month is typically {:.0%} above the mean"),
        *found(patterns.trend / max(years, 1e-9), "a trend", "typically {:.0%} of the mean a year"),
        *found(patterns.persistence * (patterns.season == 0), "swings that last", "an autocorrelation of {:.2f}"),
        *(_correlation(network) if network.settings.pooling != "history" else []),
    ]
    if not parts:
        return None
    shows = ", ".join(parts[:-1]) + " and " * (len(parts) > 1) + parts[-1]
    return (
        f"The history shows {shows}. This plan takes demand as steady and independent, so it may deliver far less "
        "than its targets; `meio backtest` shows how much, and `meio recommend` plans for such demand."
    )


def _correlation(network: Network) -> list[str]:
    history, parameters = network.history, network.parameters
    if history is None or history.calendar.length < 12 or not parameters.has_internal.any():
        return []
    summed, independent = summed_deviation(network.graph, parameters.external_sd, history)
    excess = ratio(summed, independent)
    # The deviation of a sum of independent streams is itself only known to about 1 / sqrt(2n).
    if excess.max() < max(_LEAST_EXCESS, 1 + _STANDARD_ERRORS / np.sqrt(2 * history.calendar.length)):
        return []
    place = label(network.stages[int(excess.argmax())].key)
    return [
        f"correlation between streams (the deviation of {place} is {excess.max():.1f} times what independence gives)"
    ]
