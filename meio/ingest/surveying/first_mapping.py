"""Writes a first mapping for an export: what could be worked out, and in their places the questions that remain."""

from __future__ import annotations

import copy
import os
import re
import textwrap
import tomllib
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from meio.errors import InputError, MeioWarning
from meio.formatting import counted
from meio.ingest.building import from_source
from meio.ingest.columns import SCHEMAS
from meio.ingest.mapping import read_mapping
from meio.ingest.series.calendars import grain_of
from meio.ingest.sources import Source, ignoring_files
from meio.ingest.surveying.looks import Look
from meio.ingest.surveying.placing import questions_of_files, table_lines
from meio.ingest.surveying.survey import survey
from meio.io import versions
from meio.io.tables.dates import DATE_ORDERS, Moment, read_dates
from meio.io.tables.questions import Question, Reading, as_column, leaving_out, listed, reading, toml
from meio.model.network.graph import VENDOR_REMEDY
from meio.model.network.records import EXTERNAL
from meio.runtime.memory import paused_collector

_MOST_ROUNDS, _WIDTH = 8, 116
_BLANKS = {"NUMBER": "1", "YEAR": "2024", "PERCENT": "90", "COST": "1", "PERIODS": "1", " (UNIT)": " ()"}
"""What the user must fill in, and what stands in for it while further questions are looked for."""
_BARE_TIME = re.compile(r'= "\+?(lead_time|review_period|demand_mean)"$|PERIODS')
_UNIT = re.compile(r' \(\w+\)"$')
_TABLES = tuple(kind for kind in SCHEMAS if kind != "settings")
_SECTIONS = ("settings", "defaults", "files", *_TABLES)


@dataclass(frozen=True)
class FirstMapping:
    """A mapping's text, and what went into it."""

    text: str
    looks: list[Look]
    questions: list[Question]
    faults: list[str]
    """What no mapping can mend."""


@paused_collector()
def first_mapping(path: Path) -> FirstMapping:
    """Look at a folder, a workbook or one file."""
    source = Source(path, keeps_sheets=True)
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        looks = survey(source)
        if not any({look.kind, *look.others} & {"stages", "history"} for look in looks):
            found = "; ".join(f"{look.spot}: {look.why}" for look in looks[:10]) or "it has no CSV file or workbook"
            raise InputError(f"{path}: has no list of materials and no history of demand ({found}); export one")
        settled = _settled(looks, source)
        doubts = list(questions_of_files(looks, source))
        questions, faults = _open_questions(source, looks, settled, [question for _, question in doubts])
    if groups := [[str(look.spot) for look in own] for own, _ in doubts]:
        settled["files"][f"undecided = {toml(groups)}"] = "no command runs until each has its answer"
    folder = os.path.join(path if os.path.isdir(path) else os.path.dirname(path), "")
    faults = [fault.removeprefix(folder) for fault in faults]
    questions = [
        Question(each.text.removeprefix(folder).replace(f"Also, {folder}", "Also, "), _with_leaving_out(each, looks))
        for each in questions
    ]
    return FirstMapping("\n".join(_text(looks, settled, questions, faults)) + "\n", looks, questions, faults)


def _with_leaving_out(question: Question, looks: list[Look]) -> list[Reading]:
    """Any table can be left out, but for the one that gives the stages."""
    needed = "stages" if any(look.kind == "stages" for look in looks) else "history"
    section, readings = question.readings[0].section, list(question.readings)
    is_offered = any(each.section == "files" or "skip = true" in each.lines for each in readings)
    return readings + [leaving_out(section)] * (section in _TABLES and section != needed and not is_offered)


def _settled(looks: list[Look], source: Source) -> dict[str, dict[str, str]]:
    """The lines of each section that need no answer, each with its reason."""
    lines: dict[str, dict[str, str]] = defaultdict(dict)
    for kind in _TABLES:
        if own := [look for look in looks if look.kind == kind and not look.is_in_doubt]:
            lines[kind] = table_lines(own, looks, source)
    return lines


