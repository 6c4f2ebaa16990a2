"""Gives the stages their stock from a stock list, and settles negative stock, old lists and overdue orders."""

from __future__ import annotations

import datetime
from collections import defaultdict

import numpy as np

from meio.formatting import counted
from meio.ingest import conversions
from meio.ingest.draft import Draft, Part, Record, figure, key_of, tidied
from meio.ingest.series.date_columns import read_days
from meio.io.tables.questions import ignoring, leaving_out, line, reading, total
from meio.model.history.history import History
from meio.model.network.problems import TableName, Unreadable
from meio.model.network.records import StageKey, labels
from meio.model.network.validation import name_fault, number_fault

LONG_OVERDUE = 90
"""In days. An order that is later than this may well be one that nobody closed."""
_DAYS = ("date", "expires")
_QUANTITIES = {"stock": ("on_hand", "backorders"), "open_orders": ("quantity", "already_received")}


def settle_position(draft: Draft, history: History | None) -> None:
    """The stages must have their demand and their unit costs."""
    stages = {key_of(stage): stage for stage in draft.stages}
    start = history.calendar.start(history.calendar.length) if history else None
    today = start if isinstance(start, datetime.date) else None
    if "stock" in draft.parts and _is_usable("stock", stages, draft):
        day = _day_of_list(draft)
        _keep_batches(today, draft)
        _add_up(stages, draft)
        _settle_negative("stock", history, draft)
        if day and today and history:
            _settle_age(day, today, history, stages, draft)
    elif "on_hand" in draft.parts["stages"].headings:
        _settle_negative("stages", history, draft)
    # Tables that meio wrote have been through all this.
    if "open_orders" in draft.parts and not draft.version and _is_usable("open_orders", stages, draft):
        _take_off_received(draft.parts["open_orders"])
        if today:
            _settle_overdue(today, draft)


def _is_usable(kind: TableName, stages: dict[StageKey, Record], draft: Draft) -> bool:
    """Keep the rows that are for stages, in units. False if some cell is faulty, which is then reported."""
    part, before = draft.parts[kind], len(draft.problems.messages)
    sites = draft.parts["stages"].names("location")
    for index, row in enumerate(part.records):
        if len(sites) == 1:
            row.setdefault("location", next(iter(sites)))
        faults = {column: name_fault(row.get(column)) for column in ("location", "material")}
        for column in row.keys() & _QUANTITIES[kind]:
            is_signed = column == "on_hand" and isinstance(row[column], float)
            faults[column] = number_fault(abs(row[column]) if is_signed else row[column])
        for column in filter(faults.get, faults):
            draft.problems.add(kind, index, column, str(faults[column]))
    for column, unit in part.units.items():
        if unit.time and column in _QUANTITIES[kind]:
            draft.problems.messages.append(f"{part.headings[column][1]}: is a time; give {column} in units")
    if len(draft.problems.messages) > before:
        draft.problems.raise_any()
        return False
    _leave_out_strangers(kind, stages, draft)
    for column in conversions.money_columns(draft.parts, kind):
        draft.conversions.append(f"{part.headings[column][0]!r} from money to units, at the unit cost")
        for index, row in enumerate(part.records):
            units = row.get(column) and conversions.in_units(row[column], figure(stages[key_of(row)], "unit_cost"))
            if isinstance(units, Unreadable):
                draft.problems.add(kind, index, column, units.reason)
            elif units:
                row[column] = units
    return True


def _leave_out_strangers(kind: TableName, stages: dict[StageKey, Record], draft: Draft) -> None:
    """A misspelt name would leave its stage without stock, so the user must say that they are other things."""
    part = draft.parts[kind]
    strangers = [at for at, row in enumerate(part.records) if key_of(row) not in stages]
    filled = [at for at in strangers if any(map(part.records[at].get, _QUANTITIES[kind]))]
    if filled and not draft.mapping[kind].unlisted:
        names = list(dict.fromkeys(key_of(part.records[at]) for at in filled))
        fault = f"{labels(names)} {'are not stages' if names[1:] else 'is not a stage'}"
        draft.ask(
            f"{part.place(filled[0], 'material')}: {fault}; correct the name, add the stage, or leave such rows out",
            reading("what has no stage is not to be planned", kind, 'unlisted = "drop"'),
        )
    part.leave_out(strangers, "that are for no stage")


