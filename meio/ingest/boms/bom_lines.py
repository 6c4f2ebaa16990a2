"""Keeps the lines of a BOM that are in use: by their flag, their dates, their version and their share."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict

from meio.errors import InputError
from meio.ingest.boms.recipes import USAGE, recipe_of
from meio.ingest.draft import Draft, Part, Record, figure
from meio.ingest.selection import value_of
from meio.ingest.series.calendars import setting_day
from meio.ingest.series.date_columns import question_of_order
from meio.io.tables.cells import read_flag
from meio.io.tables.dates import Moment, UnclearDatesError, read_dates
from meio.io.tables.questions import ignoring, line, listed, reading
from meio.model.network.problems import Unreadable
from meio.model.network.validation import number_fault

NO_DATE = re.compile(r".*(9999|2999|4712|1753|0001|0000|1899).*|[0./-]+|2958465(\.0)?")
"""What systems write for no date at all."""
_DATES = ("valid_from", "valid_to")


def keep_lines_in_use(draft: Draft, history_end: datetime.date | None) -> None:
    """Leave the others out, and take the columns that said so off the records."""
    part = draft.parts["bom"]
    flags = {at: read_flag(record.pop("active")) for at, record in enumerate(part.records) if "active" in record}
    for index, flag in flags.items():
        if isinstance(flag, Unreadable):
            draft.problems.add("bom", index, "active", flag.reason)
    _leave_out(draft, [at for at, flag in flags.items() if flag is False], "that are not active")
    if any(map(part.has, _DATES)):
        _keep_valid_lines(draft, history_end)
    for column, choose in (("lowest_version", min), ("highest_version", max)):
        if part.has(column):
            versions = [_natural(record.pop(column, "")) for record in part.records]
            chosen = {recipe: choose(versions[at] for at in lines) for recipe, lines in _recipes(part).items()}
            others = [at for at, record in enumerate(part.records) if versions[at] != chosen[recipe_of(record)]]
            part.leave_out(others, "of another version")
    if part.has("usage_share") or part.has("substitute_group"):
        _share_out(draft)
    quantities = (record.get("quantity") for record in part.records)
    negative = [at for at, each in enumerate(quantities) if isinstance(each, float) and each < 0]
    if negative and "quantity" in part.headings:
        draft.ask(
            f"{part.rows_in_words(negative)}: the quantity is negative, as a by-product's is; meio plans inputs only",
            reading("such lines are by-products", "bom", line("drop", part.headings["quantity"][0], ["-*", "*-"])),
        )
        for at in negative:  # So that the line's other faults are still found.
            part.records[at]["quantity"] *= -1


def _natural(cell: object) -> list[tuple[int, str]]:
    """Sorts version 10 after version 9."""
    return [(int(word), "") if word.isdecimal() else (0, word) for word in re.findall(r"\d+|\D+", value_of(cell))]


def _recipes(part: Part) -> dict[tuple[str, str], list[int]]:
    lines = defaultdict(list)
    for at, record in enumerate(part.records):
        lines[recipe_of(record)].append(at)
    return lines


def _leave_out(draft: Draft, indexes: list[int], reason: str) -> None:
    """A material that loses its whole recipe is then planned as bought, which the user must hear of."""
    if not indexes:
        return
    part, gone, planned = draft.parts["bom"], set(indexes), draft.parts["stages"].names("material")
    bare = [part.records[lines[0]].get("material") for lines in _recipes(part).values() if gone.issuperset(lines)]
    part.leave_out(indexes, reason)
    if bare := [repr(name) for name in bare if name in planned and name not in part.names("material")]:
        draft.note(f"has only lines {reason} for {listed(bare)}, which is then planned as bought", "bom")


def _keep_valid_lines(draft: Draft, history_end: datetime.date | None) -> None:
    part, given = draft.parts["bom"], setting_day(draft, "as_of")
    day = datetime.date.fromordinal(given) if given else history_end or datetime.date.today()
    why = "the setting as_of" if given else "the history's end" if history_end else "today"
    spans = _spans(draft, day.toordinal())
    is_valid = [start <= day.toordinal() <= end for start, end in spans]
    for lines in _recipes(part).values():
        material = part.records[lines[0]].get("material")
        if given or any(is_valid[at] for at in lines):
            continue
        if max(spans[at][0] for at in lines) <= min(spans[at][1] for at in lines):  # It only ever had this recipe.
            if material in draft.parts["stages"].names("material"):
                draft.note(f"the one recipe of {material!r} does not hold on {day}, and is used all the same", "bom")
                for at in lines:
                    is_valid[at] = True
        elif material in draft.parts["stages"].names("material"):
            text = f"{part.rows_in_words(lines)}: no line of {material!r} holds on {day}, which is {why}"
            draft.ask(text, reading("the recipes of another day are meant", "settings", 'as_of = "YYYY-MM-DD"'))
    if "valid_to" not in part.headings and not part.has("valid_to"):
        _ask_of_later_lines(draft, spans, is_valid)
    for record in part.records:
        for column in _DATES:
            record.pop(column, None)
    _leave_out(draft, [at for at, valid in enumerate(is_valid) if not valid], f"that do not hold on {day}")
    draft.note(f"its lines are those that hold on {day}, which is {why}", "bom", not all(is_valid) or why == "today")


def _spans(draft: Draft, day: int) -> list[tuple[int, int]]:
    """Each line's first and last day. Where day and month could be swapped, that matters only if a line's fate does."""
    part = draft.parts["bom"]
    cells = {record[column] for record in part.records for column in _DATES if column in record}
    cells = {cell for cell in cells if not NO_DATE.fullmatch(str(cell).split(" ")[0])}

    def spans(order: str | None) -> list[tuple[int, int]]:
        moments, found = read_dates(cells, "day", order), []
        for index, record in enumerate(part.records):
            ends = [0, datetime.date.max.toordinal()]
            for at, column in enumerate(_DATES):
                if isinstance(moment := moments.get(record.get(column)), Moment) and moment.grain == "day":
                    ends[at] = moment.value
                elif moment:
                    draft.problems.add("bom", index, column, "is not a day; write a date such as 2026-01-31")
            if ends[0] > ends[1]:
                draft.problems.add("bom", index, "valid_to", "is before valid_from; correct it")
            found.append((ends[0], ends[1]))
        return found

    try:
        found = spans(draft.settings.date_order)
    except UnclearDatesError as error:
        readings = [spans(order) for order in error.orders]
        if len({tuple(start <= day <= end for start, end in each) for each in readings}) != 1:
            raise InputError(question_of_order(part.place(None, None), error)) from None
        found = readings[0]
    draft.problems.raise_any()
    return found


def _ask_of_later_lines(draft: Draft, spans: list[tuple[int, int]], is_valid: list[bool]) -> None:
    """With no last day, a later line for the same component may replace the earlier one, or add to it."""
    part, starts = draft.parts["bom"], defaultdict[object, dict[int, int]](dict)
    for at, record in enumerate(part.records):
        if is_valid[at]:
            starts[recipe_of(record), record.get("component")][spans[at][0]] = at
    if (twice := next((own for own in starts.values() if len(own) > 1), None)) and "valid_from" in part.headings:
        heading, record = part.headings["valid_from"][0], part.records[min(twice.values())]
        replaced = {at for own in starts.values() for start, at in own.items() if start < max(own)}
        old = sorted({value_of(part.records[at].get("valid_from")) for at in replaced})
        # Dropping by date must not take other lines with it.
        is_safe = all(at in replaced for at, each in enumerate(part.records) if value_of(each.get("valid_from")) in old)
        draft.ask(
            f"{part.rows_in_words(sorted(twice.values()))}: {record.get('component')!r} goes into "
            f"{record.get('material')!r} from several dates, and no line has a last day; add the column valid_to",
            *[reading("the later lines replace the earlier", "bom", line("drop", heading, old))] * is_safe,
            ignoring("bom", heading, "the lines add up"),
        )


def _share_out(draft: Draft) -> None:
    """Scale each substitute by its share. Systems write 70 for 70%, and 0 on the lines that have no substitute."""
    part = draft.parts["bom"]
    shares = [figure(record, "usage_share") for record in part.records]
    whole = 100 if max(filter(None, shares), default=0) > 1 else 1
    groups: dict[object, list[int]] = defaultdict(list)
    for at, record in enumerate(part.records):
        if "usage_share" in record and (fault := number_fault(record["usage_share"]) or _fault(shares[at], whole)):
            draft.problems.add("bom", at, "usage_share", fault)
        groups[recipe_of(record), record.get("substitute_group")].append(at)
    has_groups, unused = part.has("substitute_group"), []
    for lines in groups.values():
        first = part.records[lines[0]]
        is_a_group, given = "substitute_group" in first and len(lines) > 1, [shares[at] or 0 for at in lines]
        if is_a_group and (not any(given) or min(given) == whole):
            _ask_of_substitutes(draft, lines, first)
        elif any(given) and (is_a_group or not has_groups or all(given)):
            for at in (at for at in lines if shares[at] is not None):
                part.records[at][USAGE] = (shares[at] or 0) / whole
                unused += [] if shares[at] else [at]
    for record in part.records:
        record.pop("usage_share", None)
        record.pop("substitute_group", None)
    part.leave_out(sorted(unused), "with a usage share of 0")
    if any(shares):
        draft.conversions.append("the quantities of substitutes by their usage shares")


def _fault(share: float | None, whole: int) -> str | None:
    if share and (share > whole or (whole == 100 and share < 1)):
        return f"{share:g} is not a share like the column's others; write 70% as 70% or 0.7 throughout"
    return None


def _ask_of_substitutes(draft: Draft, lines: list[int], first: Record) -> None:
    part = draft.parts["bom"]
    names = [str(part.records[at].get("component")) for at in lines]
    heading = part.headings.get("substitute_group", ("substitute_group",))[0]
    component = part.headings.get("component", ("component",))[0]
    draft.ask(
        f"{part.rows_in_words(lines)}: {listed(list(map(repr, names)))} stand in for one another in "
        f"{first.get('material')!r}, and each would count in full; give their shares in a column usage_share",
        reading(f"only {names[0]!r} is used, and the others nowhere", "bom", line("drop", component, names[1:])),
        ignoring("bom", heading, "all are used"),
    )
