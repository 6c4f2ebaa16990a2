"""Formats figures and names as text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


def amount(value: float | None, decimals: int = 2) -> str:
    """Format money or stock, so that a small amount never looks like zero."""
    if value is None:
        return "-"
    if value and abs(value) < 10 ** (1 - decimals):
        return f"{value:.3g}"
    return f"{value:,.{decimals}f}"


def money(value: float | None, currency: str | None, decimals: int = 2) -> str:
    """Format a sum with its currency, if that is known."""
    return f"{amount(value, decimals)} {currency or ''}".rstrip()


def units(value: float | None) -> str:
    """Format stock."""
    return amount(value, 0)


def periods(value: float | None) -> str:
    """Format a time."""
    return "-" if value is None else f"{round(value, 2) + 0.0:g}"


def percent(value: float | None) -> str:
    """Format a share."""
    if value is None:
        return "-"
    return f"{value:.2%}" if 0.9985 < value < 0.99995 else f"{value:.1%}"


def interval(estimate: Any) -> str:
    """Format a simulated share with its interval. ~ marks a rough one."""
    if estimate.high - estimate.low == 1 and estimate.mean == 1:
        return "unknown"
    mark = "~" * estimate.saw_too_little
    return f"{mark}{estimate.mean:.1%} [{100 * estimate.low:.1f}, {100 * estimate.high:.1f}]"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(name: str) -> str:
    """Show control characters as escapes, so that a name cannot drive a terminal."""
    return name if name.isprintable() else repr(name)[1:-1]


def for_span(span: str | None) -> str:
    """What follows a holding cost, if the setting `holding_cost_per` says how long it is for."""
    return f" a {span}" if span else ""


def listed(items: Sequence[str], most: int) -> str:
    """Join the first few items, and count the others."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
