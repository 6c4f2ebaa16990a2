"""Reads back the JSON of a schedule's `to_dict`."""

from __future__ import annotations

from pathlib import Path

from meio.errors import InputError
from meio.io import versions
from meio.io.documents import read_document
from meio.io.files import PathLike
from meio.io.formats.typed import typed
from meio.model.network.records import label
from meio.planning.scheduling.schedule import Schedule, StageSchedule
from meio.runtime.memory import paused_collector


@paused_collector()
def read_schedule(path: PathLike) -> Schedule:
    """Read a schedule that `write_schedule` saved as ``.json``."""
    document = read_document(Path(path))
    versions.SCHEDULE.check(path, document.get("format"), document.get("version"))
    dates, period, every, stages, notes = (
        typed(kind, document.get(key), f"{path}, {key}", "make the schedule again")
        for key, kind in (
            ("dates", tuple[str, ...]),
            ("period", str),
            ("every", int),
            ("stages", tuple[StageSchedule, ...]),
            ("notes", tuple[str, ...]),
        )
    )
    if not dates or not stages:
        raise InputError(f"{path}: has no dates, or no stages; make the schedule again")
    for stage in stages:
        lists = stage.forecast, stage.safety_stock, stage.base_stock, stage.external_base_stock or dates
        for_erp = (stage.erp.safety_stock, stage.erp.order_up_to, stage.erp.reorder_point) if stage.erp else ()
        if any(len(figures) != len(dates) for figures in (*lists, *for_erp)):
            raise InputError(f"{path}: {label(stage.key)} must have {len(dates):,} figures in each list, one a date")
    return Schedule(dates, period, every, stages, notes)
