"""The constants that decide which of the built-in solver's methods run. None affects whether a bound is valid."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TreeConstants:
    """Which trees are left to dynamic programming."""

    most_kinks: int = 400
    """Eliminating a leaf takes the product of its kinks and its neighbour's. Past this, the LP is cheaper."""
    deepest: int = 6000
    """The points to price grow with the square of a tree's depth."""


@dataclass(frozen=True)
class MessageConstants:
    """Where message passing is used, and when it turns to smoothing."""

    longest_time: int = 200
    """Past this many periods, linear programs take over: they need few breakpoints however long the times are."""
    longest_time_if_deep: int = 1000
    """They bound a deep core slowly."""
    entries_in_block: int = 60_000
    """A block of this size stays in the processor's cache."""
    few_variables: float = 2
    """A gap of up to this many variables' mean cost takes few branches, which cost less than smoothing or diving."""
    wide_gap: float = 0.05
    """A tangled core does not wait for a stall if its gap is this wide at the `early_step`."""
    early_step: int = 4
    """The step of the root at which that is decided."""
    rounding_gap: float = 0.025
    """Within this gap, the relaxation's rounded solution lies near plans that perturbations seldom find."""
    snapshot_bytes: int = 1 << 28
    """The memory for the messages from which waiting branches start."""


@dataclass(frozen=True)
class TighteningConstants:
    """The rounds in which cycles are added to the relaxation."""

    sweeps: int = 30
    """In each round but the first, which has half as many."""
    heat: float = 0.03
    """The temperature is this share of an edge's share of the gap."""
    labels_and_classes: tuple[int, int] = (16, 10)
    """Of a variable, where times are short."""


@dataclass(frozen=True)
class SearchConstants:
    """When the iterated local search starts, and on which stages."""

    bound_start: float = 0.3
    """The bound's head start, in work: about what starting the search costs. Most cores are proven within it."""
    bound_start_an_edge: float = 1e-4
    """What each edge adds to that."""
    work_before_second_process: float = 0.3
    """A search that has had this much work is likely to outlast the start of a process."""
    cheap_shares: tuple[float, ...] = (0.04, 0.01, 0.002)
    """It leaves out the cheapest stages, with each of these shares of the weight in turn."""
    most_edges_kept: float = 0.6
    """It does so only if at most this share of the edges is left."""


@dataclass(frozen=True)
class Constants:
    """Those of each method."""

    trees: TreeConstants = TreeConstants()
    messages: MessageConstants = MessageConstants()
    tightening: TighteningConstants = TighteningConstants()
    search: SearchConstants = SearchConstants()


USUAL = Constants()
