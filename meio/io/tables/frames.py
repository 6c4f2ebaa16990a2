"""Reads pandas DataFrames."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meio.errors import InputError
from meio.io.tables.sheets import Sheet

if TYPE_CHECKING:
    import pandas as pd


def frame_sheet(frame: pd.DataFrame, title: str) -> Sheet:
    """Lay a DataFrame out as cells. A missing value is a blank, and a named index is a column."""
    if not (hasattr(frame, "columns") and hasattr(frame, "notna")):
        raise InputError(f"{title}: a {type(frame).__name__} cannot be read; give a path or a pandas DataFrame")
    labels = ["header", *map(repr, frame.index.tolist())]
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(level=named)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(f"the {title} DataFrame", [list(map(str, frame.columns)), *cells], row_labels=labels)
