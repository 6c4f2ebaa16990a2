"""Names for the NumPy array types that meio passes around, and two things that are often done with them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

_CELLS_OF_A_BLOCK = 40_000


def in_blocks(work: Callable[..., Floats], *arrays: NDArray[Any], cells: int | None = None) -> Floats:
    """Do work that treats each row on its own for a few rows at a time, so that its temporary arrays stay small.

    `cells` are those that it handles for each row, if they are more than the first array has.
    """
    count = len(arrays[0])
    step = max(_CELLS_OF_A_BLOCK // max(cells or arrays[0][:1].size, 1), 1)
    if count <= step:
        return work(*arrays)
    return np.concatenate([work(*(each[first : first + step] for each in arrays)) for first in range(0, count, step)])


def ratio(part: Floats | Ints, whole: Floats | Ints) -> Floats:
    """The one over the other, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)
