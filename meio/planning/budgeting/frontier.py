"""The result of `meio.frontier`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from meio.formatting import counted, money, percent, units
from meio.planning.recommending.check import CheckMethod
from meio.result import Result, Section
from meio.tabular import MONEY, SHARE, Column, Table

_VALUE = replace(MONEY, show=units, excel="#,##0")


@dataclass(frozen=True, slots=True)
class FrontierPoint:
    """What one way of setting the stock delivered under MRP.

    Attributes
    ----------
    stock_value, safety_stock_value
        At `unit_cost`: the mean stock on hand at all stages, and the mean safety stock in the tables.
    fill_rate
        The value that was served on time, over the value that was due.
    unit_fill_rate
        The same in units.
    """

    stock_value: float
    safety_stock_value: float
    fill_rate: float
    unit_fill_rate: float


@dataclass(frozen=True, repr=False)
class Frontier(Result):
    """The value of stock against the fill rate by value.

    Attributes
    ----------
    points
        From the least stock to the most.
    today, targets
        Today's safety stock, which is None if no stage gives it; and the stock that meets each stream's own target,
        whatever the limits.
    on_hand_value
        Of the stock that is there now; None if no stage gives `on_hand`.
    method, first_date, periods, runs, period
        How the points were played, as in a recommendation's check.
    notes
        Where it had to fall back on an assumption.
    currency
        What its money is in, if the network says.
    """

    points: tuple[FrontierPoint, ...]
    today: FrontierPoint | None
    targets: FrontierPoint
    on_hand_value: float | None
    method: CheckMethod
    first_date: str | None
    periods: int
    runs: int
    period: str | None
    notes: tuple[str, ...] = ()
    currency: str | None = None

    def stock_value_for(self, fill_rate: float) -> float | None:
        """Return the stock that a fill rate takes, between the points on either side; None beyond them."""
        return _between(fill_rate, [(each.fill_rate, each.stock_value) for each in self.points])

    def fill_rate_for(self, stock_value: float) -> float | None:
        """Return the fill rate that this stock gives, likewise."""
        return _between(stock_value, [(each.stock_value, each.fill_rate) for each in self.points])

    def tables(self) -> dict[str, Table]:
        """Return the ``points``, with the further stock for each point of fill rate since the one before."""
        steps = [
            (more.stock_value - less.stock_value) / (100 * gain)
            if (gain := more.fill_rate - less.fill_rate) > 0
            else None
            for less, more in pairwise(self.points)
        ]
        named = [(str(at), *pair) for at, pair in enumerate(zip(self.points, [None, *steps], strict=True), 1)]
        named += [(name, each, None) for name, each in (("targets", self.targets), ("today", self.today)) if each]
        columns = [Column("point"), self._value("stock_value", "stock value")]
        columns.append(self._value("safety_stock_value", "safety stock value"))
        columns += [Column("fill_rate", SHARE, "fill rate by value"), Column("unit_fill_rate", SHARE, "by units")]
        columns.append(self._value("value_of_a_point", "stock for one more point"))
        return {"points": Table(columns, [(name, *asdict(each).values(), step) for name, each, step in named])}

    def _value(self, name: str, heading: str) -> Column:
        return Column(name, _VALUE, f"{heading} ({self.currency})" if self.currency else heading)

    def to_dict(self) -> dict[str, Any]:
        """Return what its JSON file has."""
        return asdict(self) | {"points": self.tables()["points"].to_records()[: len(self.points)]}

    def summary(self) -> str:
        """Return how the points were played, and where today stands."""
        span, worth = counted(self.periods, self.period or "period"), partial(money, currency=self.currency, decimals=0)
        lines = [f"Each point was played under MRP, in {self.runs} simulated runs of {span}."]
        if self.method == "backtest":
            lines = [
                f"Each point was played under MRP, in a back-test on your sales of the {span} from {self.first_date}."
            ]
        if today := self.today:
            lines.append(
                f"Today's safety stock served {percent(today.fill_rate)} with stock worth {worth(today.stock_value)}."
            )
            if (value := self.stock_value_for(today.fill_rate)) is not None and today.stock_value:
                change = value / today.stock_value - 1
                than = f"{percent(abs(change))} {'more' if change > 0 else 'less'}"
                lines.append(f"The frontier gives that service with about {worth(value)}, which is {than}.")
            if (rate := self.fill_rate_for(today.stock_value)) is not None:
                lines.append(f"With today's value, it gives about {percent(rate)}.")
        if self.on_hand_value is not None:
            lines.append(f"The stock on hand now is worth {worth(self.on_hand_value)}.")
        return "\n".join(lines)

    def sections(self) -> list[Section]:
        """Return the summary and the points."""
        note = "To get the table for any value of stock, run `meio recommend --budget` with it."
        return [Section(text=self.summary()), Section(table=self.tables()["points"], footnote=note)]

    def __repr__(self) -> str:
        span = " to ".join(percent(each.fill_rate) for each in (self.points[0], self.points[-1]))
        return f"<Frontier of {counted(len(self.points), 'point')}, from {span}>"


def _between(place: float, pairs: list[tuple[float, float]]) -> float | None:
    places, values = np.transpose(sorted(pairs))
    return float(np.interp(place, places, values)) if places[0] <= place <= places[-1] else None
