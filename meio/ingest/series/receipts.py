"""Fills blank lead times, and their deviations, from the deliveries that were received."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from meio.arrays import Ints
from meio.errors import InputError
from meio.ingest.conversions import LATER_LEAD_TIME, SET_THE_PERIOD
from meio.ingest.draft import Draft, Record, key_of
from meio.ingest.series.date_columns import read_moments
from meio.ingest.series.entries import reasons, report
from meio.ingest.series.windows import Window
from meio.io.tables.units import DAYS
from meio.model.history.history import Receipts
from meio.model.history.lead_times import FEWEST_DELIVERIES, lead_times
from meio.model.network.records import EXTERNAL, labels

_COLUMNS = ("lead_time", "lead_time_sd")
_FEW = 5


def fill_lead_times(draft: Draft, window: Window | None) -> Receipts:
    """Fill the blanks of each stage and lane that has deliveries. Return the deliveries that were used."""
    part, period = draft.parts["receipts"], draft.settings.period
    part.leave_out([at for at, row in enumerate(part.records) if "received" not in row], "not yet received")
    targets = list(_targets(draft.stages, draft.lanes))
    routes = _routes_of(draft, targets)
    if strays := [at for at, route in enumerate(routes) if route is None]:
        rows = part.rows_in_words(strays)
        draft.warn(f"leaving out {rows}, for want of a stage or lane; correct any name that is mistyped", "receipts")
    part.leave_out(strays, "of no stage or lane")
    routes = [route for route in routes if route is not None]
    blanks = [tuple(column for column in _COLUMNS if column not in record) for _, record in targets]
    part.leave_out([at for at, route in enumerate(routes) if not blanks[route or 0]], "whose lead time is given")
    used, route = np.unique(np.array([each for each in routes if blanks[each or 0]], np.int64), return_inverse=True)
    if not len(used):
        return Receipts()
    if period is None:
        raise InputError(*draft.problems.summary(), f"{part.place(None, None)}: needs a period; {SET_THE_PERIOD}")
    ordered, received = _days(draft)
    periods = window.periods_of(received) if window and not window.is_numbered else np.full(len(route), -1)
    names, columns = tuple(targets[at][0] for at in used), tuple(blanks[at] for at in used)
    extra = np.array([targets[at][1].pop(LATER_LEAD_TIME, 0) if "lead_time" in blanks[at] else 0 for at in used])
    receipts = Receipts(names, columns, route, periods, (received - ordered) / DAYS[period] + extra[route])
    for at, figures in zip(used, lead_times(receipts).values(), strict=True):
        targets[at][1].update(figures)
    draft.conversions.append(f"{len(route):,} deliveries to lead times and their deviations")
    if few := [name[:2] for name, count in zip(names, np.bincount(route), strict=True) if count < _FEW]:
        draft.warn(
            f"has under {_FEW} deliveries for {labels(few)}, so the lead time is uncertain there; with under "
            f"{FEWEST_DELIVERIES}, its deviation is taken as 0",
            "receipts",
        )
    return receipts


def _targets(
    stages: list[Record], ways: list[Record]
) -> Iterator[tuple[tuple[str, str] | tuple[str, str, str], Record]]:
    """Each stage without lanes, and each lane that its supplier tells from the others."""
    lanes = [((*key_of(lane), str(lane.get("supplier"))), lane) for lane in ways]
    counts, with_lanes = Counter(name for name, _ in lanes), set(map(key_of, ways))
    yield from ((key_of(stage), stage) for stage in stages if key_of(stage) not in with_lanes)
    yield from ((name, lane) for name, lane in lanes if counts[name] == 1)


def _routes_of(draft: Draft, targets: list[tuple[tuple[str, str] | tuple[str, str, str], Record]]) -> list[int | None]:
    """The target of each delivery. A supplier that is no location is a vendor."""
    part, sites = draft.parts["receipts"], draft.parts["stages"].names("location")
    has_location, has_supplier = part.has("location"), part.has("supplier")

    def source(record: Record) -> str:
        name = str(record.get("supplier"))
        return name if name in sites and name != record.get("location") else EXTERNAL

    candidates: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for at, (name, _) in enumerate(targets):
        candidates[name[0] if has_location else None, name[1]].append(at)
    routes = []
    for row, receipt in enumerate(part.records):
        found = candidates.get((receipt.get("location"), receipt.get("material")), [])
        if has_supplier and "supplier" in receipt:
            found = [at for at in found if source(targets[at][1]) == source(receipt)]
            # A stage may both make and buy; only its own name marks the deliveries that it made.
            is_made = receipt["supplier"] == receipt.get("location")
            found = [at for at in found if (targets[at][0][-1] == targets[at][0][0]) == is_made] if found[1:] else found
        if found[1:]:
            column = "supplier" if has_location else "location"
            fault = f"{receipt.get('material')!r} comes in several ways; give the {column}, to say which this was"
            draft.problems.add("receipts", row, None, fault)
        routes.append(found[0] if found else None)
    return routes


def _days(draft: Draft) -> tuple[Ints, Ints]:
    """When each was ordered, and when received. Both columns together settle the order of day and month."""
    part, messages = draft.parts["receipts"], draft.problems.messages
    count, columns = len(part.records), ("ordered", "received")
    cells = [row.get(column) for column in columns for row in part.records]
    moments, codes = read_moments(cells, part.place(None, None), draft)
    faults = [
        reason or (None if moment.grain == "day" else "is not a day; write a date such as 2026-01-31")
        for moment, reason in zip(moments, reasons(moments), strict=True)
    ]
    report(codes, faults, lambda at: part.place(at % count, columns[at // count]), messages)
    draft.problems.raise_any()
    ordered, received = np.array([moment.value for moment in moments], dtype=np.int64)[codes].reshape(2, count)
    early = [None, "is before the day when it was ordered; correct it, or delete the row"]
    report((received < ordered).astype(np.int64), early, lambda at: part.place(at, "received"), messages)
    draft.problems.raise_any()
    return ordered, received