def _day_of_list(draft: Draft) -> datetime.date | None:
    """Several days may be several lists, of which only the last counts."""
    part = draft.parts["stock"]
    for row in part.records:
        if "9999" in str(row.get("expires")):  # The year by which an ERP says "never".
            del row["expires"]
    read_days(part.records, _DAYS, part.place(None, None), draft)
    for index, row in enumerate(part.records):
        for column in (column for column in _DAYS if column in row and type(row[column]) is not datetime.date):
            reason = getattr(row.pop(column), "reason", "is not a day; give one such as 2026-01-31")
            draft.problems.add("stock", index, column, reason)
    days: list[datetime.date] = sorted({row["date"] for row in part.records if "date" in row})
    if days[1:]:
        heading, place = part.headings["date"]
        if not draft.mapping["stock"].snapshots:
            draft.ask(
                f"{place}: has {len(days):,} days, from {days[0]} to {days[-1]}. Is the table several stock lists?",
                reading("it is, and only the last one counts", "stock", 'snapshots = "last"'),
                ignoring("stock", heading, "it is one list, and those are the days of receipts or of counts"),
            )
        earlier = [at for at, row in enumerate(part.records) if row.get("date", days[-1]) < days[-1]]
        part.leave_out(earlier, f"of days before {days[-1]}")
    return days[-1] if days else None


def _keep_batches(today: datetime.date | None, draft: Draft) -> None:
    """The rows with an expiry date become the table `batches`, unless that day is past."""
    part = draft.parts["stock"]
    dated = {at: row for at, row in enumerate(part.records) if "expires" in row and row.get("on_hand", 0) > 0}
    if not dated:
        return
    if today is None:
        draft.note(
            "its expiry dates are not used, as no history with dates says when the coming period begins", "stock"
        )
        return
    batches = draft.parts.setdefault("batches", Part([], lambda *_: part.place(None, None)))
    batches.records += [row | {"quantity": row["on_hand"]} for row in dated.values() if row["expires"] >= today]
    if past := [at for at, row in dated.items() if row["expires"] < today]:
        names = labels(list(dict.fromkeys(key_of(dated[at]) for at in past)))
        draft.note(f"has stock of {names} that expired before {today}, and is not counted", "stock")
        for at in past:
            dated[at]["on_hand"] = 0.0


def _add_up(stages: dict[StageKey, Record], draft: Draft) -> None:
    part, own = draft.parts["stock"], draft.parts["stages"]
    for column in (column for column in _QUANTITIES["stock"] if column in part.headings):
        if own.has(column):
            heading, place = own.headings.get(column, (column, own.place(None, column)))
            draft.ask(
                f"{place}: gives {column}, and so does {part.place(None, None)}. Which is today's?",
                reading("the stock list is", "stages", line("columns", heading, "ignore")),
                leaving_out("stock"),
            )
        sums: dict[StageKey, float] = defaultdict(float)
        for row in part.records:
            sums[key_of(row)] += row.get(column, 0.0)
        for key, stage in stages.items():
            if column == "on_hand" or sums.get(key):
                stage[column] = tidied(sums.get(key, 0.0))
    listed = set(map(key_of, part.records))
    if absent := [key for key in stages if key not in listed]:
        draft.note(f"has no row for {labels(absent)}, so no stock is counted there", "stock")
    if len(listed) < len(part.records):
        draft.note("has several rows for some stages, and they are added up", "stock", is_warning=False)


def _settle_negative(kind: TableName, history: History | None, draft: Draft) -> None:
    below = [stage for stage in draft.stages if isinstance(stage.get("on_hand"), float) and stage["on_hand"] < 0]
    if not below:
        return
    rule = draft.mapping[kind].negative
    text = f"the stock is below 0 for {labels(list(map(key_of, below)))}"
    if rule:
        draft.note(f"{text}; as the mapping says, that counts as {rule}", kind, is_warning=False)
    else:
        draft.ask(
            f"{draft.parts[kind].headings['on_hand'][1]}: {text}, by {total(-sum(each['on_hand'] for each in below))} "
            "in all. What does that mean?",
            reading("it comes of late bookings, and the shelf is empty", kind, 'negative = "zero"'),
            reading("outside customers are owed that much", kind, 'negative = "backorders"'),
        )
    selling = set(history.keys) if history else set()
    for stage in below:
        if rule == "backorders" and ("demand_mean" in stage or key_of(stage) in selling):
            stage["backorders"] = (figure(stage, "backorders") or 0.0) - stage["on_hand"]
        stage["on_hand"] = 0.0


