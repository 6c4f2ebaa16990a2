"""Keeps the management of memory from slowing large jobs."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_LARGE_BLOCK = 3_000_000


@contextmanager
def paused_collector() -> Iterator[None]:
    """Each collection walks everything made so far, which can double the time for a large network."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def keep_freed_memory() -> None:
    """Once glibc has freed one large block, it keeps smaller ones for reuse.

    Otherwise each temporary array is fetched from the system afresh, which can double the time of array work.
    """
    np.empty(_LARGE_BLOCK)
