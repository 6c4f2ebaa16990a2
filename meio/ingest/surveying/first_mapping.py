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
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from meio.errors import InputError, MeioWarning
from meio.formatting import counted
from meio.ingest.building import from_source
from meio.ingest.columns import SCHEMAS
from meio.ingest.mapping import read_mapping
from meio.ingest.series.calendars import grain_of
from meio.ingest.sources import Source
from meio.ingest.surveying.survey import Look, survey
from meio.io import versions
from meio.io.tables.dates import Moment, read_dates
from meio.io.tables.questions import Question, Reading, as_column, line, listed, reading, toml
from meio.model.network.graph import VENDOR_REMEDY
from meio.model.network.records import EXTERNAL
from meio.runtime.memory import paused_collector

_MOST_ROUNDS, _WIDTH = 8, 116
_BLANKS = {"NUMBER": "1", "YEAR": "2024", "PERCENT": "90", "COST": "1", "PERIODS": "1", " (UNIT)": " ()"}
"""What the user must fill in, and what stands in for it while further questions are looked for."""
_BARE_TIME = re.compile(r'= "\+?(lead_time|review_period|demand_mean)"$|PERIODS')
_SECTIONS = ("settings", "defaults", *(kind for kind in SCHEMAS if kind != "settings"))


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
        if not any(look.kind in ("stages", "history") for look in looks):
            found = "; ".join(f"{look.spot}: {look.why}" for look in looks[:10]) or "it has no CSV file or workbook"
            raise InputError(f"{path}: has no list of materials and no history of demand ({found}); export one")
        settled = _settled(looks, source)
        questions, faults = _open_questions(source, looks, settled)
    folder = os.path.join(path if os.path.isdir(path) else os.path.dirname(path), "")
    faults = [fault.removeprefix(folder) for fault in faults]
    questions = [Question(each.text.removeprefix(folder), each.readings) for each in questions]
    return FirstMapping("\n".join(_text(looks, settled, questions, faults)) + "\n", looks, questions, faults)


def _settled(looks: list[Look], source: Source) -> dict[str, dict[str, str]]:
    """The lines of each section that need no answer, each with its reason."""
    lines: dict[str, dict[str, str]] = defaultdict(dict)
    for kind in _SECTIONS[2:]:
        if not (own := [look for look in looks if look.kind == kind]):
            if any((look.spot.title or look.spot.path.stem).casefold() == kind for look in looks):
                lines[kind]["skip = true"] = "the file of that name is not this table"
            continue
        places = {"sheet": [look.spot.title for look in own if look.spot.title]}
        if os.path.isdir(source.path):
            places = {"file": [look.spot.path.name for look in own], **places}
        for key, names in places.items():
            names = list(dict.fromkeys(names))
            others = [look.spot.path.name if key == "file" else look.spot.title or "" for look in looks]
            if names:
                lines[kind][f"{key}{'s' * (len(names) > 1)} = {toml(_pattern(names, others))}"] = own[0].why
        lines[kind] |= {line("columns", heading, column): why for heading, (column, why) in own[0].columns.items()}
    return lines


def _pattern(names: list[str], everything: list[str]) -> str | list[str]:
    """A pattern with * for the dates in the names, so that next month's files fit too; if it fits no other."""
    pattern = re.sub(r"[0-9]([-_. 0-9QH]*[0-9])?", "*", names[0])
    if "[" not in pattern and {name for name in everything if fnmatchcase(name.casefold(), pattern.casefold())} == set(
        names
    ):
        return pattern
    return names if names[1:] else names[0]


def _open_questions(
    source: Source, looks: list[Look], settled: dict[str, dict[str, str]]
) -> tuple[list[Question], list[str]]:
    """Read the export again and again, each time with a stand-in for every answer, until nothing new is asked."""
    trial: dict[str, Any] = {section: tomllib.loads("\n".join(lines)) for section, lines in settled.items()}
    questions: dict[tuple[Reading, ...], Question] = {}
    faults: list[str] = []
    for _ in range(_MOST_ROUNDS):
        problems: tuple[str, ...] = ()
        try:
            from_source(source, read_mapping(copy.deepcopy(trial)), {}, "")
        except InputError as error:
            problems = error.args
        asked = [_as_question(problem, looks, trial) for problem in problems]
        faults = [problem for problem, question in zip(problems, asked, strict=True) if not question]
        new = {each.readings: each for each in asked if each and each.readings not in questions}
        if not new:
            break
        for key, question in new.items():
            questions[key] = _question_of_period(question, looks) if _is_of_period(question) else question
            _assume(questions[key].readings[0], trial)
    found = list(questions.values())
    period = next(filter(_is_of_period, found), None)
    offered = (text for each in found for answer in each.readings for text in answer.lines)
    if period and not any(map(_BARE_TIME.search, offered)) and _all_times_have_units(looks, trial):
        settled["settings"][period.readings[0].lines[0]] = "it fits the history's dates; times are converted to it"
        found.remove(period)
    return sorted(found, key=lambda each: _SECTIONS.index(each.readings[0].section)), faults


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
    dated = next(look for look in looks if look.kind in ("history", "forecast") or look.is_wide)
    grain = "week"
    with suppress(ValueError, KeyError):
        cells = dated.dates or list(dated.values[dated.known("history").get("date", -1)])
        moments = [each for each in read_dates(cells, "week", None, "whole").values() if isinstance(each, Moment)]
        days = np.unique([each.value for each in moments])
        is_monthly = (
            not moments
            or moments[0].grain == "month"
            or (moments[0].grain == "day" and (grain_of(days) == "month" or np.diff(days).min() >= 28))
        )
        grain = "month" if is_monthly else "week"
    if "date" not in dated.known("history") and not dated.is_wide:
        grain = "week" if "day" in dated.known("history") else "month"
    likeliest = next(each for each in question.readings if grain in each.lines[0])
    text = (
        "What is one period? A time whose heading names no unit is counted in periods. To give it another unit, add a "
        'line such as columns."Your heading" = "lead_time (days)" to its table'
    )
    others = [each for each in question.readings if each is not likeliest and grain != "month"]
    return Question(text, [likeliest, *others])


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
    for look in (look for look in looks if not look.kind):
        yield from _comment(f"Not read: {look.spot}, as {look.why}.")
    yield from (f"{key} = {toml(value)}" for key, value in versions.MAPPING.stamp.items())
    asked = {_key(text): each for each in questions for answer in each.readings for text in answer.lines}
    for section in _SECTIONS:
        own = [
            (number, each)
            for number, each in enumerate(questions, 1)
            if any(answer.section == section for answer in each.readings)
        ]
        if not settled[section] and not own:
            continue
        yield f"\n[{section}]"
        # A key may stand only once, so a line that an answer would replace moves into the other answers.
        moved = {
            text: asked[_key(text)] for text in settled[section] if asked.get(_key(text)) in [each for _, each in own]
        }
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
    if look := next((look for look in looks if look.kind == section != "settings"), None):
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
