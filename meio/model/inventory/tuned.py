"""What a tuned plan knows beyond an ordinary one: the service and the cost that simulation found."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from meio.formatting import amount, percent
from meio.model.network.by_stage import ByStage, StageRecord


@dataclass(frozen=True)
class Estimate:
    """A simulated figure, with its 95% confidence interval.

    Where the run `saw_too_little` demand, or too few shortages, the figure is rough. The interval of a share is then
    a cautious one, and that of an amount cannot be relied on.
    """

    mean: float
    low: float
    high: float
    saw_too_little: bool = False

    def leaves_open(self, target: float) -> bool:
        """Whether the run saw so little that a service may be on target, or may fail half as often again."""
        return self.saw_too_little and self.low < target - (1 - target) / 2 and target <= self.high


@dataclass(frozen=True)
class TunedStage(StageRecord):
    """One stage, under the plan that tuning started from (``before``) and under the tuned plan.

    Simulated figures are None where the run was stopped before its check.

    Attributes
    ----------
    measure, target
        What outside customers were promised: ``cycle_service_level`` or ``fill_rate``. None without such customers.
    service_before, service
        What they got, by that measure.
    stock_before, stock, cost_before, cost
        The mean stock on hand, held-up components included, and its holding cost.
    is_at_limit
        Whether `max_safety_stock` puts the target out of reach.
    service_current, stock_current, cost_current
        The same under today's stock; None unless some stage gives `current_safety_stock`.
    """

    location: str
    material: str
    measure: str | None
    target: float | None
    service_before: Estimate | None
    service: Estimate | None
    base_stock_before: float
    base_stock: float
    external_base_stock: float | None
    stock_before: float | None
    stock: float | None
    cost_before: float | None
    cost: float | None
    is_at_limit: bool
    service_current: Estimate | None = None
    stock_current: float | None = None
    cost_current: float | None = None

    def misses(self, service: Estimate | None) -> bool:
        """Whether the whole interval of a service lies below the target."""
        return service is not None and self.target is not None and service.high < self.target

    def is_unknown(self, service: Estimate | None) -> bool:
        """Whether the run saw too little to tell if a service is on target."""
        return service is not None and self.target is not None and service.leaves_open(self.target)


@dataclass(frozen=True)
class ReplayedStream(StageRecord):
    """The service that one stream's own sales got, and whether that is clearly below its target."""

    location: str
    material: str
    service: Estimate
    is_short: bool


@dataclass(frozen=True)
class HistoryCheck(ByStage[ReplayedStream]):
    """What a tuned plan delivers on the network's own sales.

    Attributes
    ----------
    periods
        The length of the history.
    service, target
        Means over the streams that have sales.
    is_short
        Whether that mean, or any stream, is further below its target than chance explains.
    """

    periods: int
    service: Estimate
    target: float
    is_short: bool
    stages: tuple[ReplayedStream, ...] = field(repr=False)

    @property
    def delivered(self) -> str:
        """The mean service and its target, in words."""
        return f"{percent(self.service.mean)} for a target of {percent(self.target)}"


@dataclass(frozen=True)
class Tuning(ByStage[TunedStage]):
    """How a plan was tuned, and what the check on other random numbers found.

    Attributes
    ----------
    fitted_periods
        How many simulated periods the customers' base stocks rest on.
    seed, replications, periods
        Those of the check, which `meio.simulate` repeats with them. With no check, there are 0 replications.
    promised_cost
        The holding cost of safety stock in the plan that tuning started from.
    cost_before, cost
        The holding cost of all stock on hand.
    non_negative
        Whether negative safety stock was ruled out.
    cost_current
        The holding cost of all stock on hand under today's stock, on the same random numbers.
    history
        The check on the network's own sales; None if it has none. All other figures are from drawn demand.
    total_cost_before, total_cost
        Of holding and shortage together, for a period; None if no stage has a shortage cost.
    """

    lost_sales: bool
    expedite: bool
    shared_stock: bool
    lead_time_draws: str
    fitted_periods: int
    seed: int
    replications: int
    periods: int
    promised_cost: float
    cost_before: Estimate | None
    cost: Estimate | None
    stages: tuple[TunedStage, ...] = field(repr=False)
    non_negative: bool = False
    cost_current: Estimate | None = None
    history: HistoryCheck | None = None
    total_cost_before: Estimate | None = None
    total_cost: Estimate | None = None

    @property
    def streams(self) -> list[TunedStage]:
        """The stages with outside customers."""
        return [stage for stage in self.stages if stage.target is not None]

    @property
    def headline(self) -> str:
        """What the check found, in one line."""
        if self.history:
            return f"on the sales history it delivers {self.history.delivered}" + (
                "" if self.history.is_short else f". On drawn demand, {self._drawn_headline}"
            )
        return self._drawn_headline

    @property
    def _drawn_headline(self) -> str:
        if not self.cost:
            unfitted = "; the base stocks are still the model's, and may miss their targets"
            return "service was not checked" + ("" if self.fitted_periods else unfitted)
        streams = [stream for stream in self.streams if stream.target]
        if self.total_cost and not streams:
            return f"holding and shortage together cost {amount(self.total_cost.mean)} a period"
        missed = sum(stream.misses(stream.service) for stream in streams)
        unknown = sum(stream.is_unknown(stream.service) for stream in streams)
        return (
            f"{missed:,} of {len(streams):,} customer streams miss their target"
            + (f", and {unknown:,} could not be judged" if unknown else "")
            + f"; stock on hand costs {amount(self.cost.mean)}"
        )

    def costs_to_show(self, safety_stock_costs: list[float]) -> tuple[str, list[float]]:
        """Name and list the stages' costs. Safety stock may be negative here, and that is no income."""
        if self.cost:
            return "cost_on_hand", [stage.cost or 0.0 for stage in self.stages]
        return "cost_of_safety_stock_above_zero", [max(cost, 0.0) for cost in safety_stock_costs]

    def to_dict(self) -> dict[str, Any]:
        """Return the tuning as plain data."""
        document = asdict(self)
        if history := document["history"]:
            history["stages"] = list(history["stages"])
        return document | {"stages": list(document["stages"])}
