"""What a plan adds up to, and what it saves."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from meio.errors import InputError
from meio.inventory.display import amount
from meio.inventory.plan import Plan, StagePlan
from meio.inventory.stock import complete_times, required_stock
from meio.network.network import Network
from meio.report.throughput import Limit, limits_of


@dataclass(frozen=True)
class Total:
    """The stages of one location, or of one material."""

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
class Summary:
    """Totals, costliest first, and savings. A plan that carries no network has no savings.

    Attributes
    ----------
    single_echelon
        Against every stage quoting zero to other stages. External customers wait as long as they allow.
        None for a tuned plan, since that baseline would not deliver the same service.
    current
        Against `current_safety_stock`, over the stages that give it; None if none does.
    limits
        Each stage with a `max_throughput`: its `utilisation`, and the `extra_safety_stock` and `extra_cost` that
        the limit needs at the plan's service times.
    """

    by_location: tuple[Total, ...]
    by_material: tuple[Total, ...]
    single_echelon: Saving | None
    current: Saving | None
    limits: tuple[Limit, ...] = ()

    @property
    def savings(self) -> dict[str, Saving]:
        """The savings that are known, by the name of their baseline."""
        named = {"single-echelon planning": self.single_echelon, "today's stock": self.current}
        return {name: saving for name, saving in named.items() if saving}


def summarise(plan: Plan) -> Summary:
    """Total a plan by location and material, and compare it with single-echelon planning and today's stock.

    Examples
    --------
    >>> import meio
    >>> summarise(meio.solve(meio.read("example:illustrative"))).by_location[0].name
    'Retailer3'
    """
    if plan.cost is None:
        raise InputError(f"there is no plan to report (the status is {plan.status}); solve the network again")
    totals = _totals(plan, "location"), _totals(plan, "material")
    if plan.network is None:
        return Summary(*totals, None, None)
    single_echelon = None if plan.tuning else _against_single_echelon(plan, plan.network)
    return Summary(*totals, single_echelon, _against_current(plan, plan.network), limits_of(plan, plan.network))


def _totals(plan: Plan, field: str) -> tuple[Total, ...]:
    groups: dict[str, list[StagePlan]] = defaultdict(list)
    for stage in plan:
        groups[getattr(stage, field)].append(stage)
    totals = (
        Total(
            name,
            len(stages),
            sum(stage.safety_stock > 0 for stage in stages),
            sum(stage.safety_stock for stage in stages),
            sum(stage.cost for stage in stages),
        )
        for name, stages in groups.items()
    )
    return tuple(sorted(totals, key=lambda total: -total.cost))


def _against_single_echelon(plan: Plan, network: Network) -> Saving:
    stock = required_stock(network.parameters, complete_times(network, np.zeros(len(network))), plan.loss)
    over = np.count_nonzero(stock.safety_stock > network.parameters.max_safety_stock + 1e-7 * stock.spread)
    note = f"that would break max_safety_stock at {over:,} of the stages" if over else ""
    return Saving(math.fsum(stock.cost.tolist()), plan.cost or 0.0, note)


def _against_current(plan: Plan, network: Network) -> Saving | None:
    pairs = [
        (stage.current_safety_stock * stage.holding_cost, planned.cost)
        for stage, planned in zip(network, plan, strict=True)
        if stage.current_safety_stock is not None
    ]
    if not pairs:
        return None
    note = f"over the {len(pairs):,} of {len(network):,} stages that give it" if len(pairs) < len(network) else ""
    return Saving(math.fsum(today for today, _ in pairs), math.fsum(planned for _, planned in pairs), note)
