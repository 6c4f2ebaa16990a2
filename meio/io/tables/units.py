"""Reads the unit in a heading, and says which units suit which kind of column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

Kind: TypeAlias = Literal["name", "time", "quantity", "rate", "money", "share", "ratio", "number"]
"""A rate is a quantity per period, money is for one unit, and a ratio is units of one material in another."""

DAYS = {"second": 1 / 86_400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
DAYS |= {"month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}


def _by_spelling(**spellings: str) -> dict[str, str]:
    return {word: name for name, others in spellings.items() for word in (name, f"{name}s", *others.split())}


_TIMES = _by_spelling(
    hour="h hr hrs", day="d dos doh", week="w wk wks wos", month="mo mos mth mths", quarter="qtr",
    year="y yr yrs annum", period="", workday="wd bd", second="sec secs", minute="mins",
)  # fmt: skip
_EVERY = {
    "hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter",
    "yearly": "year", "annual": "year", "annually": "year", "pa": "year",
}  # fmt: skip
_ITEMS = _by_spelling(
    unit="piece pieces pc pcs ea each qty quantity", case="cs", pallet="", box="boxes", carton="", pack="", dozen="",
    lot="", batch="batches", container="", truck="", kg="kilogram kilograms", g="gram grams", tonne="t ton tons", lb="",
    litre="l liter liters", ml="", gallon="gal", metre="meter meters",
)  # fmt: skip
_SIGNS = {"$": "$", "€": "eur", "£": "gbp", "¥": "¥", "₹": "inr"}
_CODES = ("usd", "eur", "gbp", "chf", "jpy", "cny", "inr", "cad", "aud", "sek", "nok", "dkk", "pln", "brl", "mxn")
_SHARED_SIGNS = {"$": ("usd", "cad", "aud", "mxn"), "¥": ("jpy", "cny")}
_MONEY = _SIGNS | {code: code for code in _CODES} | _by_spelling(eur="euro euros") | {"dollar": "$", "dollars": "$"}
_MONEY |= dict.fromkeys(("value", "money", "currency"), "money")
_SHARES = _by_spelling(percent="% pct percentage", fraction="")
_MULTIPLES = {"000": 1e3, "k": 1e3, "thousand": 1e3, "thousands": 1e3, "million": 1e6, "millions": 1e6}
_WORD = re.compile(rf"[0-9]+(?:\.[0-9]+)?|[^\W\d_]+|[%/{''.join(_SIGNS)}]")
_REWORDED = (
    (re.compile(r"\b(work(ing)?|business) days?\b"), "workdays"),
    (re.compile(r"\bper cent\b"), "percent"),
    (re.compile(r"\bp a\b"), "pa"),
    (re.compile(r"\b000 s\b"), "000"),
)
_FILLER = re.compile(
    r"\b(in|calendar|x|of (the )?(mean |average |unit )?(mean|average|demand|supply|cover|coverage|cost|value))\b"
)
_EXPECTED: dict[Kind, str] = {
    "name": "a name",
    "time": "a time, such as (days)",
    "quantity": "a quantity: (units), a time of demand such as (weeks), or money",
    "rate": "a quantity for a span of time, such as (units per week)",
    "money": "money for one unit, such as (EUR)",
    "share": "a share, as (%) or (fraction)",
    "ratio": "a number of (units)",
    "number": "a plain number, with () for no unit",
}


@dataclass(frozen=True)
class Unit:
    """What a heading says of its figures. Each part is blank if the heading does not name it."""

    time: str = ""
    item: str = ""
    """What is counted: ``unit``, or a measure such as ``kg`` or ``pallet``."""
    money: str = ""
    share: str = ""
    per_time: str = ""
    per_item: str = ""
    size: float = 1.0
    """What to multiply the figures by: 1000 for thousands, 0.01 for a price per 100."""

    def __bool__(self) -> bool:
        return self != Unit()

    @property
    def parts(self) -> set[str]:
        """The parts that are named."""
        return {part for part, value in vars(self).items() if value and part != "size"}


def words_of(heading: str) -> list[str]:
    """The words, numbers and signs of a heading, in lower case."""
    text = " ".join(_WORD.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).casefold()))
    for pattern, replacement in _REWORDED:
        text = pattern.sub(replacement, text)
    return text.split()


def stands_anywhere(word: str) -> bool:
    """Whether a word is a unit wherever it stands in a heading, as in ``Avg weekly demand`` or ``% scrap``."""
    return word in _EVERY or word in _SIGNS or word == "%"


def speaks_of_a_unit(word: str) -> bool:
    """Whether a word, in a heading that meio cannot otherwise read, may well be a unit."""
    is_measure = _ITEMS.get(word, "unit") not in ("unit", "lot", "batch") or _TIMES.get(word, "period") != "period"
    return len(word) > 1 and (is_measure or word in _CODES or word in _SHARES or word in _MULTIPLES)


def read_unit(words: Sequence[str], counts: bool = True) -> Unit | None:
    """The unit that these words spell, if they do. `counts` allows a number before it, as in ``48 units``."""
    parts: dict[str, Any] = {}
    size, count, per = 1.0, None, False
    for word in _FILLER.sub("", " ".join(words)).split():
        if word in ("per", "/"):
            per = True
        elif word in _MULTIPLES:
            size *= _MULTIPLES[word] ** (-1 if per else 1)
        elif word[0].isdecimal():
            if count is not None or not (count := float(word)) or not (counts or per):
                return None
        else:
            part, name = _part(word, per)
            if not part or parts.setdefault(part, name) != name or (count and part == "per_time"):
                return None
            size, count = size * (count or 1) ** (-1 if per else 1), None
    if count is not None and not per and count not in _MULTIPLES.values():
        return None
    return Unit(**parts, size=size * (count or 1) ** (-1 if per else 1))


def fitted(unit: Unit, kind: Kind, also: str = "") -> Unit | None:
    """The unit as a column of this kind means it, or None if it makes no sense there. It may `also` have that part."""
    if unit.time and unit.size == 1 and not unit.per_time and (kind == "rate" or also == "per_time"):
        unit = replace(unit, time="", per_time=unit.time)
    if kind == "money" and unit.item and unit.size == 1 and not unit.per_item:
        unit = replace(unit, item="", per_item=unit.item)
    allowed: dict[Kind, list[set[str]]] = {
        "time": [{"time"}],
        "quantity": [{"item"}, {"time"}, {"money"}],
        "rate": [{"item", "per_time"}, {"money", "per_time"}],
        "money": [{"money", "per_item"}],
        "share": [{"share"}],
        "ratio": [{"item", "per_item"}],
    }
    choices = [parts | {also} if also == "per_time" else parts for parts in allowed.get(kind, [set()])] + [{also}]
    takes_a_size = kind not in ("share", "number") and not unit.share and (kind != "time" or unit.time)
    return unit if any(unit.parts <= parts for parts in choices) and (unit.size == 1 or takes_a_size) else None


def expected(kind: Kind) -> str:
    """What a column of this kind holds, for a message."""
    return _EXPECTED[kind]


def currency_named(text: str) -> str | None:
    """The code or the sign of the currency that a text names, if it names one that meio knows."""
    known = _MONEY.get(text.casefold(), "money")
    return None if known == "money" else known.upper()


def same_currency(one: str, other: str) -> bool:
    """Whether two signs or codes can be one currency."""
    one, other = (_MONEY[name.casefold()] for name in (one, other))
    return one == other or any(
        first == "money" or second in _SHARED_SIGNS.get(first, ()) for first, second in ((one, other), (other, one))
    )


def _part(word: str, per: bool) -> tuple[str, str]:
    if word in _EVERY:
        return "per_time", _EVERY[word]
    for part, names in (("time", _TIMES), ("item", _ITEMS)):
        if word in names:
            return ("per_" if per else "") + part, names[word]
    for part, names in (("money", _MONEY), ("share", _SHARES)):
        if word in names and not per:
            return part, names[word]
    return "", ""
