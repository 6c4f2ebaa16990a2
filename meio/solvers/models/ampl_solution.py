"""Reads the ``.sol`` file in which a solver with AMPL's interface answers an ``.nl`` file."""

from __future__ import annotations

import re
from dataclasses import dataclass

_OPTIONS = re.compile(r"(?m)^Options\s*$")


@dataclass(frozen=True)
class AmplSolution:
    """Its values are by position, and are too few if the solver found none or was cut off."""

    message: str
    variables: int
    values: list[float]
    duals: list[float]
    code: int | None
    """By hundreds: solved, perhaps solved, infeasible, unbounded, stopped at a limit, failed."""

    @property
    def is_infeasible(self) -> bool:
        """Whether the solver says that the model has no solution."""
        return self.code is not None and self.code // 100 == 2


def is_ampl(text: str) -> bool:
    """Whether this is an AMPL solution."""
    return bool(_OPTIONS.search(text))


def ampl_solution(text: str) -> AmplSolution | None:
    """After the message and the options come four counts, the duals and the values. None if it is not whole."""
    try:
        message, body = _OPTIONS.split(text, maxsplit=1)
        words = body.split()
        count = int(words[0])
        has_tolerance = count > 4
        counts_at = 1 + count - 2 * has_tolerance
        _, duals, variables, values = map(int, words[counts_at : counts_at + 4])
        first = counts_at + 4 + has_tolerance
        numbers = [float(word) for word in words[first : first + duals + values]]
    except (ValueError, IndexError):
        return None
    code = re.search(r"objno \d+ (\d+)", body)
    return AmplSolution(
        " ".join(message.split()), variables, numbers[duals:], numbers[:duals], int(code[1]) if code else None
    )
