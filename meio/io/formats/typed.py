"""Turns JSON values into the records that annotations name, or says which value is wrong."""

from __future__ import annotations

import json
from typing import Any

from meio.errors import InputError


def typed(kind: Any, value: Any, place: str, remedy: str) -> Any:
    """A JSON value as the record, tuple or figure that an annotation names."""
    import msgspec

    try:
        json.dumps(value, allow_nan=False)  # msgspec takes NaN for a number.
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        fault, _, path = str(error).partition(" - at `$")
        raise InputError(f"{place}{path.removesuffix('`')}: {fault}; correct it, or {remedy}") from None
    except ValueError:
        raise InputError(f"{place}: holds a number that is not finite; correct it, or {remedy}") from None
