"""Turns JSON values into the records that annotations name, or says which value is wrong."""

from __future__ import annotations

import math
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from meio.errors import InputError

_KINDS = {str: "text", bool: "true or false", int: "a whole number", float: "a finite number"}


def typed(kind: Any, value: Any, place: str, remedy: str) -> Any:
    """A JSON value as the record, tuple or figure that an annotation names."""
    if isinstance(kind, UnionType):
        present = next(one for one in get_args(kind) if one is not NoneType)
        return None if value is None else typed(present, value, place, remedy)
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(typed(get_args(kind)[0], item, f"{place}[{at}]", remedy) for at, item in enumerate(value))
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        # A field with a default is one that older files lack.
        names = [one.name for one in fields(kind) if one.name in value or one.default is MISSING]
        return kind(**{name: typed(_types(kind)[name], value.get(name), f"{place}.{name}", remedy) for name in names})
    if (type(value) in (int, float) and abs(value) < math.inf) if kind is float else type(value) is kind:
        return value
    wanted = _KINDS.get(kind, "a list" if get_origin(kind) else "an object")
    raise InputError(f"{place}: must be {wanted}; correct it, or {remedy}")


@cache
def _types(record: type) -> dict[str, Any]:
    return get_type_hints(record)
