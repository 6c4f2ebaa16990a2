"""What lies ahead. Periods count from 0, which is the coming one; a `value` is at the stage's `unit_cost`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from meio.model.network.records import StageKey


@dataclass(frozen=True, slots=True)
class OfStage:
    """A finding about one stage."""

    location: str
    material: str

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material


@dataclass(frozen=True, slots=True)
class StageProspect(OfStage):
    """A stage's position today, and its stock in each coming period.

    Attributes
    ----------
    stock
        The mean on hand as each period ends, before the next one's deliveries.
    shortage_chance
        That its outside customers go short in each period; or, if it has none, that it must cut another stage's order.
    """

    on_hand: float
    backorders: float
    on_order: float
    unit_cost: float | None
    stock: tuple[float, ...]
    shortage_chance: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Shortage(OfStage):
    """A stream that will probably run out.

    Attributes
    ----------
    period, date, chance
        The first period in which that is more likely than not, and how likely it is then.
    quantity
        The mean units that are not served at once, up to the last such period.
    """

    period: int
    date: str | None
    chance: float
    quantity: float
    value: float | None


@dataclass(frozen=True, slots=True)
class Surplus(OfStage):
    """Stock that will probably not be used.

    Attributes
    ----------
    kind
        ``expiring`` units pass their shelf life, from `period` on. An ``excess`` is what is left of today's stock and
        open orders above the order-up-to level, as `period`, the last one, ends.
    """

    kind: Literal["excess", "expiring"]
    period: int
    date: str | None
    quantity: float
    value: float | None


@dataclass(frozen=True, slots=True)
class OrderChange(OfStage):
    """An open order that comes too late, or is not needed.

    Attributes
    ----------
    ordered, supplier, due_in, due
        The order as it stands.
    needed_in, needed
        The period to bring it forward to, and that period's date; None for one to cancel.
    quantity
        The part of it to bring forward, or to cancel.
    """

    action: Literal["bring forward", "cancel"]
    supplier: str | None
    ordered: float
    due_in: int
    due: str | None
    needed_in: int | None
    needed: str | None
    quantity: float
    value: float | None


@dataclass(frozen=True)
class Prospects:
    """So many `periods`, played in so many `runs`. The findings come with the dearest first."""

    periods: int
    runs: int
    stages: tuple[StageProspect, ...]
    shortages: tuple[Shortage, ...]
    surpluses: tuple[Surplus, ...]
    order_changes: tuple[OrderChange, ...]
