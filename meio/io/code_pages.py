"""Tells whether text that is not Unicode is clearly Western. Nothing in such a file says which code page it has."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import islice

from meio.io.tables.questions import Question, reading, toml

WESTERN = "cp1252"

_CODE_PAGES = (WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp932", "gbk", "cp950", "cp949")
_ALPHABETS = {
    "Danish and Norwegian": "æøåé",
    "Dutch": "éèëïöü",
    "French": "àâæçéèêëîïôœùûüÿ",
    "Icelandic": "áðéíóúýþæö",
    "Italian": "àèéìòù",
    "Portuguese": "áàâãçéêíóôõú",
    "Spanish": "áéíñóúü",
    "German, Swedish and Finnish": "äåöüßé",
    "those that Central European text has at the same places": "áâäçéëíîóôöúüýßšž",
}
_LETTER = "[A-Za-zÀ-ÖØ-öø-ÿ]"
_GARBLED = re.compile(rf"[£¥³¹¼¾¿¯]{_LETTER}{{2}}|{_LETTER}[¹¾¿£³„”†‡‰\u201a]{_LETTER}|[À-ÿ]{{4}}|[\x80-\x9f]")
"""What the letters of other code pages become: signs within a word, or a whole word of accents."""
_ASCII = bytes(range(128))
_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][@-z\x80-\xff]*")
_MOST_LINES, _LONGEST_EXAMPLE = 1000, 30


def western_text(data: bytes) -> str:
    """With a byte that Windows-1252 lacks, it is Latin-1, which has control characters there."""
    with suppress(UnicodeDecodeError):
        return data.decode(WESTERN)
    return data.decode("latin-1")


def question_of_code_page(place: object, data: bytes, text: str) -> Question | None:
    """None if its `western_text` is that of one Western language. Misread names would be other keys in the ERP."""
    letters = set(filter(str.isalpha, western_text(data.translate(None, _ASCII)).lower())) - set("µºª")
    if any(letters <= set(alphabet) for alphabet in _ALPHABETS.values()) and not _GARBLED.search(text):
        return None
    words = _telling_words(data)
    examples: dict[str, str] = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            data.decode(page)
            examples.setdefault(", ".join(word.decode(page, "replace")[:_LONGEST_EXAMPLE] for word in words), page)
    return Question(
        f"{place}: is not UTF-8, and its letters depend on the code page. Save it as UTF-8, or name its encoding",
        (reading(f"it has {example!r}", "settings", f"encoding = {toml(page)}") for example, page in examples.items()),
    )


def _telling_words(data: bytes) -> list[bytes]:
    """A few words beyond ASCII. Those come first that the likeliest two code pages read differently."""
    lines = (line for line in data.splitlines() if not line.isascii())
    words = dict.fromkeys(word for line in islice(lines, _MOST_LINES) for word in _WORD.findall(line))
    return sorted(words, key=lambda word: len({word.decode(page, "replace") for page in _CODE_PAGES[:2]}) == 1)[:3]
