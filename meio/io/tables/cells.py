"""Makes sense of single cells as people and spreadsheets write them, and refuses to guess."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

from meio.model.network.problems import Unreadable

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|(REF|VALUE|WERT|NUM|NULL|DIV/0|SPILL|CALC)!|#+)")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_INVISIBLE = "\u200b\u200e\u200f\ufeff"
_CURRENCY = r"[$€£¥₹]|(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD)"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>{_CURRENCY})?\s*(?P<inner_sign>-?)(?P<digits>[0-9.,][0-9.,' ]*?)"
    rf"(?P<exponent>[eE][-+]?[0-9]{{1,4}})?\s*(?P<after>%|{_CURRENCY})?"
)
_WRITTEN_WITH = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{group}' ][0-9]{{3}})+|(?:,[0-9]{{2}})+,[0-9]{{3}}))(?:[{mark}][0-9]*)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN_SPELLING = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_WITHOUT_PLAIN = {mark: str.maketrans("", "", f"0123456789-\n{mark or ''}") for mark in (None, ".", ",")}
_CHUNK = 2000
TOTAL = re.compile(r"(grand |sub-? ?|overall )?(totals?|sum|result):?", re.IGNORECASE)
_YES = ("yes", "y", "true", "t", "x", "on", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "sì", "sim", "tak")
_NO = ("no", "n", "false", "f", "-", "off", "nein", "falsch", "non", "faux", "nee", "não", "nie", "nej", "nei")


class Percentage(float):
    """A number that its spreadsheet shows with a percent sign: 0.3 for 30%."""


class NumberOf1904(float):
    """A number in a workbook that counts its days from 1904, as Excel for the Mac once did. It may be a date."""


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing visible."""
    return cell is None or (isinstance(cell, str) and not trimmed(cell))


