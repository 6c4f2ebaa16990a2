"""The names of the months in the common European languages."""

from __future__ import annotations

import unicodedata
from collections import defaultdict

_NAMES = """
january february march april may june july august september october november december
januar februar marz april mai juni juli august september oktober november dezember
janner feber maerz april mai juni juli august september oktober november dezember
janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro
januari februari maart april mei juni juli augustus september oktober november december
januari februari mars april maj juni juli augusti september oktober november december
januar februar marts april maj juni juli august september oktober november desember
styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad grudzien
"""


def _numbers() -> dict[str, int]:
    """Each name, and each start of one that fits only one month."""
    months: dict[str, set[int]] = defaultdict(set, mrz={3}, mrt={3})
    for at, name in enumerate(_NAMES.split()):
        for length in (3, 4, 5, len(name)):
            months[name[:length]].add(at % 12 + 1)
    return {name: min(numbers) for name, numbers in months.items() if len(numbers) == 1}


MONTHS = _numbers()


def unaccented(text: str) -> str:
    """Text without its accents."""
    if text.isascii():
        return text
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def month_named(cell: object) -> int | None:
    """The number of the month, if a cell holds its name and nothing else."""
    return MONTHS.get(unaccented(cell.strip().casefold()).removesuffix(".")) if isinstance(cell, str) else None