def _open_questions(
    source: Source, looks: list[Look], settled: dict[str, dict[str, str]], of_files: list[Question]
) -> tuple[list[Question], list[str]]:
    """Read the export again and again, each time with a stand-in for every answer, until nothing new is asked."""
    trial: dict[str, Any] = {section: tomllib.loads("\n".join(lines)) for section, lines in settled.items()}
    questions = list(of_files)
    for question in of_files:
        _assume(question.readings[0], trial)
    faults: list[str] = []
    seen: set[tuple[Reading, ...]] = set()
    for _ in range(_MOST_ROUNDS):
        problems: tuple[str, ...] = ()
        try:
            from_source(source, read_mapping(copy.deepcopy(trial)), {}, "")
        except InputError as error:
            problems = error.args
        asked = [_as_question(problem, looks, trial) for problem in problems]
        faults = [problem for problem, question in zip(problems, asked, strict=True) if not question]
        new = {each.readings: each for each in asked if each and each.readings not in seen}
        seen |= new.keys()
        if not new:
            break
        for question in new.values():
            question = _question_of_period(question, looks) if _is_of_period(question) else question
            _assume(_stand_in(question), trial)
            _add(question, questions)
    period = next(filter(_is_of_period, questions), None)
    offered = (text for each in questions for answer in each.readings for text in answer.lines)
    is_free = not any(map(_BARE_TIME.search, offered)) and _all_times_have_units(looks, trial)
    if period and is_free and len(_fitting_periods(looks)) == 1:
        settled["settings"][period.readings[0].lines[0]] = "it fits the history's dates; times are converted to it"
        questions.remove(period)
    return sorted(questions, key=lambda each: _SECTIONS.index(each.readings[0].section)), faults


def _stand_in(question: Question) -> Reading:
    """The likeliest answer. Where any of several columns could be a missing one, a default raises no false doubts."""
    headings = {_key(each.lines[0]) for each in question.readings if each.lines[0].startswith("columns.")}
    defaults = [each for each in question.readings if each.section == "defaults"]
    return defaults[0] if defaults and len(headings) > 1 else question.readings[0]


def _add(question: Question, questions: list[Question]) -> None:
    """A key may stand only once. So a question of the unit of an earlier one's first answer takes its place."""
    refined = {
        (each.section, _UNIT.sub('"', text))
        for each in question.readings[:1]
        for text in each.lines
        if _UNIT.search(text)
    }
    for at, earlier in enumerate(questions):
        first, *others = earlier.readings
        if refined & {(first.section, text) for text in first.lines}:
            answers = (
                reading(
                    f"{first.condition}, and {each.condition}",
                    each.section,
                    *{_key(text): text for text in (*first.lines, *each.lines)}.values(),
                )
                for each in question.readings
                if each.section == first.section
            )
            questions[at] = Question(
                f"{_plain(earlier.text).rstrip('.')}. Also, {_plain(question.text)}", [*answers, *others]
            )
            return
    questions.append(question)


def _is_of_period(question: Question) -> bool:
    return question.readings[0].lines[0].startswith("period =")


def _assume(answer: Reading, trial: dict[str, Any]) -> None:
    section = trial.setdefault(answer.section, {})
    for text in answer.lines:
        key, _, value = text.rpartition(" = ")
        for blank, stand_in in _BLANKS.items():
            value = value.replace(blank, stand_in) if not value.startswith("[") else value
        with suppress(tomllib.TOMLDecodeError):
            _merge(section, tomllib.loads(f"{key} = {value}"))


def _merge(into: dict[str, Any], new: dict[str, Any]) -> None:
    for key, value in new.items():
        if isinstance(value, dict):
            _merge(into.setdefault(key, {}), value)
        else:
            into[key] = value


