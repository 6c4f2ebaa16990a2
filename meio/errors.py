"""The exceptions and the warning that meio raises, and help with wording them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class MeioError(Exception):
    """Base of every error that meio raises. Each argument is one problem."""

    @property
    def problems(self) -> tuple[str, ...]:
        """Every problem found, each with its place and its remedy."""
        return tuple(map(str, self.args))

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InputError(MeioError, ValueError):
    """A file, a network or an argument cannot be used as it is."""


class InfeasibleError(MeioError):
    """Service times break the network's constraints, or no service times can meet them."""


class UnsupportedError(MeioError):
    """A solver or a file format cannot take this formulation or model."""


class UnavailableError(MeioError):
    """A solver or an optional package is not installed."""


class MeioWarning(UserWarning):
    """Something is legal but probably not what was meant."""


class SteadyDemandWarning(MeioWarning):
    """A history does not suit one mean and one deviation. That matters to a plan, and not to a schedule."""


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that `word` most resembles, ignoring case, if any is close."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a remedy for an unknown name: the near name, or else the choices."""
    names = list(known)
    match = nearest(word, names)
    if match is not None:
        return f"did you mean {match!r}?"
    return "use one of " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
