"""What has changed since an earlier recommendation, and what keeping the small changes back costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from meio.formatting import counted, money, percent
from meio.planning.prospects.prospect_records import OfStage
from meio.planning.recommending.check import Calm
from meio.planning.recommending.keeping import PARAMETERS
from meio.result import Section
from meio.tabular import FACTOR, MONEY, SHARE, STAGE, STOCK, Column, Table, columns_of

_VERSIONS = ("previous_", "proposed_", "")


@dataclass(frozen=True, slots=True)
class StageChange(OfStage):
    """A stage whose row is not as before, or would not have been.

    Each figure is given as it was, as meio would set it afresh, and as it is to be loaded.

    Attributes
    ----------
    status
        ``changed`` if any figure to load differs; ``kept`` if none does; ``new``; or ``gone``.
    value
        Of the change in safety stock, at the stage's `unit_cost`.
    reason
        What else has moved: the demand, or the lead time.
    """

    status: Literal["changed", "kept", "new", "gone"]
    previous_safety_stock: float | None
    proposed_safety_stock: float | None
    safety_stock: float | None
    previous_order_up_to: float | None
    proposed_order_up_to: float | None
    order_up_to: float | None
    previous_reorder_point: float | None
    proposed_reorder_point: float | None
    reorder_point: float | None
    value: float | None
    reason: str


@dataclass(frozen=True)
class Changes:
    """`since` is the first date of the earlier recommendation, if it has dates. The largest changes come first."""

    since: str | None
    stages: tuple[StageChange, ...]


def changes_table(changes: Changes) -> Table:
    """A row for each stage that has one."""
    figures = columns_of(STOCK, *(version + name for name in PARAMETERS[:3] for version in _VERSIONS))
    return Table.of(changes.stages, [*STAGE, Column("status"), *figures, Column("value", MONEY), Column("reason")])


def calm_table(calm: Sequence[Calm]) -> Table:
    """The back-test with every change loaded, and with the small ones kept back."""
    columns = [Column("loaded"), Column("changes", FACTOR, "changes a run"), Column("service", SHARE)]
    return Table.of(calm, [*columns, Column("cost", MONEY, "cost of stock")])


def change_lines(changes: Changes, stages: int, calm: Sequence[Calm], currency: str | None = None) -> list[str]:
    """How many of so many stages have changed, and what keeping the others cost in the back-test."""
    counts = Counter(each.status for each in changes.stages)
    parts = [f"{counts['changed']:,} of {counted(stages, 'stage')} changed"]
    parts += [f"{counts[status]:,} {status}" for status in ("new", "gone") if counts[status]]
    parts += [f"{counts['kept']:,} kept as before, since the change is too small to matter"] * bool(counts["kept"])
    lines = [f"Since {changes.since or 'the previous run'}: {'; '.join(parts)}."]
    if value := sum(each.value or 0 for each in changes.stages):
        lines[0] += (
            f" The safety stock's value {'rises' if value > 0 else 'falls'} by {money(abs(value), currency, 0)}."
        )
    if calm and calm[0].changes and calm[0].cost:
        every, large = calm
        lines.append(
            f"In the back-test, keeping such figures saved {1 - large.changes / every.changes:.0%} of the changes. It "
            f"delivered {percent(large.service)} against {percent(every.service)}, and the cost of stock moved by "
            f"{large.cost / every.cost - 1:+.1%}."
        )
    return lines


def change_sections(changes: Changes, most: int) -> list[Section]:
    """At most so many of the stages that have something new to load."""
    to_load = Changes(changes.since, tuple(each for each in changes.stages if each.status != "kept"))
    if not to_load.stages:
        return []
    shown = {"previous_safety_stock": "safety stock was", "safety_stock": "is"}
    shown |= {"previous_order_up_to": "order up to was", "order_up_to": "is", "value": "value", "reason": "reason"}
    table = changes_table(to_load).select("location", "material", "status", **shown)
    return [Section("What changed", table=table).cut(most, "These are the {most} largest of {count}.")]
