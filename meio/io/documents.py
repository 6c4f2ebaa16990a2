"""Reads and writes JSON documents."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from meio.errors import InputError
from meio.io.files import MOST_VALUES, check_count, read_text
from meio.io.versions import release


def read_document(path: Path) -> dict[str, Any]:
    """Parse a file that holds one JSON object."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key {key!r} stands twice in one object; keep one")
        return members

    text = read_text(path)
    check_count(path, text.count(","), MOST_VALUES // 2, "values")
    check_count(path, text.count("[") + text.count("{"), MOST_VALUES // 10, "lists and objects")
    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path} line {error.lineno}, column {error.colno}: {error.msg}; correct the JSON") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply; meio's files have three levels") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits; correct it") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: must hold one JSON object, in braces")
    return document


def document_text(document: Mapping[str, Any]) -> str:
    """Lay a document out with a line for each key, and for each record of a list. It names this release."""
    document = {key: document[key] for key in ("format", "version") if key in document} | release() | dict(document)
    encode = json.JSONEncoder(allow_nan=False).encode

    def member(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]"
        return encode(value)

    return "{\n" + ",\n".join(f" {encode(key)}: {member(value)}" for key, value in document.items()) + "\n}\n"
