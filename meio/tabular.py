"""The one table type of results: typed columns over raw values. Text, pages, workbooks and DataFrames come from it."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter, call
from typing import TYPE_CHECKING, Any

from meio.errors import UnavailableError
from meio.formatting import amount, interval, percent, periods, printable, units

if TYPE_CHECKING:
    import pandas as pd

Row = Sequence[Any]


@dataclass(frozen=True)
class Kind:
    """What a column holds, and so how each form shows it."""

    show: Callable[[Any], str]
    """Formats a value for a person."""
    excel: str | None = None
    """A workbook's number format."""
    unit: str = ""
    is_figure: bool = True
    """Figures align to the right."""
    dtype: type | None = float
    """In a DataFrame; None leaves it to pandas."""
    parts: Mapping[str, Column] = field(default_factory=dict)
    """For a compound value, the data column that each attribute becomes. {} stands for the compound's name."""


TEXT = Kind(lambda value: "" if value is None else str(value), is_figure=False, dtype=None)
YES_OR_NO = replace(TEXT, show=lambda is_so: "yes" if is_so else "no")
DATE = replace(TEXT, is_figure=True)
COUNT = Kind(lambda value: "-" if value is None else f"{value:,}", dtype=None)
NUMBER = Kind(lambda value: "-" if value is None else f"{value:.10g}")
FACTOR = Kind(amount, "0.00")
TIME = Kind(periods, unit="periods")
WHOLE_TIME = replace(COUNT, unit="periods")
STOCK = Kind(units, "#,##0.0", "units")
MONEY = Kind(amount, "#,##0.00", "money")
SHARE = Kind(percent, "0.0%", "share")


@dataclass(frozen=True)
class Column:
    """A program knows a column by its `name`, and a person by its `heading`: by default, the name with spaces."""

    name: str
    kind: Kind = TEXT
    heading: str | None = None
    note: str = ""
    """In a workbook, shown when the pointer rests on the heading."""

    @property
    def unit(self) -> str:
        """What its figures are measured in."""
        return self.kind.unit


def columns_of(kind: Kind, *names: str) -> list[Column]:
    """Several columns of one kind."""
    return [Column(name, kind) for name in names]


STAGE = columns_of(TEXT, "location", "material")
INTERVAL = Kind(
    interval, parts={"mean": Column("{}", SHARE), "low": Column("{}_low", SHARE), "high": Column("{}_high", SHARE)}
)
TARGET = Kind(str, is_figure=False, parts={"measure": Column("measure"), "share": Column("{}", SHARE)})


@dataclass(frozen=True)
class Target:
    """A value of the kind `TARGET`: a promised share, and whether it is a cycle service level or a fill rate.

    A share of 0 promises no service, as under a shortage cost or a budget.
    """

    measure: str | None
    share: float | None

    def __str__(self) -> str:
        if self.share == 0:
            return "none"
        return f"{percent(self.share)} {'fill' if self.measure == 'fill_rate' else 'cycle'}"


@dataclass(frozen=True)
class Table:
    """Raw values under typed columns. Iterate over it for the rows."""

    columns: Sequence[Column]
    rows: Sequence[Row] | Callable[[], Iterable[Row]]
    """A large table gives a function, so that its rows are made only when read, and never all kept."""
    is_alert: Callable[[Row], bool] | None = None
    """Picks the rows that a page marks."""

    @classmethod
    def of(cls, records: Sequence[object], columns: Sequence[Column]) -> Table:
        """A row for each record, from the attributes that the columns name."""
        readers = [attrgetter(column.name) for column in columns]
        return cls(columns, lambda: zip(*(map(read, records) for read in readers), strict=True))

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows() if callable(self.rows) else self.rows)

    @property
    def names(self) -> list[str]:
        """The columns' names."""
        return [column.name for column in self.columns]

    @property
    def headings(self) -> list[str]:
        """The columns' headings."""
        return [column.name.replace("_", " ") if column.heading is None else column.heading for column in self.columns]

    def select(self, *names: str, **headings: str) -> Table:
        """Only these columns. Those given by keyword come last, and take a new heading."""
        places = [self.names.index(name) for name in (*names, *headings)]
        chosen = [self.columns[at] for at in places]
        columns = [replace(column, heading=headings.get(column.name, column.heading)) for column in chosen]
        return Table(columns, lambda: ([row[at] for at in places] for row in self))

    def first(self, most: int, key: Callable[[Row], Any] = lambda _: 0) -> Table:
        """At most so many rows: the first, or those with the least `key`."""
        return replace(self, rows=heapq.nsmallest(most, self, key))

    def flat(self) -> Table:
        """The same data with one plain value in each cell: a compound column becomes its parts."""
        if not any(column.kind.parts for column in self.columns):
            return self
        columns, sources = [], list[tuple[int, str | None]]()
        for at, column in enumerate(self.columns):
            parts = column.kind.parts
            columns += [replace(part, name=part.name.format(column.name)) for part in parts.values()] or [column]
            sources += [(at, attribute) for attribute in parts] or [(at, None)]

        def split(row: Row) -> Row:
            return [getattr(row[at], attribute, None) if attribute else row[at] for at, attribute in sources]

        return Table(columns, lambda: map(split, self))

    def cells(self) -> Iterator[list[str]]:
        """The rows, formatted for a person."""
        formats = [column.kind.show for column in self.columns]
        return (list(map(call, formats, row)) for row in self)

    def to_records(self) -> list[dict[str, Any]]:
        """A dictionary for each row."""
        table = self.flat()
        names = table.names
        return [dict(zip(names, row, strict=True)) for row in table]

    def to_dataframe(self) -> pd.DataFrame:
        """A pandas table. Its ``attrs["units"]`` has the columns' units."""
        try:
            import pandas as pd
        except ImportError:
            raise UnavailableError("pandas is not installed; run: pip install pandas") from None
        table = self.flat()
        types = {column.name: column.kind.dtype for column in table.columns if column.kind.dtype}
        frame = pd.DataFrame(list(table), columns=table.names).astype(types)
        frame.attrs["units"] = {column.name: column.unit for column in table.columns if column.unit}
        return frame

    def __str__(self) -> str:
        """Aligned columns. They are never wrapped or cut, so that no figure is lost."""
        rows = [list(map(printable, row)) for row in (self.headings, *self.cells())]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        aligns = [str.rjust if column.kind.is_figure else str.ljust for column in self.columns]
        return "\n".join(
            "  ".join(align(cell, width) for align, cell, width in zip(aligns, row, widths, strict=True)).rstrip()
            for row in rows
        )

    def html(self) -> str:
        """The table for a page or a notebook, which styles pandas' class. Text stays text."""
        from html import escape

        styles = [' class="figure"' if column.kind.is_figure else "" for column in self.columns]

        def line(tag: str, cells: Sequence[str], is_alert: bool = False) -> str:
            parts = (f"<{tag}{style}>{escape(cell)}</{tag}>" for style, cell in zip(styles, cells, strict=True))
            return ('<tr class="alert">' if is_alert else "<tr>") + "".join(parts) + "</tr>\n"

        alerts = (bool(self.is_alert and self.is_alert(row)) for row in self)
        body = "".join(line("td", cells, is_alert) for cells, is_alert in zip(self.cells(), alerts, strict=True))
        return f'<table class="dataframe"><thead>{line("th", self.headings)}</thead><tbody>\n{body}</tbody></table>'
