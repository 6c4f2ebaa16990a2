"""Reads back the JSON of a recommendation's `to_dict`."""

from __future__ import annotations

from pathlib import Path

from meio.errors import InputError
from meio.io import versions
from meio.io.documents import read_document
from meio.io.files import PathLike
from meio.io.formats.typed import typed
from meio.model.network.records import label
from meio.planning.recommending.recommendation import Recommendation
from meio.runtime.memory import paused_collector


@paused_collector()
def read_recommendation(path: PathLike) -> Recommendation:
    """Read a recommendation that `write_recommendation` saved as ``.json``."""
    if Path(path).suffix.lower() in (".csv", ".xlsx", ".html"):
        raise InputError(f"{path}: cannot be read back; give the .json file that `meio recommend -o FILE.json` writes")
    document = read_document(Path(path))
    versions.RECOMMENDATION.check(path, document.get("format"), document.get("version"))
    result: Recommendation = typed(Recommendation, document, str(path), "run `meio recommend` again")
    if not result.stages or (result.every is not None and not result.dates):
        raise InputError(f"{path}: has no stages, or no dates; run `meio recommend` again")
    for stage in result:
        if len(stage.forecast) not in (0, len(result.dates) or 1):
            raise InputError(f"{path}: {label(stage.key)} must have one forecast for each date")
    if [item.key for item in result.items] != [stage.key for stage in result] or any(
        len(item.sales) not in (0, len(result.sales_dates)) for item in result.items
    ):
        raise InputError(
            f"{path}: must have an item for each stage, with sales for each date; run `meio recommend` again"
        )
    ahead = result.prospects
    if ahead and any({len(each.stock), len(each.shortage_chance)} != {ahead.periods} for each in ahead.stages):
        raise InputError(f"{path}: its prospects must have one figure for each period; run `meio recommend` again")
    return result
