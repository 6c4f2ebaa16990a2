"""Asks about a time that is longer than any supply could be, as when seconds or days are taken for weeks."""

from __future__ import annotations

import math
from statistics import median

from meio.ingest.draft import Draft, figure
from meio.io.tables.questions import as_column, total
from meio.io.tables.units import DAYS, Unit
from meio.model.network.problems import TableName

_LONGEST_DAYS, _TYPICAL_DAYS = 2 * DAYS["year"], 14
_TABLES: tuple[TableName, ...] = ("stages", "lanes", "edges")


def ask_of_long_times(draft: Draft) -> None:
    """The figures are still as they were written. A mapping's unit is not in doubt, nor is a saved network."""
    if not (period := draft.settings.period) or draft.version:
        return
    for kind, column in ((kind, column) for kind in _TABLES for column in ("lead_time", "review_period")):
        part, schema = draft.parts.get(kind), draft.mapping[kind].schema
        if not part or column not in part.headings:
            continue
        heading, unit = part.headings[column][0], part.units.get(column, Unit())
        match, own = schema.match(heading), period if unit.time in ("", "period") else unit.time
        times = [figure(record, column) or 0.0 for record in part.records]
        if (match and match.is_stated) or own not in DAYS or max(times, default=0) * DAYS[own] <= _LONGEST_DAYS:
            continue
        longest = max(times)
        readings = [
            as_column(
                kind, heading, f"{column} ({name}s)", f"they are {name}s, up to {total(longest * DAYS[name])} days"
            )
            for name in ([] if unit.time else _likely_units(times))
        ]
        draft.ask(
            f"{part.place(times.index(longest), column)}: is {total(longest)}, which as {own}s is "
            f"{longest * DAYS[own] / DAYS['year']:,.1f} years. Correct it, or give the unit of {heading!r}",
            *readings,
            as_column(kind, heading, f"{column} ({own}s)", "it does take so long"),
        )


def _likely_units(times: list[float]) -> list[str]:
    """Those in which the times are neither years nor moments. Days come first, and then what makes whole days."""
    days = {
        name: median(filter(None, times)) * size for name, size in DAYS.items() if max(times) * size <= _LONGEST_DAYS
    }
    likely = (name for name in days if days[name] >= 1 / 2)
    return sorted(
        likely,
        key=lambda name: (name != "day", round(days[name], 6) % 1 > 0, abs(math.log(days[name] / _TYPICAL_DAYS))),
    )