def _as_question(problem: str, looks: list[Look], trial: dict[str, Any]) -> Question | None:
    """A fault of many rows is a question too, if one line of a mapping mends it."""
    if isinstance(problem, Question):
        return problem if problem.readings else None
    if unread := [
        look.spot for look in looks if not look.kind and f" {look.spot.title or look.spot.path.stem!r} " in problem
    ]:
        return Question(problem, [ignoring_files(unread[:1])])
    if "--holding-rate" in problem:
        text = "The stages have unit costs and no holding cost. What share of its cost does holding a unit take?"
        return Question(text, [reading("it is PERCENT, say in a year", "settings", 'holding_rate = "PERCENT%"')])
    if "needs a target" in problem or "no target" in problem:
        targets = {"cycles are to have no shortage": "cycle_service_level", "units are to be on time": "fill_rate"}
        targeted = (reading(f"PERCENT of {what}", "defaults", f'{name} = "PERCENT%"') for what, name in targets.items())
        return Question("Some demand has no service target. What is it?", targeted)
    stages = next((look for look in looks if look.kind == "stages"), None)
    if "has no lead time" in problem and stages and "lead_time" not in stages.known("stages"):
        unknown = [stages.headings[at] for at in stages.figures if at not in stages.known("stages").values()]
        unknown.sort(key=lambda heading: not re.search("time|lead|day|week|zeit", heading, re.IGNORECASE))
        readings = [as_column("stages", each, "lead_time", f"{each!r} is the lead time") for each in unknown[:3]]
        every = reading("one figure holds for them all", "defaults", "lead_time = PERIODS")
        return Question("Some stages have no lane, and no lead time. What is theirs?", [*readings, every])
    if "has demand, and no stage" in problem or "has a forecast, and no stage" in problem:
        text = f"{problem.partition('; add it')[0]}. Add its stage or correct its name, unless it is not planned"
        return Question(text, [reading("what has no stage is not planned", "settings", 'unlisted_history = "ignore"')])
    if (VENDOR_REMEDY in problem or "is not a location" in problem) and (vendors := _vendors(looks, trial)):
        text = f"These suppliers are no locations: {listed(list(map(repr, vendors)))}. Correct any that is mistyped"
        return Question(text, [reading("they are outside vendors", "settings", f"vendors = {toml(vendors)}")])
    return None


def _vendors(looks: list[Look], trial: dict[str, Any]) -> list[str]:
    mapping, names = read_mapping(copy.deepcopy(trial)), defaultdict[str | None, set[str]](set)
    for look in looks:
        for at, heading in look.headings.items() if look.kind in ("stages", "lanes") else ():
            names[mapping[look.kind or "stages"].schema.column(heading)] |= look.values[at].keys()
    return sorted(name for name in names["supplier"] - names["location"] if name.casefold() != EXTERNAL)


def _question_of_period(question: Question, looks: list[Look]) -> Question:
    """Put first the period that the dates suggest."""
    fitting = _fitting_periods(looks)
    likeliest = next(each for each in question.readings if fitting[0] in each.lines[0])
    text = (
        "What is one period? A time whose heading names no unit is counted in periods. To give it another unit, add a "
        'line such as columns."Your heading" = "lead_time (days)" to its table'
    )
    others = [each for each in question.readings if each is not likeliest and fitting != ["month"]]
    return Question(text, [likeliest, *others])


def _fitting_periods(looks: list[Look]) -> list[str]:
    """The period that the dates suggest, in each order of day and month that they allow; a month first."""
    dated = [look for look in looks if look.kind == "history" or (look.is_wide and look.kind == "stages")]
    dated = dated or [look for look in looks if look.kind == "forecast"]
    if dated and "date" not in dated[0].known("history") and not dated[0].is_wide:
        return ["week" if "day" in dated[0].known("history") else "month"]
    cells = {
        cell
        for look in dated
        for cell in look.dates or list(look.values.get(look.known("history").get("date", -1), {}))
    }
    readings = []
    for order in DATE_ORDERS[:2]:
        with suppress(ValueError):
            readings.append(
                [each for each in read_dates(cells, "week", order, "whole").values() if isinstance(each, Moment)]
            )
    most = max(map(len, readings), default=0)
    found = sorted(_periods_of(moments) for moments in readings if len(moments) == most)
    return list(dict.fromkeys(chain(*found))) or ["week"]


