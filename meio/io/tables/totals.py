"""Finds the rows of a table that are sums of the others."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from meio.io.tables.cells import TOTAL, is_blank
from meio.io.tables.table import Table


def drop_totals(table: Table, real_names: Collection[str] = ()) -> None:
    """Leave out the rows labelled as totals in place of names, and an unnamed last row of sums.

    `real_names` are those of materials, whatever they sound like.
    """
    names = [at for column, at in table.positions.items() if column in table.schema.names]
    if not names:
        return
    key = table.positions.get("material", names[0])
    cells = table.cells_at(key)
    odd = {cell for cell in set(cells) if is_blank(cell) or TOTAL.fullmatch(str(cell).strip())} - set(real_names)
    totals = [at for at, cell in enumerate(cells) if cell in odd and _is_total(table, at, key, names)] if odd else []
    if totals:
        more = f" (the first of {len(totals):,})" if totals[1:] else ""
        table.warn(f"is a totals row, so it is left out{more}", table.rows[totals[0]])
        table.leave_out(totals, "totals of other rows", is_counted=False)


def _is_total(table: Table, index: int, key: int, names: list[int]) -> bool:
    cells = table.sheet.rows[table.rows[index]]
    texts = {at: str(cell).strip().casefold() for at, cell in enumerate(cells) if not is_blank(cell)}
    if key in texts:
        is_labelled = all(TOTAL.fullmatch(texts[at]) for at in names if at in texts)
        return is_labelled and not _is_stage_called_total(table, index, texts)
    if any(re.fullmatch(rf"(.* )?{TOTAL.pattern}|totals? .*", text) for text in texts.values()):
        return True
    if index < len(table.rows) - 1 or any(at in texts for at in names):
        return False
    marks = table.marks()
    columns = (table.numbers(column, marks) for column, at in table.positions.items() if at in texts)
    return any(
        isinstance(last, float) and math.isclose(last, sum(each for each in above if isinstance(each, float)))
        for *above, last in columns
    )


def _is_stage_called_total(table: Table, index: int, filled: Collection[int]) -> bool:
    """Whether a row has both a stage's names and a figure that no one adds up, and is no sum of the rows above.

    Those are all the rows above it, or those since the last subtotal.
    """
    kinds = {column: table.schema[column].kind for column, at in table.positions.items() if at in filled}
    if not ({"location", "material"} <= kinds.keys() and kinds.keys() & {"lead_time", "holding_cost"}):
        return False
    marks = table.marks()
    is_labelled = [bool(TOTAL.fullmatch(str(cell).strip())) for cell in table.cells("material")[:index]]
    since = max((at + 1 for at, labelled in enumerate(is_labelled) if labelled), default=0)
    for column in (column for column, kind in kinds.items() if kind in ("quantity", "rate")):
        *above, own = table.numbers(column, marks)[: index + 1]
        above = [each if isinstance(each, float) and not is_labelled[at] else 0 for at, each in enumerate(above)]
        if own and isinstance(own, float) and any(math.isclose(own, sum(above[start:])) for start in (0, since)):
            return False
    return True
