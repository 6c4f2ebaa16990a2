"""The one route by which a result leaves meio: printed, as JSON, or as the file that a path's suffix names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from meio.io.documents import document_text
from meio.io.files import PathLike, output_suffix, replacing, write_text
from meio.io.tables.delimited import csv_text
from meio.io.tables.workbook_writer import write_sheets
from meio.io.versions import release
from meio.report.document import html_page, png_bytes
from meio.result import Result, Section
from meio.runtime.memory import paused_collector
from meio.tabular import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R = TypeVar("R", bound=Result)


class Report(Generic[R]):
    """Every form of a result, from its tables and sections. A subclass adds plots, or says more in some form."""

    suffixes: ClassVar[tuple[str, ...]] = (".csv", ".json", ".xlsx", ".html")
    title = "Result"
    """The page's heading."""

    def __init__(self, result: R) -> None:
        self.result = result

    def text(self) -> str:
        """What a command prints."""
        return str(self.result)

    def warnings(self) -> list[str]:
        """What a command adds on standard error."""
        return []

    def document(self) -> dict[str, Any]:
        """What the JSON holds."""
        return self.result.to_dict()

    def csv(self) -> str:
        """The main table, with the release in a last column."""
        table, stamp = next(iter(self.result.tables().values())).flat(), release()
        return csv_text([*table.names, *stamp], ([*row, *stamp.values()] for row in table))

    def sheets(self) -> dict[str, Table]:
        """The workbook's tables, by title."""
        return self.result.tables()

    def sheet_figures(self) -> dict[str, Figure]:
        """The workbook's plots, by the title of their sheet."""
        return {}

    def sections(self) -> list[Section]:
        """The page's sections."""
        return self.result.sections()

    def page(self) -> str:
        """One HTML page that needs no other file."""
        return html_page(self.title, self.sections())

    def figure(self) -> Figure:
        """The picture, for a subclass with ``.png`` among its suffixes."""
        raise NotImplementedError

    @paused_collector()
    def write(self, path: PathLike) -> None:
        """Write the form that the path's suffix names."""
        match output_suffix(path, self.suffixes):
            case ".csv":
                write_text(path, self.csv())
            case ".json":
                write_text(path, document_text(self.document()))
            case ".xlsx":
                pictures = {title: png_bytes(figure) for title, figure in self.sheet_figures().items()}
                write_sheets(path, self.sheets(), pictures)
            case ".html":
                write_text(path, self.page())
            case _:
                with replacing(path) as scratch:
                    scratch.write_bytes(png_bytes(self.figure()))
