"""What a saved plan carries so that a full report needs no other file: its network, and its tuning."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from meio.errors import InputError, MeioWarning
from meio.io.formats.network_json import network_from_document
from meio.io.formats.typed import typed
from meio.model.inventory.tuned import Tuning
from meio.model.network.network import Network
from meio.model.network.records import StageKey


def attached_network_document(network: Network) -> dict[str, Any]:
    """Describe a plan's network, with its name and no more history than the plan rests on."""
    return {"name": network.name, **network.without_history().to_dict()}


def attached_network(document: object, place: str, keys: list[StageKey]) -> Network | None:
    """A plan's network. One that no longer fits is dropped with a warning, since the plan stands without it."""
    if document is None:
        return None
    try:
        if not isinstance(document, dict):
            raise InputError(f"{place}, network: must be an object, in braces")
        with warnings.catch_warnings(action="ignore", category=MeioWarning):
            network = network_from_document(document, f"{place}, network", "")
        if [stage.key for stage in network] != keys:
            raise InputError(f"{place}: its network has other stages than the plan")
    except InputError as error:
        warnings.warn(f"{error.problems[0]}. The plan is read without its network", MeioWarning, stacklevel=4)
        return None
    return network


def tuning_from_document(document: object, place: str) -> Tuning | None:
    """A plan's tuning, if it has one."""
    tuning: Tuning | None = typed(Tuning | None, document, f"{place}, tuning", "tune the plan again")
    return tuning


def dealt_out(document: Mapping[str, Any], rows: int) -> list[str]:
    """Cut a document into a JSON object for each row. Its lists are shared out in order, and the rest goes first."""
    lists = {key: items for key, items in document.items() if isinstance(items, list)}
    pieces: list[dict[str, Any]] = [{} for _ in range(rows)]
    pieces[0] = {key: value for key, value in document.items() if key not in lists}
    for key, items in lists.items():
        for number, item in enumerate(items):
            pieces[number * rows // len(items)].setdefault(key, []).append(item)
    return [json.dumps(piece, separators=(",", ":")) for piece in pieces]


def gathered(cells: Iterable[tuple[str, object]]) -> dict[str, Any] | None:
    """Join the pieces again, each given with its place; None if there are none."""
    document: dict[str, Any] = {}
    for place, cell in cells:
        try:
            for key, value in json.loads(str(cell)).items():
                if isinstance(value, list):
                    document.setdefault(key, []).extend(value)
                else:
                    document[key] = value
        except (ValueError, AttributeError, RecursionError):
            raise InputError(f"{place}: is not as meio wrote it; save the plan again, or delete the column") from None
    return document or None
