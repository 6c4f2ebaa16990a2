"""What a plan adds up to, and what it saves."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from meio.errors import InputError
from meio.formatting import amount
from meio.model.inventory.plan import Plan, StagePlan, costs_to_show
from meio.model.inventory.stock import complete_times, required_stock
from meio.model.inventory.tuned import Estimate, TunedStage, Tuning
from meio.model.network.network import Network
from meio.report.throughput_limits import ThroughputLimit, limits_of
from meio.result import Result, Section
from meio.tabular import (
    COUNT,
    MONEY,
    SHARE,
    STAGE,
    STOCK,
    Column,
    Table,
    columns_of,
)

_MOST_SHOWN = 20
_COSTLIEST = "The {most} costliest of {count}."


@dataclass(frozen=True)
class Total:
    """The stages of one location, or of one material. In a tuned plan, `cost` is that of the stock on hand."""

    name: str
    stages: int
    stock_points: int
    safety_stock: float
    cost: float


@dataclass(frozen=True)
class Saving:
    """A baseline's cost, and the plan's own cost over the same stages."""

    baseline_cost: float
    plan_cost: float
    note: str = ""

    @property
    def amount(self) -> float:
        """What the plan saves; negative if it costs more."""
        return self.baseline_cost - self.plan_cost

    @property
    def share(self) -> float | None:
        """The saving as a share of the baseline."""
        return self.amount / self.baseline_cost if self.baseline_cost else None

    def __str__(self) -> str:
        share = "" if self.share is None else f" ({abs(self.share):.1%})"
        verb = f"saves {amount(self.amount)}" if self.amount >= 0 else f"costs {amount(-self.amount)} more"
        return f"the plan {verb}{share} against {amount(self.baseline_cost)}" + (f"; {self.note}" if self.note else "")


@dataclass(frozen=True)
class Summary(Result):
    """Totals, costliest first, and savings. A plan that carries no network has no savings.

    Attributes
    ----------
    single_echelon
        Against every stage quoting zero to other stages. External customers wait as long as they allow.
        None for a tuned plan, since that baseline would not deliver the same service.
    current
        Against `current_safety_stock`, between the simulated costs of stock on hand; its `note` gives each policy's
        service. None if no stage gives today's stock, if the plan was not tuned, or if it misses on the history.
    limits
        Each stage with a `max_throughput`: its `utilisation`, and the `extra_safety_stock` and `extra_cost` that
        the limit needs at the plan's service times.
    cost_name
        What the totals' `cost` is called in tables: ``cost``, or for a tuned plan ``cost_on_hand``.
    """

    by_location: tuple[Total, ...]
    by_material: tuple[Total, ...]
    single_echelon: Saving | None
    current: Saving | None
    limits: tuple[ThroughputLimit, ...] = ()
    cost_name: str = "cost"

    @property
    def savings(self) -> dict[str, Saving]:
        """The savings that are known, by the name of their baseline."""
        named = {"single-echelon planning": self.single_echelon, "today's stock": self.current}
        return {name: saving for name, saving in named.items() if saving}

    def tables(self) -> dict[str, Table]:
        """Return ``by location``, ``by material``, ``savings`` and ``throughput``."""
        savings = [[name, one.baseline_cost, one.plan_cost, one.amount, one.note] for name, one in self.savings.items()]
        costs = columns_of(MONEY, "baseline_cost", "plan_cost", "amount")
        limits = Column("max_throughput", STOCK, "limit"), Column("utilisation", SHARE)
        extras = Column("extra_safety_stock", STOCK), Column("extra_cost", MONEY)
        return {
            "by location": self._total_table("location", self.by_location),
            "by material": self._total_table("material", self.by_material),
            "savings": Table([Column("baseline"), *costs, Column("note")], savings),
            "throughput": Table.of(self.limits, [*STAGE, *limits, *extras]),
        }

    def sections(self) -> list[Section]:
        """Return the costliest totals and limits, and the savings."""
        savings = Section(text="\n".join(self.saving_lines()))
        return [*self.total_sections(_MOST_SHOWN), *self.throughput_sections(_MOST_SHOWN), savings]

    def total_sections(self, most: int) -> list[Section]:
        """Return the costliest totals by location, and by material."""
        tables, names = self.tables(), ("by location", "by material")
        return [Section(name.capitalize(), table=tables[name]).cut(most, _COSTLIEST) for name in names]

    def throughput_sections(self, most: int) -> list[Section]:
        """Return the costliest limits, if there are any."""
        extra_cost = sum(limit.extra_cost for limit in self.limits)
        text = f"At these service times, the limits add {amount(extra_cost)} to the model's cost."
        return [Section("Throughput", text, self.tables()["throughput"]).cut(most, _COSTLIEST)] if self.limits else []

    def saving_lines(self) -> list[str]:
        """Return a sentence for each saving."""
        return [f"Against {name}, {saving}." for name, saving in self.savings.items()]

    def _total_table(self, field: str, totals: tuple[Total, ...]) -> Table:
        whole = math.fsum(total.cost for total in totals)
        costs = Column(self.cost_name, MONEY), Column("share_of_cost", SHARE, "share")
        columns = [Column(field), *columns_of(COUNT, "stages", "stock_points"), Column("safety_stock", STOCK), *costs]
        return Table(columns, lambda: ([*vars(one).values(), one.cost / whole if whole else None] for one in totals))


def summarise(plan: Plan) -> Summary:
    """Total a plan by location and material, and compare it with single-echelon planning, or once tuned with today.

    Examples
    --------
    >>> import meio
    >>> summarise(meio.solve(meio.read("example:illustrative"))).by_location[0].name
    'Retailer3'
    """
    if plan.cost is None:
        raise InputError(f"there is no plan to report (the status is {plan.status}); solve the network again")
    (column, costs), network = costs_to_show(plan), plan.network
    totals = _totals(plan, costs, "location"), _totals(plan, costs, "material")
    if network is None:
        return Summary(*totals, None, None, (), column.name)
    limits = limits_of(plan, network)
    if plan.tuning:
        return Summary(*totals, None, _simulated_against_current(plan.tuning), limits, column.name)
    return Summary(*totals, _against_single_echelon(plan, network), None, limits)


def _totals(plan: Plan, costs: list[float], field: str) -> tuple[Total, ...]:
    groups: dict[str, list[tuple[StagePlan, float]]] = defaultdict(list)
    for stage, cost in zip(plan, costs, strict=True):
        groups[getattr(stage, field)].append((stage, cost))
    totals = (
        Total(
            name,
            len(stages),
            sum(stage.safety_stock > 0 for stage, _ in stages),
            sum(stage.safety_stock for stage, _ in stages),
            sum(cost for _, cost in stages),
        )
        for name, stages in groups.items()
    )
    return tuple(sorted(totals, key=lambda total: -total.cost))


def _against_single_echelon(plan: Plan, network: Network) -> Saving:
    stock = required_stock(network.parameters, complete_times(network, np.zeros(len(network))), plan.loss)
    over = np.count_nonzero(stock.safety_stock > network.parameters.max_safety_stock + 1e-7 * stock.spread)
    note = f"that would break max_safety_stock at {over:,} of the stages" if over else ""
    return Saving(math.fsum(stock.cost.tolist()), plan.cost or 0.0, note)


def _simulated_against_current(tuning: Tuning) -> Saving | None:
    if not (tuning.cost and tuning.cost_current) or (tuning.history and tuning.history.is_short):
        return None
    streams = tuning.streams

    def on_target(service_of: Callable[[TunedStage], Estimate | None]) -> int:
        return sum(not (one.misses(service_of(one)) or one.is_unknown(service_of(one))) for one in streams)

    note = (
        f"these are costs of stock on hand. Of {len(streams):,} customer streams, today's stock has "
        f"{on_target(attrgetter('service_current')):,} on target, and the plan {on_target(attrgetter('service')):,}"
    )
    return Saving(tuning.cost_current.mean, tuning.cost.mean, note)