def trimmed(text: str) -> str:
    """Text without the white space and invisible marks around it."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE).strip())


def read_name(cell: object) -> str | Unreadable | None:
    """Read a name. Text stays text, and a whole number reads as it was typed."""
    if isinstance(cell, str):
        if cell.startswith("'") and _needs_guard(cell[1:]):
            return cell[1:]
        text = _unwrapped(cell)
        return _error(text) if _SPREADSHEET_ERROR.fullmatch(text) else text or None
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        if isinstance(cell, float) and not abs(cell) < 1e15:
            return Unreadable(f"{cell:g} has lost digits by being stored as a number; format the column as text")
        return str(cell).removesuffix(".0")
    return _other(cell, "a name; format the column as text, and type it again")


def read_label(cell: object) -> str | Unreadable | None:
    """Read the name of a period, which may well be a date."""
    return cell.isoformat().removesuffix("T00:00:00") if isinstance(cell, datetime.date) else read_name(cell)


def read_flag(cell: object) -> bool | Unreadable | None:
    """Read a yes or a no. Any number but 0, such as a count of days, is a yes."""
    if isinstance(cell, bool):
        return cell
    if isinstance(cell, str) and (word := _unwrapped(cell).casefold()) in _YES + _NO:
        return word in _YES
    number = read_number(cell, ".", percent=True, money=False)
    if isinstance(number, Unreadable):
        return cell if isinstance(cell, Unreadable) else Unreadable(f"{str(cell)[:40]!r} is not clear; write yes or no")
    return None if number is None else number != 0


class NoTotal(str):
    """A name such as Total, which must not be taken for the label of a sum when it is read back."""


def guard_name(name: str, against_formulas: bool) -> str:
    """Put an apostrophe before a name that would not read back as it is, or that would run as a formula."""
    if isinstance(name, NoTotal):
        return "'" + name
    return "'" + name if read_name(name) != name or (against_formulas and name.startswith(FORMULA_STARTS)) else name


def chunks(cells: Sequence[object]) -> Iterator[Sequence[object]]:
    """A long column in pieces, so that one odd cell does not keep `plain_numbers` from all the others."""
    return (cells[start : start + _CHUNK] for start in range(0, len(cells), _CHUNK))


def plain_numbers(cells: Sequence[Any], mark: str | None) -> list[float | None] | None:
    """Read many cells at once, if each is empty, or digits with at most a minus before and this decimal mark."""
    with suppress(TypeError, ValueError):
        text = "\n".join(cells)
        if not text.translate(_WITHOUT_PLAIN[mark]) and text.count("\n") < len(cells):
            return [float(cell) if cell else None for cell in text.replace(",", ".").split("\n")]
    return None


def decimal_marks(cells: Sequence[object]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks: set[str] = set()
    seen: set[str] = set()
    for chunk in chunks(cells):
        if _are_digits(chunk) or any(plain_numbers(chunk, mark) for mark in marks or [None]):
            continue
        texts = {cell for cell in chunk if isinstance(cell, str) and not cell.isdigit()} - seen
        seen |= texts
        for text in texts:
            is_news = not any(plain_numbers([text], mark) for mark in marks)
            if is_news and (parts := _parts(text)) and len(readings := _readings(parts)) == 1:
                marks.update(readings)
    return marks


def unit_of(cell: object) -> str | None:
    """The currency or the percent sign on a number, if it has one."""
    if isinstance(cell, Percentage):
        return "%"
    parts = _parts(cell) if isinstance(cell, str) else None
    return (parts["before"] or parts["after"]) if parts else None


def read_number(cell: object, mark: str | None, percent: bool, money: bool) -> float | Unreadable | None:
    """Read a number. `mark` is the decimal mark, if known; `percent` and `money` allow those signs."""
    if isinstance(cell, str) and (plain := plain_numbers([cell], mark)):
        return plain[0]
    if isinstance(cell, Percentage) and not percent:
        return Unreadable(f"is shown as {cell * 100:g}%, which does not fit this column; give the plain amount")
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell) if abs(cell) < 1e300 else math.inf  # type: ignore[operator]
    if not isinstance(cell, str):
        return _other(cell, "a number; format the column as numbers, and type it again")
    text = _unwrapped(cell)
    if not text:
        return None
    if _SPREADSHEET_ERROR.fullmatch(text):
        return _error(text)
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return Unreadable(f"is {text}; give a finite number, or leave an optional value blank")
    parts = _parts(text)
    readings = _readings(parts) if parts else {}
    if not parts or not readings:
        return Unreadable(f"{text[:60]!r} is not a number; write digits only, or leave an optional value blank")
    unit = parts["before"] or parts["after"]
    if unit and ((parts["before"] and parts["after"]) or not (percent if unit == "%" else money)):
        return Unreadable(f"{text!r} has a {unit} sign, which does not fit this column; give the plain amount")
    if len(set(readings.values())) > 1 and mark is None:
        small, large = sorted(readings.values())
        return Unreadable(
            f"{text!r} could be {large:f} or {small:f}, and nothing else in the table settles it; "
            f"write {large:f}, or add a digit after the mark ({parts['digits']}0)"
        )
    value = readings.get(mark or ".", next(iter(readings.values())))
    return float(value / 100 if unit == "%" else value)


def _are_digits(cells: Sequence[Any]) -> bool:
    with suppress(TypeError):
        return "".join(cells).isdigit()
    return False


def _needs_guard(name: str) -> bool:
    bare = name.lstrip("'")
    return bool(bare) and (bare.startswith(FORMULA_STARTS) or read_name(bare) != bare or bool(TOTAL.fullmatch(bare)))


def _unwrapped(cell: str) -> str:
    text = trimmed(cell)
    return text[2:-1] if len(text) > 2 and text.startswith('="') and text.endswith('"') else text


def _parts(cell: str) -> re.Match[str] | None:
    text = _unwrapped(cell).translate(_PLAIN_SPELLING).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):  # As SAP writes a negative number.
        text = "-" + text[:-1]
    return _DRESSED.fullmatch(text) if len(text) < 100 else None


def _readings(parts: re.Match[str]) -> dict[str, Decimal]:
    """The value under each decimal mark with which the digits are well formed."""
    digits, sign = parts["digits"], "-" if "-" in (parts["sign"], parts["inner_sign"]) else ""
    readings = {}
    for mark, pattern in _WRITTEN_WITH.items():
        groups_digits = bool(digits.replace(mark, "").strip("0123456789"))
        if (
            digits != mark
            and pattern.fullmatch(digits)
            and digits.count(mark) < 2
            and not (parts["exponent"] and groups_digits)
        ):
            plain = re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".")
            readings[mark] = Decimal(sign + plain + (parts["exponent"] or ""))
    return readings


def _error(text: str) -> Unreadable:
    return Unreadable(f"holds the spreadsheet error {text}; mend the formula, or type the value")


def _other(cell: object, wanted: str) -> Unreadable | None:
    if cell is None or isinstance(cell, Unreadable):
        return cell
    is_date = isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
    return Unreadable(f"holds {'the date or time' if is_date else 'the value'} {cell}, not {wanted}")
