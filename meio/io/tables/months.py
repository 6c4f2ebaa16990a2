"""The names of the months in the common European languages."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from functools import cache

_LOCALES = ("en", "de", "de_AT", "fr", "es", "it", "pt", "nl", "sv", "da", "nb", "pl")
_NOT_IN_BABEL = {"maerz": 3, "mrz": 3, "feber": 2}


def unaccented(text: str) -> str:
    """Text without its accents."""
    if text.isascii():
        return text
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def month_named(cell: object) -> int | None:
    """The number of the month, if a cell holds its name and nothing else."""
    if not isinstance(cell, str) or not (name := _plain(cell)).isalpha():
        return None
    # Each language takes time to load, and English is by far the most common.
    return _months(_LOCALES[:1]).get(name) or _months(_LOCALES).get(name)


def _plain(name: str) -> str:
    return unaccented(name.strip().casefold()).removesuffix(".")


@cache
def _months(locales: tuple[str, ...]) -> dict[str, int]:
    """Each name, and each start of one, that fits only one month."""
    from babel.dates import get_month_names

    names = list(_NOT_IN_BABEL.items())
    for locale in locales:
        # A name within a date may differ from the name alone, as in Polish.
        spellings = (
            get_month_names("wide", "format", locale),
            get_month_names("wide", "stand-alone", locale),
            get_month_names("abbreviated", "format", locale),
        )
        names += [(_plain(name), month) for spelling in spellings for month, name in spelling.items()]
    months = defaultdict(set)
    for name, month in names:
        for length in (3, 4, 5, len(name)):
            months[name[:length]].add(month)
    return {name: min(numbers) for name, numbers in months.items() if len(numbers) == 1}
