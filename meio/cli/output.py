"""Saving and printing. Results go to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from meio.errors import InputError, MeioError
from meio.formatting import amount, printable

FAILED, BAD_INPUT = 1, 2
_SECONDS_BEFORE_BAR, _SECONDS_BETWEEN_LINES, _LONGEST_START = 1.0, 5.0, 60.0


def say(text: str) -> None:
    """Tell the user something that is not a result."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)


@contextmanager
def saving(paths: Iterable[Path], write: Callable[[Path], object]) -> Iterator[None]:
    """Write every path that can be written, and only then let the block print.

    After the block, say which were written, and raise one error for those that were not.
    """
    written, problems = [], list[str]()
    for path in paths:
        try:
            write(path)
            written.append(path)
        except MeioError as error:
            problems += error.problems
        except Exception as error:  # A library's failure with one format must not cost the others.
            problems.append(f"{path}: cannot be written ({type(error).__name__}: {error}); try another format")
    try:
        yield
    finally:
        for path in written:
            say(f"wrote {path}")
        if problems:
            raise InputError(*problems)


def print_problems(problems: Iterable[str]) -> None:
    """Print errors, one to a line."""
    for problem in problems:
        say(f"error: {problem}")


def show_warning() -> Callable[..., None]:
    """Return a `warnings.showwarning` that prints each message once, without a source line."""
    seen = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    return show


def print_json(document: Mapping[str, Any]) -> None:
    """Print one JSON document."""
    from meio.io.documents import document_text

    print(document_text(document), end="")


@contextmanager
def progress_line(title: str) -> Iterator[Callable[[str, int, int | None], None]]:
    """Yield a function that shows how far work has come: as a bar on a terminal, else a line now and then."""
    start, due, bar, task = time.monotonic(), None, None, None
    with ExitStack() as stack:

        def show(text: str, done: int, total: int | None) -> None:
            nonlocal due, bar, task
            now = time.monotonic()
            if not sys.stderr.isatty():
                # A line stays in the log, so short work gets none, however slowly a busy machine loaded its libraries.
                due = due or min(now + _SECONDS_BETWEEN_LINES, start + _LONGEST_START)
                if now >= due and done != total:
                    due = now + _SECONDS_BETWEEN_LINES
                    say(f"{title}: {text}")
                return
            if now < start + _SECONDS_BEFORE_BAR:
                return
            if bar is None or task is None:
                from rich.console import Console
                from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

                columns = title, BarColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
                bar = stack.enter_context(
                    Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
                )
                task = bar.add_task(text, total=total)
            bar.update(task, description=text, completed=done, total=total)

        yield show


@contextmanager
def counting(title: str) -> Iterator[Callable[[int, int], None]]:
    """Progress through a known number of steps."""
    with progress_line(title) as show:
        yield lambda done, total: show(f"{done:,} of {total:,}", done, total)


@contextmanager
def closing_gap() -> Iterator[Callable[[float, float], None]]:
    """Progress of the built-in solver."""
    with progress_line("solving") as show:
        yield lambda cost, bound: show(
            f"cost {amount(cost)}, gap {max(1 - bound / cost, 0) if cost else 0:.2g}", 0, None
        )
