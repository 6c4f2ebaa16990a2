"""Gathers the results of several folders, and perhaps of several machines, into one."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from meio.errors import InputError
from meio.io.files import PathLike, make_folder, read_bytes, write_text
from meio.study.bench.rows import REFERENCES_FILE, RESULTS_FILE, Row, read_rows, sole_use, write_rows


def merge_benchmarks(folders: Sequence[PathLike], output: PathLike) -> Path:
    """Add the runs of these folders, with their logs, to those of the folder `output`, and return that.

    Every run is kept. Only the very same run, which an earlier merge or a copy has doubled, counts once.
    """
    sources, output = [Path(folder) for folder in folders], Path(output)
    for source in sources:
        if not (source / RESULTS_FILE).is_file():
            raise InputError(f"{source}: has no {RESULTS_FILE}; give a folder that `meio bench` wrote")
    make_folder(output / "logs")
    with sole_use(output):
        # Everything is read before anything is written, so that a damaged file changes nothing.
        saved = {
            file: [(folder, row) for folder in (output, *sources) for row in _rows_in(folder / file)]
            for file in (REFERENCES_FILE, RESULTS_FILE)
        }
        for file, rows in saved.items():
            merged: dict[str, Row] = {}
            for folder, row in rows:
                if (identity := _identity(row)) not in merged:
                    merged[identity] = row if folder == output else _with_log_copied(row, folder, output, identity)
            write_rows(output / file, merged.values())
    return output


def _rows_in(path: Path) -> list[Row]:
    return read_rows(path) if path.exists() else []


def _identity(row: Row) -> str:
    return hashlib.sha256(json.dumps(asdict(replace(row, log_file=None)), sort_keys=True).encode()).hexdigest()[:20]


def _with_log_copied(row: Row, folder: Path, output: Path, identity: str) -> Row:
    """Two machines' runs may share a key, so the copy gets another name. Only a file of the folder's own is copied."""
    log = (folder / (row.log_file or "")).resolve()
    if log.parent != (folder / "logs").resolve() or not log.is_file():
        return replace(row, log_file=None)
    write_text(output / "logs" / f"{identity}.log", read_bytes(log).decode(errors="replace"))
    return replace(row, log_file=f"logs/{identity}.log")
