"""The plain records that describe a network. `Network` checks them."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal, TypeAlias

StageKey: TypeAlias = tuple[str, str]
"""A stage's location and material."""

Rounding: TypeAlias = Literal["up", "none"]
Distribution: TypeAlias = Literal["normal", "gamma", "poisson", "negative_binomial", "auto"]
Pooling: TypeAlias = Literal["paths", "arcs", "history"]
Span: TypeAlias = Literal["period", "day", "week", "month", "year"]
PERIODS = ("day", "week", "month")

POISSON_TOLERANCE = 0.02
"""A deviation within this share of the root of the mean is Poisson's, rounded."""

EXTERNAL = "external"
"""The `supplier` of a stage that buys its material outside the network, whatever the BOM says."""


@dataclass(frozen=True, slots=True)
class Stage:
    """One material at one location. Times are in periods, and demand is per period.

    Parameters
    ----------
    location, material
        Together they name the stage.
    lead_time, lead_time_sd
        Mean and standard deviation of the time to make or receive the material once its inputs are there.
        A stage with lanes leaves them out, and its supplier too.
    holding_cost
        Cost of holding one unit (h).
    supplier
        The location that ships the material here. Without one the stage is made from its BOM components at
        the same location, or is a source if it has none. ``"external"`` makes it a source.
    review_period
        Periods between orders (r); 0 is continuous review.
    demand_mean, demand_sd
        External demand (mu_I, sigma_I).
    cycle_service_level, safety_factor, fill_rate
        The service target: at most one. A stage without external demand may inherit it.
    moq
        Minimum order quantity.
    max_service_time, max_external_service_time
        The longest wait that may be quoted to internal and to external customers. Without internal
        customers either one limits the external wait. With no limit given, the external wait is 0.
    max_safety_stock
        The most safety stock that the stage may hold, in units.
    inbound_service_time
        The wait that a source's outside supplier quotes.
    lead_time_factor
        Standard deviations of lead time to plan for (k_LT); by default, what the service target implies.
    current_safety_stock
        What the stage holds today. Reports compare the plan with it; the optimiser ignores it.
    demand_distribution
        Of the external demand: ``normal`` (the default), ``gamma``, ``poisson``, ``negative_binomial`` or ``auto``.
        ``poisson`` needs no `demand_sd`.
    max_throughput
        The most that the stage can start in a period, in units. Orders beyond it queue.
    unit_cost, space
        What one unit is worth, and the room that it takes. They give the value of stock, and limits count them.
    group
        A name by which limits choose stages, such as an ABC class.
    description
        What the item is called, for reports. It changes no figure.
    vendor_name
        Whom a bought material is ordered from, for purchase orders and what-ifs. It changes no figure.
    shortage_cost
        A target in place of a service: the cost of a unit that is lost, where sales are lost; else of a unit that
        waits for one period. It needs the setting `holding_cost_per`.
    order_multiple
        Orders are whole multiples of it, and at least the `moq`.
    shelf_life
        The periods for which a unit can be used, from its receipt here.
    on_hand, backorders
        The stock, and what outside customers are owed, as the coming period begins.
    first_sale, last_sale
        The first and the last day on which outside customers can buy it. No demand is forecast outside them.
    discontinued
        Whether outside customers can buy it no more. A schedule goes by a `last_sale`, if there is one.
    replaced_by
        The material that takes over its outside demand and its history, at this location.
    like
        The material whose history it borrows for the time before its own first sale.
    """

    location: str
    material: str
    _: KW_ONLY
    supplier: str | None = None
    lead_time: float | None = None
    lead_time_sd: float = 0.0
    review_period: float = 1.0
    holding_cost: float
    demand_mean: float | None = None
    demand_sd: float | None = None
    cycle_service_level: float | None = None
    safety_factor: float | None = None
    fill_rate: float | None = None
    moq: float = 0.0
    max_service_time: float | None = None
    max_external_service_time: float | None = None
    max_safety_stock: float | None = None
    inbound_service_time: float = 0.0
    lead_time_factor: float | None = None
    current_safety_stock: float | None = None
    demand_distribution: Distribution | None = None
    max_throughput: float | None = None
    unit_cost: float | None = None
    space: float | None = None
    group: str | None = None
    description: str | None = None
    vendor_name: str | None = None
    shortage_cost: float | None = None
    order_multiple: float | None = None
    shelf_life: float | None = None
    on_hand: float | None = None
    backorders: float | None = None
    first_sale: datetime.date | None = None
    last_sale: datetime.date | None = None
    discontinued: bool = False
    replaced_by: str | None = None
    like: str | None = None

    @property
    def has_life_cycle(self) -> bool:
        """Whether it says anything of when it is sold, or of whose demand it takes."""
        return bool(self.first_sale or self.last_sale or self.discontinued or self.replaced_by or self.like)

    @property
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material


