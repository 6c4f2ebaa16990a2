"""A report as sections of text, tables and figures, and the forms that it can take. Text stays text in all."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from meio.io.files import PathLike, replacing
from meio.io.versions import written_by

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.figure import Figure

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}
_LATEX |= {"|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "} | {
    sign: "\\" + sign for sign in "&%$#_{}"
}
_FIGURE = re.compile(r"[-+<>~]?[\d,.]+(e[-+]\d+)?[%x]?( \[.*\])?|unknown|-|")


@dataclass(frozen=True)
class TextTable:
    """Formatted cells under a header. Rows in `alerts` are marked."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    alerts: frozenset[int] = frozenset()

    @property
    def is_numeric(self) -> list[bool]:
        """Which columns hold only figures, and so align to the right."""
        return [all(_FIGURE.fullmatch(row[at]) for row in self.rows) for at in range(len(self.header))]

    def markdown(self) -> str:
        """The table in Markdown."""

        def line(cells: Sequence[str]) -> str:
            return "| " + " | ".join(map(markdown_text, cells)) + " |"

        rule = "|" + "|".join("--:" if numeric else "---" for numeric in self.is_numeric) + "|"
        return "\n".join([line(self.header), rule, *map(line, self.rows)]) + "\n"

    def latex(self) -> str:
        """The table as a tabular for the booktabs package."""

        def line(cells: Sequence[str]) -> str:
            return " & ".join("".join(_LATEX.get(sign, sign) for sign in cell) for cell in cells) + r" \\"

        columns = "".join("r" if numeric else "l" for numeric in self.is_numeric)
        lines = [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            line(self.header),
            r"\midrule",
            *map(line, self.rows),
        ]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"


@dataclass(frozen=True)
class Section:
    """A heading, with any of a text, a figure and a table under it."""

    title: str
    text: str = ""
    table: TextTable | None = None
    figure: Figure | None = None


def markdown_text(text: str) -> str:
    """Escape what Markdown would act on."""
    return re.sub(r"[\\`*<>|\[\]$~]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.splitlines()))


def markdown_page(title: str, sections: Sequence[Section]) -> str:
    """The text and tables of a report in Markdown."""
    parts = [f"# {markdown_text(title)}\n"]
    for section in sections:
        if section.table or not section.figure:
            parts += [
                f"## {markdown_text(section.title)}\n",
                *([markdown_text(section.text) + "\n"] if section.text else []),
            ]
            parts += [section.table.markdown()] if section.table else []
    return "\n".join(parts)


def html_page(title: str, sections: Sequence[Section]) -> str:
    """A report as one page that needs no other file."""
    return render("report.html", title=title, sections=sections)


def render(template: str, **values: Any) -> str:
    """Fill a template, escaping every value."""
    return _templates().get_template(template).render(written_by=written_by(), **values)


def png_bytes(figure: Figure) -> bytes:
    """Draw a figure."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script still has its table.
        figure.savefig(image, format="png", dpi=130, metadata={"Software": written_by()})
    return image.getvalue()


def write_figure(figure: Figure, path: PathLike) -> None:
    """Save a figure as a PNG."""
    with replacing(path) as scratch:
        scratch.write_bytes(png_bytes(figure))


def sentences(notes: Sequence[str]) -> list[str]:
    """Warnings, as they stand in a report."""
    return [f"{note[0].upper()}{note[1:]}." for note in notes]


@cache
def _templates() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("meio.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = lambda figure: base64.b64encode(png_bytes(figure)).decode()
    return environment
