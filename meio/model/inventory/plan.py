"""The result of evaluating or solving a network."""

from __future__ import annotations

import heapq
import math
from dataclasses import asdict, dataclass, field, replace
from operator import mul
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from meio.formatting import amount, for_span, periods
from meio.model.inventory.limit_uses import LimitUse, limits_section, limits_table
from meio.model.inventory.model_solution import ModelSolution
from meio.model.inventory.tuned import Tuning
from meio.model.network.by_stage import ByStage, StageRecord
from meio.model.network.records import Settings
from meio.model.network.saved_form import saved_settings
from meio.result import Result, Section
from meio.tabular import (
    FACTOR,
    MONEY,
    SHARE,
    STAGE,
    STOCK,
    TIME,
    Column,
    Kind,
    Table,
    columns_of,
)

if TYPE_CHECKING:
    from meio.model.inventory.loss import LossName
    from meio.model.network.network import Network

_MOST_STAGES_IN_FULL = 40
_COSTLIEST_STAGES = 15
BY_FORMULA = (
    "Service is by the model's formulas, which take suppliers to be punctual and demand to be steady. Customers often "
    "get less. `meio recommend` gives stocks to load, and checks what they deliver."
)
# Below this, a gap is only the same costs summed in another order.
_GAP_DECIMALS = 12

Status: TypeAlias = Literal[
    "optimal",
    "locally_optimal",
    "feasible",
    "time_limit",
    "interrupted",
    "infeasible",
    "unsupported",
    "unavailable",
    "license_limit",
    "error",
    "tuned",
    "short_of_target",
    "inconclusive",
]
"""``optimal`` means that cost and bound agree within the gap; ``feasible``, that nothing more is proven.

``tuned`` means that simulation set the base stocks; ``short_of_target``, that some customers still get too little;
``inconclusive``, that it saw too little of some customers to tell.
"""


@dataclass(frozen=True, slots=True)
class StagePlan(StageRecord):
    """What one stage promises and holds. Times are in periods and stock is in units.

    Attributes
    ----------
    inbound_service_time
        How long the stage waits for its inputs (SI).
    service_time, external_service_time
        The wait that it quotes to internal (S) and external (SE) customers; None without such customers.
    net_lead_time, external_net_lead_time
        The time that stock must cover for each: SI + T - S, and SI + E - SE.
    safety_factor, safety_stock, base_stock
        k, k times the spread of demand over the net lead times, and the order-up-to level (Eq. 21).
    external_base_stock
        The part of the base stock that serves external customers; None without them.
    cost
        The holding cost times the safety stock. In a tuned plan it may be negative: see `Tuning` for what stock costs.
    periods_of_cover
        Safety stock over mean demand; None without demand.
    cycle_stock, pipeline_stock
        Half the order quantity, and mean demand times mean lead time. Neither depends on the plan.
    expected_cycle_service_level
        By the formulas, which take every supplier to be punctual; customers often get less. The normal probability
        of k, or 1 where the stage has no uncertainty to cover.
    expected_fill_rate
        By the exact loss function, whichever one chose k; None where the order quantity is 0. At a hybrid stage it
        is that of the outside customers.
    target_fill_rate
        The given or inherited target; None at a stage with a cycle-service target.

    Notes
    -----
    In a tuned plan, safety stock is the base stock less the mean demand over the net lead times, and may be
    negative. Expected service is the simulated one: of outside customers, where the stage has them.
    """

    location: str
    material: str
    inbound_service_time: float
    service_time: float | None
    external_service_time: float | None
    net_lead_time: float | None
    external_net_lead_time: float | None
    safety_factor: float
    safety_stock: float
    base_stock: float
    external_base_stock: float | None
    cost: float
    periods_of_cover: float | None
    cycle_stock: float
    pipeline_stock: float
    expected_cycle_service_level: float
    expected_fill_rate: float | None
    target_fill_rate: float | None

    @property
    def is_hybrid(self) -> bool:
        """Whether it serves both other stages and outside customers."""
        return self.service_time is not None and self.external_service_time is not None