def _settle_age(
    day: datetime.date, today: datetime.date, history: History, stages: dict[StageKey, Record], draft: Draft
) -> None:
    """`today` is the first day of the coming period. A list of the day before is that of its evening."""
    calendar, rule = history.calendar, draft.mapping["stock"].older
    bounds = np.array([_ordinal(calendar.start(period)) for period in range(calendar.length + 2)])
    if day.toordinal() >= bounds[-1]:
        draft.note(
            f"is of {day}, and the history ends before {today}. The plan starts from this stock on {today}, so its "
            "dates are too early; export the sales up to the day of the stock",
            "stock",
        )
    # A list of a period's first day is that of its morning.
    first_unseen = day.toordinal() + (day.toordinal() not in bounds)
    share = ((bounds[1:] - first_unseen) / np.diff(bounds)).clip(0, 1)
    sold = np.bincount(history.streams, np.nan_to_num(history.quantities) * share[history.periods], len(history.keys))
    if not (sold > 0).any():
        return
    text = f"is of {day}, and the history has sales of about {total(sold.clip(min=0).sum().round())} since then"
    if not rule:
        draft.ask(
            f"{draft.parts['stock'].place(None, None)}: {text}. Export the stock again, or say how to use this list",
            reading("those sales are to be taken off, and the open orders are as old", "stock", 'older = "subtract"'),
            reading("the stock is still about right", "stock", 'older = "keep"'),
        )
    elif rule == "keep":
        draft.note(f"{text}; as the mapping says, it is taken as today's stock", "stock")
    else:
        draft.note(f"{text}; as the mapping says, they are taken off the stock", "stock")
        for key, units in zip(history.keys, sold.tolist(), strict=True):
            if units > 0 and key in stages:
                left = max(stages[key]["on_hand"] - units, 0.0)
                stages[key]["on_hand"] = tidied(left if stages[key]["on_hand"] % 1 else round(left))


def _ordinal(day: datetime.date | int) -> int:
    return day if isinstance(day, int) else day.toordinal()


def _take_off_received(part: Part) -> None:
    for row in part.records:
        if "quantity" in row and (received := row.get("already_received")):
            row["quantity"] = tidied(max(row["quantity"] - received, 0.0))
    part.leave_out([at for at, row in enumerate(part.records) if row.get("quantity") == 0], "with nothing to come")


def _settle_overdue(today: datetime.date, draft: Draft) -> None:
    part, rule = draft.parts["open_orders"], draft.mapping["open_orders"].overdue
    read_days(part.records, ["due"], part.place(None, None), draft)
    days = {at: row["due"] for at, row in enumerate(part.records) if type(row.get("due")) is datetime.date}
    if not (overdue := [at for at, day in days.items() if day < today]):
        return
    oldest = min(days.values())
    dead = [at for at in overdue if (today - days[at]).days > LONG_OVERDUE]
    text = f"has {counted(len(overdue), 'order')} due before the coming period begins on {today}, from {oldest} on"
    if dead and not rule:
        draft.ask(
            f"{part.place(None, None)}: {text}. Will they still come?",
            reading(f"those that are over {LONG_OVERDUE} days late will not", "open_orders", 'overdue = "recent"'),
            reading("they all will, and count as arriving now", "open_orders", 'overdue = "now"'),
            reading("none is to be counted on", "open_orders", 'overdue = "drop"'),
        )
    gone = overdue if rule == "drop" else dead if rule == "recent" else []
    fates = [f"{len(overdue) - len(gone):,} as arriving now"] * (len(gone) < len(overdue))
    fates += [f"{len(gone):,} as never arriving"] * bool(gone)
    remedy = "" if rule else '. Give their new dates, or put overdue = "drop" under [open_orders] in the mapping'
    draft.note(f"{text}; meio counts {' and '.join(fates)}{remedy}", "open_orders", is_warning=not rule)
    part.leave_out(gone, "that are overdue")
