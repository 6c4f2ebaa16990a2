"""The result of evaluating or solving a network."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from meio.errors import UnavailableError
from meio.formatting import amount, as_html, percent, periods, printable, table_as_text, units
from meio.model.inventory.tuned import Tuning
from meio.model.network.records import Settings, StageKey

if TYPE_CHECKING:
    import pandas as pd

    from meio.model.inventory.loss import LossName
    from meio.model.network.network import Network

_MOST_STAGES_IN_FULL = 40
_COSTLIEST_STAGES = 15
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
class StagePlan:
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
        The normal probability of k, or 1 where the stage has no uncertainty to cover.
    expected_fill_rate
        By the exact loss function, whichever one chose k; None where the order quantity is 0.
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
    def key(self) -> StageKey:
        """The stage's location and material."""
        return self.location, self.material


STAGE_PLAN_COLUMNS = tuple(column.name for column in fields(StagePlan))


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan:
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
    tuning
        What simulation found, if `meio.tune` set the base stocks.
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

    @property
    def gap(self) -> float | None:
        """(cost - lower bound) / cost: the most that a better plan could save, as a share."""
        if self.cost is None or self.lower_bound is None:
            return None
        return max(self.cost - self.lower_bound, 0.0) / self.cost if self.cost > 0 else 0.0

    @cached_property
    def _by_key(self) -> dict[StageKey, StagePlan]:
        return {stage.key: stage for stage in self.stages}

    def __getitem__(self, key: StageKey) -> StagePlan:
        return self._by_key[key]

    def __contains__(self, key: object) -> bool:
        return key in self._by_key

    def __iter__(self) -> Iterator[StagePlan]:
        return iter(self.stages)

    def __len__(self) -> int:
        return len(self.stages)

    def to_records(self) -> list[dict[str, Any]]:
        """Return a dictionary for each stage."""
        return [{name: getattr(stage, name) for name in STAGE_PLAN_COLUMNS} for stage in self.stages]

    def to_dataframe(self) -> pd.DataFrame:
        """Return a pandas table with a row for each stage."""
        return data_frame(self.to_records(), STAGE_PLAN_COLUMNS)

    def __repr__(self) -> str:
        return f"<Plan {headline(self)}>"

    def __str__(self) -> str:
        table, note = _stage_table(self)
        text = table_as_text(table, [at > 1 for at in range(len(table[0]))]) if self.stages else ""
        return "\n".join(filter(None, [headline(self), *map(printable, self.message.split("\n")), text, note]))

    def _repr_html_(self) -> str:
        table, note = _stage_table(self)
        return as_html(headline(self), table, self.message, note)


def data_frame(records: list[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Make a pandas table of records that hold the figures of stage plans."""
    try:
        import pandas as pd
    except ImportError:
        raise UnavailableError("pandas is not installed; run: pip install pandas") from None
    return pd.DataFrame(records, columns=columns).astype(dict.fromkeys(STAGE_PLAN_COLUMNS[2:], float))


def headline(plan: Plan) -> str:
    """Sum up a plan in one line."""
    if plan.cost is None:
        return f"{plan.status}: no plan"
    if plan.tuning:
        return f"{plan.status}: {_outcome(plan.tuning)}"
    parts = [f"cost {amount(plan.cost)}"]
    if plan.gap is not None:
        parts += [f"lower bound {amount(plan.lower_bound)}", f"gap {round(plan.gap, _GAP_DECIMALS):.2g}"]
    holding = sum(stage.safety_stock > 0 for stage in plan.stages)
    return f"{plan.status}: {', '.join(parts)}; safety stock at {holding:,} of {len(plan.stages):,} stages"


def _outcome(tuning: Tuning) -> str:
    if not tuning.cost:
        unfitted = "; the base stocks are still the model's, and may miss their targets"
        return "service was not checked" + ("" if tuning.fitted_periods else unfitted)
    streams = tuning.streams
    missed = sum(stream.misses(stream.service) for stream in streams)
    unknown = sum(stream.is_unknown(stream.service) for stream in streams)
    return (
        f"{missed:,} of {len(streams):,} customer streams miss their target"
        + (f", and {unknown:,} could not be judged" if unknown else "")
        + f"; stock on hand costs {amount(tuning.cost.mean)}"
    )


def costs_to_show(plan: Plan) -> tuple[str, list[float]]:
    """A heading, and the cost at each stage that a person is shown.

    A tuned plan's safety stock may be negative, and that is no income. So it shows the cost of its stock on hand; or,
    if it was stopped before that was simulated, of its safety stock above zero.
    """
    if not plan.tuning:
        return "cost", [stage.cost for stage in plan]
    if plan.tuning.cost:
        return "cost on hand", [stage.cost or 0.0 for stage in plan.tuning.stages]
    return "cost of safety stock above zero", [max(stage.cost, 0.0) for stage in plan]


def _stage_table(plan: Plan) -> tuple[list[list[str]], str]:
    """A header and a row of text for each stage, with a note if some are left out.

    A hybrid stage shows both its net lead times.
    """
    title, costs = costs_to_show(plan)
    shown, note = list(zip(plan, costs, strict=True)), ""
    if len(shown) > _MOST_STAGES_IN_FULL:
        shown = heapq.nlargest(_COSTLIEST_STAGES, shown, key=lambda pair: pair[1])
        share = f", with {sum(cost for _, cost in shown) / sum(costs):.0%} of the cost" if any(costs) else ""
        note = f"The {len(shown)} costliest of {len(plan):,} stages{share}."
    header = ["location", "material", "SI", "S", "SE", "net time", "safety stock", title, "cover", "base stock"]
    rows = [
        [
            printable(stage.location),
            printable(stage.material),
            *map(periods, (stage.inbound_service_time, stage.service_time, stage.external_service_time)),
            "/".join(periods(time) for time in (stage.net_lead_time, stage.external_net_lead_time) if time is not None)
            or "-",
            units(stage.safety_stock),
            amount(cost),
            periods(stage.periods_of_cover),
            *map(units, (stage.base_stock, stage.cycle_stock, stage.pipeline_stock)),
            *map(percent, (stage.expected_cycle_service_level, stage.expected_fill_rate)),
        ]
        for stage, cost in shown
    ]
    return [[*header, "cycle", "pipeline", "CSL", "fill"], *rows], note