_EXPECTED = "By the model's formulas, or in a tuned plan on drawn demand. It is not what real sales were given."
PLAN_COLUMNS = (
    *STAGE,
    Column("inbound_service_time", TIME, "waits (SI)"),
    Column("service_time", TIME, "quotes (S)"),
    Column("external_service_time", TIME, "quotes outside (SE)"),
    Column("net_lead_time", TIME),
    Column("external_net_lead_time", TIME, "net lead time outside"),
    Column("safety_factor", FACTOR),
    *columns_of(STOCK, "safety_stock", "base_stock", "external_base_stock"),
    Column("cost", MONEY),
    Column("periods_of_cover", replace(TIME, excel="0.00")),
    *columns_of(STOCK, "cycle_stock", "pipeline_stock"),
    Column("expected_cycle_service_level", SHARE, "cycle service", _EXPECTED),
    Column("expected_fill_rate", SHARE, "fill rate", _EXPECTED),
    Column("target_fill_rate", SHARE),
)
STAGE_PLAN_COLUMNS = tuple(column.name for column in PLAN_COLUMNS)


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan(ByStage[StagePlan], Result):
    """Service times and stock for every stage, with what is known about their optimality.

    Index it by stage: ``plan["Plant", "SKU1"].safety_stock``. Where a solver found no plan, `stages` is
    empty, `cost` is None, and `status` and `message` say why.

    Attributes
    ----------
    lower_bound
        No plan costs less; None where nothing is proven.
    loss
        The loss function that chose the safety factors of fill-rate stages.
    seconds, build_seconds
        The whole time taken, and the part of it spent building a model.
    solver_status, log
        The solver's own verdict and output. The log is not saved with the plan.
    network
        The network that the plan is for; None in a plan from a sweep, or from a file of version 1.
    limits
        The use and the price of each of the network's limits.
    tuning
        What simulation found, if `meio.tune` set the base stocks.
    solution
        The objective, the variables and any duals, if a model from `formulate` was solved. It is not saved.
    """

    status: Status
    cost: float | None = None
    lower_bound: float | None = None
    formulation: str | None = None
    solver: str | None = None
    loss: LossName = "exact"
    settings: Settings = field(default_factory=Settings)
    seconds: float = 0.0
    build_seconds: float = 0.0
    solver_status: str = ""
    message: str = ""
    stages: tuple[StagePlan, ...] = ()
    log: str = field(default="", compare=False)
    network: Network | None = field(default=None, compare=False)
    tuning: Tuning | None = None
    limits: tuple[LimitUse, ...] = ()
    solution: ModelSolution | None = field(default=None, compare=False)

    @property
    def gap(self) -> float | None:
        """(cost - lower bound) / cost: the most that a better plan could save, as a share."""
        if self.cost is None or self.lower_bound is None:
            return None
        return max(self.cost - self.lower_bound, 0.0) / self.cost if self.cost > 0 else 0.0

    @property
    def safety_stock_value(self) -> float | None:
        """The safety stock at each stage's `unit_cost`; None unless the plan has its network, with all the prices."""
        return self._value_of([stage.safety_stock for stage in self])

    @property
    def stock_value(self) -> float | None:
        """The same of safety stock and cycle stock together."""
        return self._value_of([max(stage.safety_stock + stage.cycle_stock, 0) for stage in self])

    def _value_of(self, stock: list[float]) -> float | None:
        prices = [stage.unit_cost for stage in self.network or () if stage.unit_cost is not None]
        return math.fsum(map(mul, prices, stock)) if prices and len(prices) == len(stock) else None

    def __len__(self) -> int:
        return len(self.stages)

    def tables(self) -> dict[str, Table]:
        """Return the table ``stages``, and ``limits`` if there are any."""
        limits = {"limits": limits_table(self.limits)} if self.limits else {}
        return {"stages": Table.of(self.stages, PLAN_COLUMNS), **limits}

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain data: what its JSON file has, but for the network."""
        keys = ("status", "cost", "lower_bound", "gap", "formulation", "solver", "seconds", "build_seconds", "loss")
        return {
            **{key: getattr(self, key) for key in (*keys, "solver_status", "message")},
            "safety_stock_value": self.safety_stock_value,
            "stock_value": self.stock_value,
            "limits": [asdict(use) for use in self.limits],
            "settings": saved_settings(self.settings, None),
            "stages": self.to_records(),
            "tuning": self.tuning and self.tuning.to_dict(),
        }

    def sections(self) -> list[Section]:
        """Return the headline, and the stages; of a large plan, the costliest."""
        cost_column, costs = costs_to_show(self)
        shown, note = list(zip(self, costs, strict=True)), ""
        if len(shown) > _MOST_STAGES_IN_FULL:
            shown = heapq.nlargest(_COSTLIEST_STAGES, shown, key=lambda pair: pair[1])
            share = f", with {sum(cost for _, cost in shown) / sum(costs):.0%} of the cost" if any(costs) else ""
            note = f"The {len(shown)} costliest of {len(self):,} stages{share}."
        table = _narrow_table(shown, cost_column, "" if self.tuning else "model ") if shown else None
        stages = Section(text=f"{headline(self)}\n{self.message}", table=table, footnote=note)
        notes = "\n".join([*([BY_FORMULA] if shown and not self.tuning else []), *unused_forecasts(self)])
        return [stages, *stock_sections(self), *([Section(text=notes)] if notes else [])]

    def __repr__(self) -> str:
        return f"<Plan {headline(self)}>"


def headline(plan: Plan) -> str:
    """Sum up a plan in one line."""
    if plan.cost is None:
        return f"{plan.status}: no plan"
    if plan.tuning:
        return f"{plan.status}: {plan.tuning.headline}"
    parts = [f"cost {amount(plan.cost)}{for_span(plan.settings.holding_cost_per)}"]
    if plan.gap is not None:
        parts += [f"lower bound {amount(plan.lower_bound)}", f"gap {round(plan.gap, _GAP_DECIMALS):.2g}"]
    holding = sum(stage.safety_stock > 0 for stage in plan.stages)
    return f"{plan.status}: {', '.join(parts)}; safety stock at {holding:,} of {len(plan.stages):,} stages"


def stock_sections(plan: Plan) -> list[Section]:
    """What the stock is worth, where prices are known; and the use of each limit."""
    sections = []
    if plan.safety_stock_value is not None and not plan.tuning:
        worth = f"{amount(plan.safety_stock_value)}, and {amount(plan.stock_value)} with cycle stock"
        sections.append(Section(text=f"The safety stock is worth {worth}."))
    return [*sections, limits_section(plan.limits)] if plan.limits else sections


def unused_forecasts(plan: Plan) -> list[str]:
    """Say so, if the plan's network has forecasts of the periods to come."""
    history = plan.network.history if plan.network else None
    if history is None or not (history.forecasts.periods >= history.calendar.length).any():
        return []
    return [
        "The forecasts of the coming periods are not used: this plan is for one steady demand at each stage, so a "
        "product with forecasts alone gets no stock. `meio recommend` plans from them."
    ]


