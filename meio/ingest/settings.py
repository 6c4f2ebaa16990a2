"""The settings of a network's files: those of the model, and those that say how to read the tables."""

from __future__ import annotations

import codecs
import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any
from zoneinfo import available_timezones

from meio.errors import InputError, suggest
from meio.ingest.mapping import read_defaults
from meio.io import versions
from meio.io.tables.cells import Percentage, read_number
from meio.io.tables.dates import DATE_ORDERS, looks_like_a_date
from meio.io.tables.headers import squeezed
from meio.io.tables.table import Table
from meio.io.tables.time_zones import AS_WRITTEN
from meio.model.network.problems import Problems, Unreadable
from meio.model.network.records import PERIODS, SETTING_NAMES, SWITCHES

SETTING_HELP = {
    "lead_time_rounding": "up: round planned lead times up to whole periods. none: keep them.",
    "pooling": "paths: a customer reached along two paths counts once. arcs: add variances arc by arc. "
    "history: take an upstream stage's deviation from the summed history.",
    "whole_periods": "true: service times are whole numbers. false: any number.",
    "as_printed": "true: Eq. 12 as the paper prints it, which allows a negative base stock. false: never negative.",
    "holding_cost_per": "period, day, week, month or year: how long holding_cost, or the holding rate, is for.",
    "holidays": "A country, such as US, or a country and region, such as DE-BY. Each of its holidays is an event.",
    "one_offs": "remove: forecasts leave out a lone huge order. keep: it counts as demand that may come again.",
    "currency": "What money is in, such as EUR, for reports. Blank: what the costs' headings or cells say.",
    "period": "day, week or month. Headings in other units of time are converted to it. A history needs it.",
    "holding_rate": "The holding rate of the stages that give none.",
    "vendors": "A supplier that is an outside vendor. Give a row to each; * stands for any text.",
    "date_order": "dmy, mdy or ymd, for dates in the history such as 03/04/25.",
    "encoding": "Of the text files that are not UTF-8, such as cp1250 or shift_jis. Blank: UTF-16 or Windows-1252.",
    "unlisted_history": "refuse: a history of something that has no stage is an error. ignore: it is left out.",
    "history_from": "The first day of the history that is read.",
    "history_to": "The last day of the history that is read.",
    "today": "The day of the export, after which a history can have no sales. Blank: the computer's date.",
    "time_zone": "Such as Europe/Berlin. A time stamp with an offset counts for the day that it had there.",
    "as_of": "The day on which a line of the BOM must hold. Blank: the history's end, or else today.",
}
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DATES = ("history_from", "history_to", "as_of", "today")
_CHOICES = {"period": PERIODS, "date_order": DATE_ORDERS, "unlisted_history": ("refuse", "ignore")}


@dataclass
class FileSettings:
    """What the settings table, the mapping and the flags say together."""

    model: dict[str, Any] = field(default_factory=dict)
    """The fields of `Settings`, which the network checks."""
    period: str | None = None
    overridden_period: str | None = None
    """The period that the files state, if a flag or a mapping has set another."""
    holding_rate: float | None = None
    vendors: list[str] = field(default_factory=list)
    date_order: str | None = None
    encoding: str | None = None
    time_zone: str | None = None
    unlisted_history: str = "refuse"
    dates: dict[str, object] = field(default_factory=dict)
    """The settings that are dates, as they were given: reading them needs the period and the order of dates."""
    defaults: dict[str, Any] = field(default_factory=dict)
    """Those that flags give, over the mapping's."""

    def update(self, given: Mapping[str, Any], place: str, problems: list[str]) -> None:
        """Take these settings over the earlier ones. Vendors add up."""
        for name, value in given.items():
            if fault := self._set(name, value):
                problems.append(f"{place}{name}: {fault}")

    def is_vendor(self, supplier: str) -> bool:
        """Whether the user has named this supplier as an outside vendor."""
        return supplier in self.vendors or any(fnmatchcase(supplier, name) for name in self.vendors if "*" in name)

    def _set(self, name: str, value: Any) -> str | None:
        if name in SETTING_NAMES:
            self.model[name] = value
        elif name in _CHOICES:
            word = str(value).casefold().removesuffix("s")
            if word not in _CHOICES[name]:
                return f"{value!r} is not a choice; {suggest(word, _CHOICES[name])}"
            if name == "period" and self.period != word:
                self.overridden_period = self.overridden_period or self.period
            setattr(self, name, word)
        elif name in _DATES:
            if not looks_like_a_date(value):
                return f"{value!r} is not a date; write one such as 2026-01-31"
            self.dates[name] = value
        elif name == "defaults" and isinstance(value, Mapping):
            faults: list[str] = []
            self.defaults |= read_defaults(value, faults)
            return "; ".join(fault.removeprefix("defaults.") for fault in faults)
        elif name == "encoding":
            try:
                "".encode(value)
            except (LookupError, TypeError, ValueError):
                return f"{value!r} is not an encoding; write one such as cp1250 or shift_jis"
            self.encoding = codecs.lookup(value).name
        elif name == "time_zone":
            zones = {zone.casefold(): zone for zone in (AS_WRITTEN, *available_timezones())}
            if str(value).casefold() not in zones:
                return f"{value!r} is not a time zone; write one such as Europe/Berlin or UTC, or {AS_WRITTEN!r}"
            self.time_zone = zones[str(value).casefold()]
        elif name == "vendors":
            names = value if isinstance(value, list | tuple) else [value]
            if not all(isinstance(each, str) for each in names):
                return "must be a list of names, each in quotes"
            self.vendors += names
        elif name == "holding_rate":
            rate = read_number(value, None, percent=True, money=False)
            if not isinstance(rate, float) or not 0 <= rate <= 1:
                return f"{value!r} is not a share of the unit cost up to 100%; write it as 25% or 0.25"
            self.holding_rate = rate
        else:
            return f"{name!r} is not a setting; {suggest(name, SETTING_HELP)}"
        return None


def read_settings(table: Table, problems: Problems) -> tuple[dict[str, Any], float]:
    """The rows of a settings table, and the version of the format that it names; 0 if it names no format."""
    known = {squeezed(name): name for name in (*SETTING_HELP, "format", "version")} | {"vendor": "vendors"}
    settings: dict[str, Any] = {}
    for index, (record, cell) in enumerate(zip(table.records(), table.cells("value"), strict=True)):
        given, value = (
            str(record.get("setting", "")),
            cell if isinstance(cell, bool | Percentage | datetime.date) else record.get("value"),
        )
        name = known.get(squeezed(given))
        if name is None:
            problems.add("settings", index, "setting", f"{given!r} is not a setting; {suggest(given, SETTING_HELP)}")
        elif isinstance(value, Unreadable):
            problems.add("settings", index, "value", value.reason)
        elif name == "vendors":
            settings.setdefault(name, []).extend([] if value is None else [value])
        elif name in settings:
            problems.add("settings", index, "setting", f"{name} is set twice; keep one row")
        elif value is not None:
            word = str(value).casefold()
            is_as_typed = name in (*_DATES, "currency")
            settings[name] = value if is_as_typed else _SWITCH.get(word, word) if name in SWITCHES else word
    is_stamped, version = bool(settings.keys() & {"format", "version"}), settings.pop("version", "1")
    try:
        number = float(version.replace(",", "."))
    except ValueError:
        raise InputError(f"{table.sheet.name}: version {version!r} is not a number; write 1") from None
    versions.NETWORK.check(table.sheet.name, settings.pop("format", versions.NETWORK.name), number)
    return settings, number * is_stamped
