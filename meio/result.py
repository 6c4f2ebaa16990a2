"""What every result is: tables for programs, and sections for people."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from meio.errors import InputError, suggest
from meio.formatting import printable
from meio.tabular import Row, Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Card(NamedTuple):
    """One figure that deserves the eye."""

    title: str
    figure: str
    detail: str

    def __str__(self) -> str:
        return f"{self.title} {self.figure}; {self.detail}."


@dataclass(frozen=True)
class Section:
    """A part of what a person reads. Each field may be left out, and only a page shows the figure."""

    title: str = ""
    text: str = ""
    table: Table | None = None
    figure: Figure | None = None
    cards: Sequence[Card] = ()
    footnote: str = ""

    def cut(self, most: int, note: str, key: Callable[[Row], Any] = lambda _: 0) -> Section:
        """Shorten a long table as `Table.first` does, and then add the note, which may name {most} and {count}."""
        if self.table is None or (count := sum(1 for _ in self.table)) <= most:
            return self
        text = f"{self.text} {note.format(most=most, count=f'{count:,}')}".strip()
        return replace(self, text=text, table=self.table.first(most, key))

    def __str__(self) -> str:
        opening = f"{self.title}. {self.text}".rstrip() if self.title else self.text
        lines = [*opening.split("\n"), *map(str, self.cards), *str(self.table or "").split("\n"), self.footnote]
        return "\n".join(printable(line) for line in lines if line)

    def html(self) -> str:
        """The section for a notebook. Text stays text."""
        from html import escape

        def paragraphs(*lines: object) -> str:
            return "".join(f"<p>{escape(str(line))}</p>" for line in lines if line)

        title = f"<p><b>{escape(self.title)}</b></p>" if self.title else ""
        table = self.table.html() if self.table else ""
        return title + paragraphs(*self.text.split("\n"), *self.cards) + table + paragraphs(self.footnote)


def as_text(sections: Iterable[Section]) -> str:
    """Sections for a terminal, with a blank line between them."""
    return "\n\n".join(filter(None, map(str, sections)))


class Result:
    """A result lists its `tables`, and may say in `sections` what a person should see first. The rest follows."""

    def tables(self) -> dict[str, Table]:
        """Return every table in full, by name. The first is the main one."""
        raise NotImplementedError

    def sections(self) -> list[Section]:
        """Return what is printed, and shown in a notebook."""
        return [Section(name.capitalize(), table=table) for name, table in self.tables().items()]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which JSON takes."""
        fields: dict[str, Any] = asdict(self)  # type: ignore[call-overload]  # Results are dataclasses.
        return fields

    def to_records(self, table: str | None = None) -> list[dict[str, Any]]:
        """Return a dictionary for each row of the main table, or of the one named."""
        return self._table(table).to_records()

    def to_dataframe(self, table: str | None = None) -> pd.DataFrame:
        """Return the main table, or the one named, as a pandas DataFrame."""
        return self._table(table).to_dataframe()

    def _table(self, name: str | None) -> Table:
        tables = self.tables()
        if name is None:
            return next(iter(tables.values()))
        if name not in tables:
            raise InputError(f"table: this result has no {name!r}; {suggest(name, tables)}")
        return tables[name]

    def __str__(self) -> str:
        return as_text(self.sections())

    def _repr_html_(self) -> str:
        sections = self.sections()
        if not any(section.table for section in sections):
            sections.append(Section(table=self._table(None)))
        sections.append(Section(text="\n".join(getattr(self, "notes", ()))))  # A terminal has had these as warnings.
        # The classes keep a notebook from taking text between dollar signs for mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(section.html() for section in sections)}</div>'
