"""Recomputes the paper, and reports every value beside the printed one."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from meio.io.files import PathLike, output_suffix, write_text
from meio.report.document import html_page, markdown_page
from meio.result import Result, Section
from meio.runtime.executors import Progress
from meio.study.paper import fill_rates, optimisation, reformulation, simulations
from meio.study.paper.comparison import Comparison
from meio.tabular import (
    COUNT,
    NUMBER,
    TEXT,
    Column,
    Table,
    columns_of,
)

REPORT_SUFFIXES = (".html", ".md")
_TITLE = "Achkar et al. (2024), reproduced"
_PARTS = (
    optimisation.table_2,
    reformulation.model_sizes,
    optimisation.figure_9,
    optimisation.hybrid_variant,
    optimisation.table_4,
    simulations.table_5,
    fill_rates.figure_5,
    fill_rates.figure_6,
    reformulation.figure_7,
    fill_rates.figure_10,
    simulations.figure_11,
    simulations.figure_12,
)
_ERRATA = (
    "Eqs. 15 and 19 negate a and c, which are printed negative already. Table 4 needs aK^2 + bK + c.",
    "The quadratic loss is zero at k = 1.827 and never asks for more. At Retailer 1, a 99.9% target gets k = 1.816, "
    "worth 97.9% by Eq. 13, where the exact loss needs k = 2.840.",
    "Table 2 rounds the planned lead time up, though Eq. 9 does not. "
    "Scenario 1 of Table 4 does not round, and has k = 1.88.",
    "Table 1 is rounded: its demands imply 0.01389 of Raw2 in a unit, not 0.014, "
    "and Table 2 implies a holding cost of 0.011714 for Raw1.",
    "In scenario 1 of Table 4, the plant's base stocks are each one row too high.",
    "In scenarios 2 and 3 of Table 4, the raw materials' k needs a lead-time factor of 3, "
    "but their stock needs one equal to k, without rounding.",
    "The hybrid plant of section 4.1 does not follow from the equations. Its printed SKU1 stock is Retailer 1's.",
    "The nomenclature has ARG1 and ARG2 the wrong way round.",
    "Eq. 12 lets a stage with a random lead time quote a wait so long that its base stock is negative. "
    "No printed value depends on that.",
)
_NOT_REPRODUCED = {
    "Section 4.2 and Table 3: costs and stocks": "The data are in a supplement that we do not have.",
    "Table 3: today's stock and the commercial software": "They are the company's, and the software is not named.",
    "Section 4.3": "We have no data for this case.",
    "The solve times, and BARON's failure on the NLP": "We have no BARON, and may publish no timing of Gurobi. "
    "meio bench paper tests the claim with open solvers.",
    "Figure 5: the curves' values": "The paper does not give its MOQs.",
    "Figure 11: the cases": "They are in the supplement.",
    "Table 5 and Figure 12, digit for digit": "They come from another simulator, which steps in days.",
    "Figures 1 to 4 and 8": "They are drawings, with nothing to compute.",
}


@dataclass(frozen=True)
class Reproduction(Result):
    """Every printed value that can be recomputed, beside ours."""

    comparisons: tuple[Comparison, ...] = field(repr=False)

    @property
    def failures(self) -> list[Comparison]:
        """The values that should match, and do not."""
        return [one for one in self.comparisons if one.is_failure]

    def tables(self) -> dict[str, Table]:
        """Return the table ``comparisons``."""
        columns = [
            *columns_of(TEXT, "source", "item"),
            *columns_of(NUMBER, "printed", "ours"),
            *(Column("decimals", COUNT), Column("tolerance", NUMBER), Column("reason")),
            *(Column("difference", NUMBER), Column("is_failure")),
        ]
        return {"comparisons": Table.of(self.comparisons, columns)}

    def to_dict(self) -> dict[str, Any]:
        """Return the number of failures, and every comparison."""
        return {"failures": len(self.failures), "comparisons": self.to_records()}

    def sections(self) -> list[Section]:
        """Return how many values match, and those that do not."""
        expected = sum(one.tolerance is not None for one in self.comparisons)
        lines = [
            f"{expected - len(self.failures)} of the {expected} values that should match do; "
            f"{len(self.comparisons) - expected} more are shown with the reason why they need not.",
            *(
                f"mismatch: {one.source}, {one.item}: printed {one.printed:,}, ours {one.ours:,}"
                for one in self.failures
            ),
        ]
        return [Section(text="\n".join(lines))]


def reproduce(report: PathLike | None = None, *, progress: Progress | None = None) -> Reproduction:
    """Recompute Tables 2, 4 and 5, Figures 5 to 7 and 9 to 12, and the models' sizes of Achkar et al.

    Parameters
    ----------
    report
        Where to write the report: an ``.html`` page with the figures, or the tables as ``.md``.
    """
    suffix = None if report is None else output_suffix(report, REPORT_SUFFIXES)
    parts = []
    for compute in _PARTS:
        parts.append(compute())
        if progress:
            progress(len(parts), len(_PARTS))
    result = Reproduction(tuple(one for part in parts for one in part.comparisons))
    if report is not None:
        rule = "A value matches if it agrees to the printed digits, or to 1e-4 of its size. Nothing is tuned."
        errata = Table([Column("erratum", COUNT), Column("what_we_found")], list(enumerate(_ERRATA, start=1)))
        sections = [
            Section("Result", f"{result} {rule}"),
            *(part.section() for part in parts),
            Section("Errata", table=errata),
            Section("Not reproduced", table=Table(columns_of(TEXT, "what", "why"), list(_NOT_REPRODUCED.items()))),
        ]
        write_text(report, (html_page if suffix == ".html" else markdown_page)(_TITLE, sections))
    return result