@dataclass(frozen=True, slots=True)
class BomLine:
    """One unit of `material` takes `quantity` units of `component`.

    A line with a `location` holds only there. Such lines replace the material's general ones at that location.
    """

    material: str
    component: str
    quantity: float
    location: str | None = None


@dataclass(frozen=True, slots=True)
class Lane:
    """One of the ways by which a stage gets its material. Every order is split over its lanes by their shares.

    Parameters
    ----------
    location, material
        The stage that is supplied.
    supplier
        A location, or ``"external"``. The stage's own location makes the material there, from its BOM.
    share
        A stage's shares add up to 1. A lone lane needs none.
    lead_time, lead_time_sd
        As a stage's own.
    vendor_name
        Who the ``"external"`` supplier is.
    """

    location: str
    material: str
    supplier: str
    _: KW_ONLY
    share: float | None = None
    lead_time: float
    lead_time_sd: float = 0.0
    vendor_name: str | None = None

    @property
    def key(self) -> StageKey:
        """The location and material of the stage that is supplied."""
        return self.location, self.material


@dataclass(frozen=True, slots=True)
class Settings:
    """Modelling choices that hold for a whole network.

    Parameters
    ----------
    lead_time_rounding
        ``"up"`` rounds planned lead times up to whole periods; ``"none"`` keeps them.
    pooling
        ``"paths"`` counts a customer reached along two paths as one demand; ``"arcs"`` adds variances over
        direct successors, as Eq. 2 does; ``"history"`` lets streams move together as they did in the network's history.
    whole_periods
        Whether service times must be integers.
    as_printed
        Whether Eq. 12 holds as the paper prints it. A stage with a random lead time may then quote outside customers
        more than its replenishment time, and get a negative base stock. It is for reproducing published figures.
    holding_cost_per
        The span that `holding_cost` is for: ``"period"``, ``"day"``, ``"week"``, ``"month"`` or ``"year"``.
    holidays
        A country, such as ``"US"``, or a country and region, such as ``"DE-BY"``. Each of its holidays is an event.
    one_offs
        ``"keep"`` counts a lone huge order as demand that may come again. By default, forecasts leave it out.
    currency
        What money is in, such as ``"EUR"``, for reports. Nothing is converted.
    """

    lead_time_rounding: Rounding = "up"
    pooling: Pooling = "paths"
    whole_periods: bool = False
    as_printed: bool = False
    holding_cost_per: Span | None = None
    holidays: str | None = None
    one_offs: Literal["remove", "keep"] | None = None
    currency: str | None = None


STAGE_COLUMNS = tuple(field.name for field in fields(Stage))
BOM_COLUMNS = tuple(field.name for field in fields(BomLine))
LANE_COLUMNS = tuple(field.name for field in fields(Lane))
SETTING_NAMES = tuple(field.name for field in fields(Settings))
SWITCHES = tuple(field.name for field in fields(Settings) if isinstance(field.default, bool))
NAME_COLUMNS = frozenset({"location", "material", "supplier", "component", "replaced_by", "like"})
LIFE_CYCLE_COLUMNS = ("first_sale", "last_sale", "discontinued", "replaced_by", "like")
LABEL_COLUMNS = ("description", "vendor_name")
"""They tell a reader what a record is, and change no figure."""
TEXT_COLUMNS = NAME_COLUMNS | {"demand_distribution", "group", *LABEL_COLUMNS, *LIFE_CYCLE_COLUMNS}
REQUIRED_STAGE_COLUMNS = ("location", "material", "lead_time", "holding_cost")
LIMITS_STAGE_COLUMNS = ("unit_cost", "space", "group")
"""These change a plan only through the table of limits."""
TARGET_COLUMNS = ("cycle_service_level", "safety_factor", "fill_rate", "shortage_cost")


def label(key: StageKey) -> str:
    """Name a stage in a message."""
    return f"{key[1]!r} at {key[0]!r}"


def labels(keys: Sequence[StageKey]) -> str:
    """Name the first few of some stages, and count the rest."""
    return ", ".join(map(label, keys[:5])) + (f" and {len(keys) - 5:,} more" if len(keys) > 5 else "")
