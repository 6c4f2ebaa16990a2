"""Time stamps that carry an offset from UTC, and the zone in which they were midnight."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from zoneinfo import ZoneInfo

AS_WRITTEN = "as written"
"""The setting `time_zone` by which a stamp keeps its own date."""
_STAMP = re.compile(r"(.+\d)[ T]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)")
_EAST_OF_UTC = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "Europe/Moscow", "Asia/Dubai", "Asia/Kolkata"),
    *("Asia/Shanghai", "Asia/Tokyo", "Australia/Adelaide", "Australia/Sydney", "Pacific/Auckland"),
    *(f"Etc/GMT-{hours}" for hours in range(1, 12)),
)
"""Where midnight falls on the day before in UTC. One zone stands for all that keep the same time."""


def _time_and_offset(cell: object) -> tuple[datetime.timedelta, datetime.timedelta] | None:
    """A stamp's time of day, and its offset; None for a cell that has no offset."""
    if isinstance(cell, datetime.datetime) and (offset := cell.utcoffset()) is not None:
        return datetime.timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second), offset
    if isinstance(cell, str) and len(cell) < 60 and (parts := _STAMP.fullmatch(cell.strip().upper())):
        hour = int(parts[2]) % 12 + 12 * (parts[5] == "PM") if parts[5] else int(parts[2])
        time = datetime.timedelta(hours=hour, minutes=int(parts[3]), seconds=int(parts[4] or 0))
        with suppress(ValueError):
            zone = datetime.datetime.strptime(parts[6].replace("UTC", "Z").replace("Z", "+00").ljust(5, "0"), "%z")
            return time, zone.utcoffset() or datetime.timedelta()
    return None


def local_time(cell: object, day: int, zone: str) -> datetime.datetime | None:
    """What the clocks of a zone showed at a stamp whose date, as it is written, is this ordinal day."""
    if stamp := _time_and_offset(cell):
        with suppress(OverflowError):
            in_utc = datetime.datetime.fromordinal(day) + stamp[0] - stamp[1]
            return in_utc.replace(tzinfo=datetime.UTC).astimezone(ZoneInfo(zone))
    return None


def zone_of_midnights(stamps: Collection[tuple[object, int]]) -> str | None:
    """A zone in which every stamp is a midnight, and some are of another day than the one that is written."""
    for zone in _EAST_OF_UTC if all(_time_and_offset(cell) for cell, _ in stamps) else ():
        times = [(local_time(cell, day, zone), day) for cell, day in stamps]
        are_midnights = all(time and time.time() == datetime.time() for time, _ in times)
        if are_midnights and any(time and time.toordinal() != day for time, day in times):
            return zone
    return None