def _periods_of(moments: list[Moment]) -> list[str]:
    if not moments or moments[0].grain == "month":
        return ["month"]
    days = np.unique([each.value for each in moments])
    if moments[0].grain == "number":
        return ["week", "day", "month"]
    is_monthly = (
        moments[0].grain == "day" and len(days) > 1 and (grain_of(days) == "month" or np.diff(days).min() >= 28)
    )
    return ["month" if is_monthly else "week"]


def _all_times_have_units(looks: list[Look], trial: dict[str, Any]) -> bool:
    """Whether every heading of times or rates names its unit. A deviation has that of its mean."""
    mapping, named = read_mapping(copy.deepcopy(trial)), []
    for look in (look for look in looks if look.kind in ("stages", "lanes", "edges")):
        schema = mapping[look.kind or "stages"].schema
        for match in filter(None, map(schema.match, look.headings.values())):
            if schema[match.column].kind in ("time", "rate") and not match.column.endswith("_sd"):
                named.append(bool(match.unit.time or match.unit.per_time))
    return bool(named) and all(named)


def _text(
    looks: list[Look], settled: dict[str, dict[str, str]], questions: list[Question], faults: list[str]
) -> Iterator[str]:
    yield from _comment("How meio reads this export. `meio init` wrote it, and it is yours to edit.")
    if questions:
        yield from _comment(
            f"Open: {counted(len(questions), 'question')}, each marked QUESTION. Take the # off the lines of the "
            "answer that holds, and put your own figure for a word in capitals."
        )
    for fault in faults:
        yield from _comment(f"To mend in the data: {fault}")
    for look in (look for look in looks if not look.kind and not look.is_unreadable):
        yield from _comment(f"Not read: {look.spot}, as {look.why}.")
    yield from (f"{key} = {toml(value)}" for key, value in versions.MAPPING.stamp.items())
    for section in _SECTIONS:
        answers = ((each, answer) for each in questions for answer in each.readings if answer.section == section)
        asked = {_key(text): each for each, answer in answers for text in answer.lines}
        own = [
            (number, each)
            for number, each in enumerate(questions, 1)
            if any(answer.section == section for answer in each.readings)
        ]
        if not settled[section] and not own:
            continue
        yield f"\n[{section}]"
        # A key may stand only once, so a line that an answer would replace moves into the other answers.
        moved = {text: asked[_key(text)] for text in settled[section] if _key(text) in asked}
        yield from (f"{text}  # {why}" for text, why in settled[section].items() if text not in moved)
        yield from _as_they_are(looks, section)
        for number, question in own:
            yield ""
            is_first = question.readings[0].section == section
            yield from _comment(
                f"QUESTION {number}: {_plain(question.text)}" if is_first else f"QUESTION {number}, another answer:"
            )
            for answer in (answer for answer in question.readings if answer.section == section):
                yield from _comment(f"If {answer.condition}:")
                kept = [
                    text for text, its in moved.items() if its is question and _key(text) not in map(_key, answer.lines)
                ]
                yield from (f"#   {text}" for text in (*answer.lines, *kept))


def _as_they_are(looks: list[Look], section: str) -> Iterator[str]:
    if look := next((look for look in looks if look.kind == section != "settings" and not look.is_in_doubt), None):
        known = {column: look.headings[at] for column, at in look.known(look.kind or "stages").items()}
        if pairs := [f"{heading!r} as {column}" for column, heading in known.items() if heading not in look.columns]:
            yield from _comment(f"Known by their headings: {', '.join(pairs)}.")


def _key(text: str) -> str:
    return text.rpartition(" = ")[0]


def _plain(text: str) -> str:
    return text.partition(" To have it ignored")[0].partition(" Rename it")[0]


def _comment(text: str) -> list[str]:
    """TOML allows no control character in a comment, and a line break would end it."""
    return [f"# {each}" for each in textwrap.wrap("".join(c if c.isprintable() else " " for c in text), _WIDTH)]