def costs_to_show(plan: Plan) -> tuple[Column, list[float]]:
    """The cost at each stage that a person is shown, and its column."""
    costs = [stage.cost for stage in plan]
    name, costs = plan.tuning.costs_to_show(costs) if plan.tuning else ("cost", costs)
    return Column(name, MONEY), costs


def _narrow_table(stages: list[tuple[StagePlan, float]], cost_column: Column, whose: str) -> Table:
    """To fit a terminal. A hybrid stage has both its net lead times in one cell."""
    both = Kind(lambda times: "/".join(periods(time) for time in times if time is not None) or "-")
    columns = [
        *STAGE,
        *columns_of(TIME, "SI", "S", "SE"),
        *(Column("net_time", both), Column("safety_stock", STOCK), cost_column, Column("cover", TIME)),
        *columns_of(STOCK, "base_stock", "cycle", "pipeline"),
        *columns_of(SHARE, f"{whose}CSL", f"{whose}fill"),
    ]
    rows = [
        [
            *stage.key,
            *(stage.inbound_service_time, stage.service_time, stage.external_service_time),
            *((stage.net_lead_time, stage.external_net_lead_time), stage.safety_stock, cost, stage.periods_of_cover),
            *(stage.base_stock, stage.cycle_stock, stage.pipeline_stock),
            *(stage.expected_cycle_service_level, stage.expected_fill_rate),
        ]
        for stage, cost in stages
    ]
    return Table(columns, rows)
