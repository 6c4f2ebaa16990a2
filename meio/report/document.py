"""Sections and tables as a page, as Markdown and as LaTeX. Text stays text in all."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from meio.io.versions import written_by
from meio.report.grids import PLAIN_ROWS, grid_data, is_long
from meio.result import Section
from meio.tabular import Table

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


def markdown_table(table: Table) -> str:
    """A table in Markdown."""
    head, *body = ("| " + " | ".join(map(markdown_text, row)) + " |" for row in (table.headings, *table.cells()))
    rule = "|" + "|".join("--:" if column.kind.is_figure else "---" for column in table.columns) + "|"
    return "\n".join([head, rule, *body]) + "\n"


def latex_table(table: Table) -> str:
    """A table as a tabular for the booktabs package."""
    escapes = str.maketrans(_LATEX)
    head, *body = (
        " & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in (table.headings, *table.cells())
    )
    aligns = "".join("r" if column.kind.is_figure else "l" for column in table.columns)
    lines = [rf"\begin{{tabular}}{{{aligns}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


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
            parts += [markdown_table(section.table)] if section.table else []
    return "\n".join(parts)


def html_page(title: str, sections: Sequence[Section]) -> str:
    """A report as one page that needs no other file."""
    return render("base.html", title=title, sections=sections)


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
    environment.filters["grid_data"], environment.tests["long"] = grid_data, is_long
    environment.globals["plain_rows"] = PLAIN_ROWS
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
